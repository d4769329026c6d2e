"""The RDM6300, ID-12LA, ID-20, EM-18 and 7941E modules for 125 kHz fobs."""
