"""Inside's PicoTag with 2 kbit. Where its behaviour is not known, it is the awkward one."""

from typing import Literal

from gateway.sim.virtual_tag import VirtualTag, choose_uid

# Estimates of air time.
EXCHANGE_S = 0.005
SILENCE_S = 0.001
PROGRAMMING_S = 0.010


class PicoTag(VirtualTag):
    """Block 0 holds the serial number. A block in `locked` keeps its data without a word.

    Block numbers wrap round, so that block 33 is the configuration block.
    """

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__("picotag", "picotag", choose_uid(uid, b"\x00\xc0", 8), 8, 32)
        self.state: Literal["ready", "selected", "halted"] = "ready"
        self.memory[:] = b"\xff" * len(self.memory)
        self.set_block(0, self.uid[::-1])
        self.locked.add(0)

    def power_cycle(self) -> None:
        self.state = "ready"

    def read(self, number: int) -> bytes | None:
        return self.block(number % self.block_count) if self.begin_exchange() else None

    def write(self, number: int, data: bytes) -> bytes | None:
        """What the block holds afterwards, or None for silence."""
        number %= self.block_count
        if not self.begin_exchange():
            return None
        heard = self.is_locked(number) or self.store(number, data)
        return self.block(number) if heard else None


CHIPS = {"picotag": PicoTag}
