from tests.support.setups import Setup

SETUPS = [
    Setup(
        "line",
        "line",
        chips=("icode-slix", "ntag213", "em4100"),
        writes=(),
        polled=False,
        departs=False,
        sees_resting=False,
        probed=False,
        several=False,
    )
]
