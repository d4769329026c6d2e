"""Virtual tags by chip name."""

import re
from collections.abc import Callable
from importlib import import_module

from gateway.sim.virtual_tag import VirtualTag

TagFactory = Callable[[bytes | None], VirtualTag]

# One row a module. Each has `CHIPS`, a dict from chip name to a factory that takes a UID or None.
_MODULES = [
    "iso15693",
    "type2",
    "classic",
    "iso14443_4",
    "iso14443b",
    "em4100",
    "my_d",
    "tagit",
    "picotag",
    "tiris",
    "gen2",
    "desfire",
    "desfire_ev1",
    "ntag424",
]


def chips() -> dict[str, TagFactory]:
    """The table from chip name to factory."""
    table: dict[str, TagFactory] = {}
    for module in _MODULES:
        table.update(import_module(f"{__name__}.{module}").CHIPS)
    return table


def make_tag(chip: str, uid: str | bytes | None = None) -> VirtualTag:
    """A factory-fresh tag. Without `uid` it gets a unique one that fits the chip."""
    table = chips()
    if chip not in table:
        raise ValueError(f"There is no chip {chip!r}. Choose from: {', '.join(sorted(table))}.")
    if isinstance(uid, str):
        try:
            uid = bytes.fromhex(re.sub(r"[-:\s]", "", uid))
        except ValueError:
            raise ValueError(f"UID {uid!r} is not hex. Give two hex digits a byte.") from None
    return table[chip](uid)
