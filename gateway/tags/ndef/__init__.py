"""NDEF messages on NFC Type 2 and Type 5 tags, and on MIFARE Classic."""
