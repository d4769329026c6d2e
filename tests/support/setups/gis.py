from gateway.sim.readers.gis import structure
from tests.support.setups import Setup

WRITES = ("icode-slix", "tagit-hf-i-plus", "ntag213", "mifare-classic-1k")
WHOLE_UIDS = structure(0, characters=16, valid_bytes=8) + structure(
    2, characters=20, valid_bytes=10
)
READS = {
    "chips": ("icode-slix", "ntag213", "mifare-classic-1k"),
    "writes": ("icode-slix", "ntag213"),
    "polled": False,
    "several": False,
}
ON_CHANGE = {"parameters": WHOLE_UIDS, "postcode": "GONE", "timeout": 3}


def reader_mode(name, simulator, **traits):
    return Setup(f"gis-{name}", "gis", {"mode": "reader"}, simulator, **READS | traits)


SETUPS = [
    Setup("gis", "gis", chips=(*WRITES, "my-d", "iso14443-4a", "iso14443b"), writes=WRITES),
    reader_mode("resending", ON_CHANGE | {"power_up": "programmer"}),
    reader_mode("remembering", ON_CHANGE | {"resends": False, "suffix": ""}),
    reader_mode("no-postcode", ON_CHANGE | {"postcode": ""}, departs=False),
    reader_mode("request", ON_CHANGE | {"sending": 1, "lapses": True, "power_up": "programmer"}),
    reader_mode("cyclic", {"parameters": WHOLE_UIDS, "sending": 3, "cycle": 3, "prefix": "\x02"}),
    Setup(
        "gis-reader-only",
        "gis",
        {"configure": True},
        {"device": 122, "sending": 3, "cycle": 3, "postcode": "GONE"},
        writes=(),
        polled=False,
        several=False,
    ),
]
