from tests.support.setups import Setup

WRITES = ("icode-slix", "ntag213")

SETUPS = [
    Setup(
        "tm001-2007",
        "tm001",
        simulator={"firmware": "2007", "debug": True},
        chips=(*WRITES, "mifare-classic-1k", "iso14443b", "tagit-hf"),
        writes=(*WRITES, "tagit-hf"),
    ),
    Setup(
        "tm001-2013",
        "tm001",
        simulator={"firmware": "2013"},
        chips=(*WRITES, "mifare-classic-1k", "iso14443b"),
        writes=WRITES,
    ),
]
