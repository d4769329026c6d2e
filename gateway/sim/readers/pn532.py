"""The NXP PN532 on its UART."""

from math import ceil, inf
from typing import Any, Literal, NamedTuple

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.readers import pn532_frames as frames
from gateway.sim.readers.pn532_frames import Signal
from gateway.sim.readers.pn532_radio import BAD_FORMAT, OK, TYPE_A, TYPE_B, Radio
from gateway.sim.tags.iso14443a import Iso14443aTag
from gateway.sim.tags.iso14443b import Iso14443bTag

_TO_CHIP, _FROM_CHIP = 0xD4, 0xD5
_LIST_TARGETS = 0x4A
_FIRMWARE = bytes.fromhex("32 01 06 07")
_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1288000)
_FOR_EVER = 0xFF
_AUTOMATIC_RATS = 0x10
_WAKE_UP = b"\x55\x55"
_FRAME_TIME_OUT_BYTES = 1024  # an unfinished frame is dropped after the time of this many bytes
_RETRY_S = 0.01


class _Poll(NamedTuple):
    most: int
    kind: int
    initiator_data: bytes


class _BadSyntax(Exception):
    """Answered with the syntax error frame."""


class Pn532(SimReader):
    """Starts asleep with its field off. The first byte wakes it, and is lost with all that comes
    while its clock starts.

    Until retries are configured, a poll of an empty field gets an ACK and then nothing until a tag
    comes; an ACK from the host or another command ends it.

    nak_status  what InDataExchange reports for a tag's NAK; 0x13 is inferred from libnfc
    wake_ms     how long its clock takes to start: usually a few tenths, and at most 2
    """

    baud = 115200
    families = ("iso14443a", "iso14443b")

    def __init__(
        self, field: Field, *, nak_status: int = BAD_FORMAT, wake_ms: float = 0.3, **options: Any
    ) -> None:
        super().__init__(field, **options)
        self._nak_status = nak_status
        self._wake_s = wake_ms / 1000
        self._awake_at: float = inf
        self._first_baud = self.baud
        self._power_up()

    def _power_up(self) -> None:
        self.baud = self._first_baud
        self.deaf: Literal["serial", "radio"] | None = None
        self.radio = Radio(self.field, self.spend, self._nak_status)
        self.passive_retries = _FOR_EVER
        self._buffer = bytearray()
        self._last_input = self._next_retry = 0.0
        self._last_answer = b""
        self._next_baud: int | None = None
        self._poll: _Poll | None = None
        self._sleep()

    def reboot(self) -> None:
        super().reboot()
        self._power_up()

    def go_deaf(self, where: Literal["serial", "radio"] = "serial") -> None:
        """Fail in one of two ways. A reboot cures both.

        serial  it forgets its settings and ignores everything until a wake-up (55 55)
        radio   it goes on answering, but finds no tag until the next SAMConfiguration
        """
        if where == "serial":
            self._power_up()
            self._bytes_to_lose = 0
        self.deaf = where

    def receive(self, data: bytes) -> None:
        self._awake_at = min(self._awake_at, self.now + self._wake_s)
        if self.now > self._awake_at:  # the host has paused, instead of padding
            self._bytes_to_lose = 0
        lost = min(self._bytes_to_lose, len(data))
        self._bytes_to_lose -= lost
        time_out = _FRAME_TIME_OUT_BYTES * self.bits_per_byte / self.baud
        if frames.is_unfinished(self._buffer) and self.now - self._last_input > time_out:
            self._buffer.clear()
        self._last_input = self.now
        self._buffer += data[lost:]
        if self.deaf == "serial":
            wake_up = self._buffer.find(_WAKE_UP)
            del self._buffer[:wake_up]  # if there is none, all but the last byte
            if wake_up < 0:
                return
            self.deaf = None
        while (frame := frames.take_frame(self._buffer)) is not None:
            self._take(frame)

    def tick(self, now: float) -> float | None:
        if not self._poll or not self.field.tags:
            return None
        if now >= self._next_retry:
            self._next_retry = now + _RETRY_S
            if targets := self._find_targets(self._poll, attempts=2):
                self._poll = None
                self._answer(_LIST_TARGETS, bytes([len(targets)]) + b"".join(targets))
                return None
        return self._next_retry

    def _sleep(self) -> None:
        self.field.set_rf(False)
        self._awake_at = inf
        self._bytes_to_lose = 1 + ceil(self._wake_s * self.baud / self.bits_per_byte)

    def _take(self, frame: bytes | Signal) -> None:
        if frame is Signal.NACK:
            self.send(self._last_answer)
            return
        self._poll = None
        next_baud, self._next_baud = self._next_baud, None
        if frame is Signal.ACK:
            self.baud = next_baud or self.baud
            return
        self.send(frames.ACK_FRAME)
        try:
            if len(frame) < 2 or frame[0] != _TO_CHIP:
                raise _BadSyntax
            if (answer := self._run(frame[1], frame[2:])) is not None:
                self._answer(frame[1], answer)
        except _BadSyntax:
            self._last_answer = frames.SYNTAX_ERROR_FRAME
            self.send(self._last_answer)

    def _answer(self, command: int, data: bytes) -> None:
        self._last_answer = frames.encode(bytes([_FROM_CHIP, command + 1]) + data)
        self.send(self._last_answer)

    def _run(self, command: int, data: bytes) -> bytes | None:
        """The data of the answer, or None if it comes later."""
        radio = self.radio
        match command, list(data):
            case 0x00, [0x00, *_]:  # Diagnose: echo
                return data
            case 0x02, []:  # GetFirmwareVersion
                return _FIRMWARE
            case 0x06, [_, *_] if len(data) % 2 == 0:  # ReadRegister
                addresses = (data[n] << 8 | data[n + 1] for n in range(0, len(data), 2))
                return bytes(radio.registers.get(address, 0) for address in addresses)
            case 0x08, [_, *_] if len(data) % 3 == 0:  # WriteRegister
                for n in range(0, len(data), 3):
                    radio.registers[data[n] << 8 | data[n + 1]] = data[n + 2]
            case 0x10, [code] if code < len(_BAUDS):  # SetSerialBaudRate, from the host's ACK on
                self._next_baud = _BAUDS[code]
            case 0x12, [flags]:  # SetParameters
                radio.automatic_rats = bool(flags & _AUTOMATIC_RATS)
            case 0x14, [1 | 2 | 3 | 4, *_] if len(data) <= 3:  # SAMConfiguration
                self.deaf = None
            case 0x16, [_] | [_, _]:  # PowerDown
                self._sleep()
                return bytes([OK])
            case 0x32, [0x01, switches]:  # RFConfiguration: field
                self.field.set_rf(bool(switches & 1))
            case 0x32, [0x05, _, _, passive]:  # RFConfiguration: retries
                self.passive_retries = passive
            case 0x32, [0x02 | 0x04 | 0x0A | 0x0B | 0x0C | 0x0D, _, *_]:  # timings, analogue values
                pass
            case 0x40, [target, *_]:
                return radio.data_exchange(target, data[1:])
            case 0x42, _:
                return radio.communicate_thru(data)
            case 0x44 | 0x52, [target]:  # InDeselect, InRelease
                return bytes([radio.deselect(target, forget=command == 0x52)])
            case 0x4A, [1 | 2 as most, 0 | 1 | 2 | 3 | 4 as kind, *_]:
                return self._list_targets(_Poll(most, kind, data[2:]))
            case 0x54, [target]:
                return bytes([radio.select(target)])
            case _:
                raise _BadSyntax
        return b""

    def _list_targets(self, poll: _Poll) -> bytes | None:
        if poll.kind == TYPE_B and not poll.initiator_data:  # it needs an AFI
            raise _BadSyntax
        self.radio.begin_poll(poll.kind)
        endless = self.passive_retries == _FOR_EVER
        targets = self._find_targets(poll, attempts=2 if endless else self.passive_retries + 1)
        if endless and not targets:
            self._poll, self._next_retry = poll, self.now + _RETRY_S
            return None
        return bytes([len(targets)]) + b"".join(targets)

    def _find_targets(self, poll: _Poll, attempts: int) -> list[bytes]:
        if self.deaf:
            return []
        if poll.kind == TYPE_B:
            self.field.poll(Iso14443bTag)
        elif poll.kind == TYPE_A and not poll.initiator_data:  # selecting by UID is no inventory
            self.field.poll(Iso14443aTag)
        for _ in range(attempts):
            if targets := self.radio.find_targets(poll.kind, poll.most, poll.initiator_data):
                return targets
        return []
