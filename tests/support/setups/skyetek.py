from tests.support.setups import Setup

WRITES = ("icode-slix", "ntag213", "mifare-classic-1k", "higgs-3", "tagit-hf", "picotag")
CHIPS = (*WRITES, "desfire", "iso14443b")

SETUPS = [
    Setup("skyetek", "skyetek", chips=CHIPS, writes=WRITES),
    Setup(
        "skyetek-loop",
        "skyetek",
        {"mode": "loop"},
        chips=CHIPS,
        writes=("icode-slix", "higgs-3"),
        polled=False,
    ),
    Setup(
        "skyetek-ascii-hid",
        "skyetek",
        {"framing": "ascii"},
        {"hid": True, "reader_id": "0000002A", "model": "m9"},
        chips=("higgs-3", "monza-r6"),
        writes=("higgs-3",),
        link="hidraw0",
    ),
]
