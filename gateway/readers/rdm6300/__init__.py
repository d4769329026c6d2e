"""The RDM6300, ID-12LA and ID-20 modules for 125 kHz fobs."""
