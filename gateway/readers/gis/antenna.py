"""The field, and whether tags may have been left in a state that hides them."""

from gateway.readers.gis.channel import Channel
from gateway.readers.gis.frames import Command

POWER_S = 0.005  # ISO 14443 gives a card this long to lose its state, and as long to start


class Antenna:
    def __init__(self, channel: Channel) -> None:
        self.disturbed = True  # the field may be off, or a tag quiet, halted or selected
        self.halted: dict[bytes, None] = {}  # type A cards that we know of, as an ordered set
        self._channel = channel

    def restore(self) -> None:
        if self.disturbed:
            self.reset()

    def reset(self) -> None:
        """Takes the tags' power for a moment, so that each answers as a new one."""
        self.disturbed = True
        for level in (b"\x00", b"\x01"):
            self._channel.run_if_known(Command.SET_FIELD, level)
            self._channel.wire.settle(POWER_S)
        self.disturbed = False
        self.halted.clear()
