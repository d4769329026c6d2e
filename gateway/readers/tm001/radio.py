"""The reader chip: which protocol it is tuned to, and plain requests to the tags."""

from collections.abc import Callable
from enum import IntEnum
from math import inf
from time import monotonic, sleep

from gateway.basics.errors import ReaderError
from gateway.readers.tm001 import replies
from gateway.readers.tm001.channel import Channel
from gateway.readers.tm001.frames import Command, Group
from gateway.readers.tm001.replies import Reply, Shape
from gateway.tags.model import NoAnswer

CHIP_STATUS, ISO_CONTROL = 0x00, 0x01  # registers
FIELD_ON, PM_INPUT, AGC_ON, FIVE_VOLTS = 0x20, 0x08, 0x04, 0x01  # bits of the chip status
FIELD_PAUSE_S = 0.002  # with the next frame's own time, the 5 ms that a tag needs to reset or wake
MOST_READS = 4  # to get two in a row that agree


class Protocol(IntEnum):
    """Values of the ISO control register."""

    ISO15693 = 0x02
    ISO14443A = 0x08
    ISO14443B = 0x0C
    TAGIT = 0x13


class Radio:
    """A reboot shows in no reply, so the registers are written again whenever in doubt."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.receiver = 0  # PM_INPUT and AGC_ON
        self.tuned_at = -inf
        self._protocol: Protocol | None = None
        self._tags_are_silenced = True

    def doubt(self) -> None:
        self._protocol = None

    def wake_tags(self) -> None:
        """Has the field dropped before its next use, which resets quiet and halted tags."""
        self._tags_are_silenced = True

    def tune(self, protocol: Protocol) -> None:
        status = FIVE_VOLTS | self.receiver
        if waking := self._tags_are_silenced:
            self._write_registers(CHIP_STATUS, status)
            sleep(FIELD_PAUSE_S)
        if self._protocol is not protocol:
            self._write_registers(CHIP_STATUS, status | FIELD_ON, ISO_CONTROL, protocol)
            self._protocol, self.tuned_at = protocol, monotonic()
        if waking:
            sleep(FIELD_PAUSE_S)
            self._tags_are_silenced = False

    def ask(
        self,
        protocol: Protocol,
        command: Command,
        parameters: bytes,
        shape: Shape,
        *,
        checked: bool = False,
    ) -> Reply:
        self.tune(protocol)
        try:
            return self.channel.ask(command, parameters, shape, checked=checked)
        except ReaderError:
            self.doubt()
            raise

    def request(self, protocol: Protocol, request: bytes, *, checked: bool = True) -> Group:
        """Reads are checked too: one damaged bit makes an ISO 15693 read a lock."""
        reply = self.ask(protocol, Command.REQUEST, request, replies.one_bracket, checked=checked)
        return reply.groups[-1]

    def read(self, protocol: Protocol, request: bytes) -> bytes:
        return self.twice(lambda: self.once(protocol, request))

    def twice(self, ask: Callable[[], bytes]) -> bytes:
        """An answer that came twice, since nothing else shows a digit damaged on the line."""
        before = None
        for _ in range(MOST_READS):
            answer = ask()
            if answer == before:
                return answer
            self.channel.wire.noise += before is not None
            before = answer
        raise ReaderError("the tag's answer differs each time")

    def once(self, protocol: Protocol, request: bytes) -> bytes:
        """The tag's answer. Raises NoAnswer."""
        heard = self.request(protocol, request)
        if not heard.data:
            self.doubt()
            raise NoAnswer
        return heard.data

    def _write_registers(self, *pairs: int) -> None:
        self.doubt()
        reply = self.channel.ask(Command.WRITE_REGISTERS, bytes(pairs), replies.acknowledgement)
        dialect = self.channel.dialect
        dialect.banners = dialect.banners or reply.banner is not None
