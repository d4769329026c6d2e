from tests.support.setups import Setup

WRITES = ("ntag213", "ultralight", "mifare-classic-1k")

SETUPS = [
    Setup("pn532", "pn532", simulator={"wake_ms": 2}, chips=(*WRITES, "iso14443-4a"), writes=WRITES)
]
