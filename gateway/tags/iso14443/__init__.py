"""ISO 14443 cards: Ultralight and NTAG, MIFARE Classic, and those that take APDUs."""
