"""Infineon's my-d: pages of 8 bytes behind one custom ISO 15693 command."""

from gateway.sim.tags.iso15693 import (
    LOCKED,
    NO_SUCH_BLOCK,
    NOT_RECOGNISED,
    Iso15693Tag,
)
from gateway.sim.tags.iso15693_chips import Chip, Command

_CUSTOM, _READ, _WRITE = 0xA0, 0x10, 0x30
_SERVICE_PAGES = 3
_STATES = frozenset[int]({Command.STAY_QUIET, Command.SELECT, Command.RESET_TO_READY})
_MODEL = Chip("my-d", "60050500", 32, _STATES, block_size=8, ignores_unknown=True)


class MyDTag(Iso15693Tag):
    """It ignores the standard's memory commands. Pages 0 to 2 cannot be written."""

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__(_MODEL, uid)
        self.set_block(0, self.uid[::-1])
        self.locked |= set(range(_SERVICE_PAGES))

    def _run(self, flags: int, command: int, parameters: bytes) -> bytes | None:
        if command != _CUSTOM:
            return super()._run(flags, command, parameters)
        if (*parameters[:1], len(parameters)) not in ((_READ, 3), (_WRITE, 11)) or parameters[2]:
            return bytes([1, NOT_RECOGNISED])
        page = parameters[1]
        if page >= self.block_count:
            return bytes([1, NO_SUCH_BLOCK])
        if parameters[0] == _READ:
            return b"\x00" + self.block(page)
        if self.is_locked(page):
            return bytes([1, LOCKED])
        return b"\x00" if self.store(page, parameters[3:]) else None


CHIPS = {"my-d": MyDTag}
