from tests.support.setups import Setup

HF_CHIPS = ("icode-slix", "tagit-hf", "picotag")
BUTTON = {
    "chips": HF_CHIPS,
    "polled": False,
    "departs": False,
    "sees_resting": False,
    "probed": False,
    "several": False,
    "trigger": lambda host: host.call(host.reader.press),
}

SETUPS = [
    Setup("puk", "puk", chips=HF_CHIPS, writes=HF_CHIPS),
    Setup("puk-button", "puk", {"mode": "button"}, writes=("icode-slix", "tagit-hf"), **BUTTON),
    Setup(
        "puk-button-endless",
        "puk",
        {"mode": "button", "cycles": 0, "stop_on_read": False},
        **BUTTON,
    ),
    Setup(
        "ppt8800",
        "ppt8800",
        simulator={"manual_carrier": True, "empty_is_error": True},
        chips=(*HF_CHIPS, "tiris-read-only", "tiris-read-write", "tiris-multi-page", "em4100"),
        writes=("icode-slix", "picotag", "tiris-multi-page"),
    ),
]
