from tests.support.setups import Setup

ONLY_TALKS = {
    "chips": ("em4100",),
    "writes": (),
    "polled": False,
    "probed": False,
    "several": False,
}

SETUPS = [
    Setup("rdm6300", "rdm6300", **ONLY_TALKS),
    Setup(
        "rdm6300-id12la",
        "rdm6300",
        {"repeats": False},
        {"model": "id12la"},
        departs=False,
        sees_resting=False,
        **ONLY_TALKS,
    ),
]
