"""What both models do: packets, errors, the carriers and the reader's own commands."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from gateway.sim.field import Field
from gateway.sim.reader import SimReader

TAG_ERROR, BAD_DESTINATION, BAD_COMMAND, BAD_OPTIONS, BAD_LENGTH = 0x01, 0x02, 0x03, 0x04, 0x05
BAD_CHECKSUM, NO_TAG, BAD_PARAMETERS, NOT_VERIFIED = 0x06, 0x07, 0x08, 0x09
SERIAL_NOT_WRITTEN = 0x20

OFF, HF, LF = 0, 1, 2
DONE = b"\x00"

_LONGEST_PARAMETERS = 256
_SERIAL_TIMEOUT_S = 0.1
_FIRMWARE, _LOADER = bytes([0, 2, 1]), bytes([1, 0, 1])


class Request(NamedTuple):
    command: int
    options: int
    parameters: bytes


class Failure(Exception):
    """Becomes an error reply with these parameter bytes."""


Handler = Callable[["TslReader", Request], bytes]


class TslReader(SimReader):
    """Options, of which the last two are readings that the manuals leave open:

    serial          the serial number; empty for one that can still be written
    loader_only     there is no firmware
    empty_is_error  a poll of an empty field gets error 07, not 16 empty slots
    manual_carrier  tags are reached only after the host has switched their carrier on
    """

    baud = 57600
    destinations: ClassVar[dict[int, Handler]]

    def __init__(
        self,
        field: Field,
        *,
        serial: str = "B43210A",
        loader_only: bool = False,
        empty_is_error: bool = False,
        manual_carrier: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        self.serial = serial.encode("ascii")[::-1].ljust(64, b"\x00")
        self.loader_only = self.in_loader = loader_only
        self.empty_is_error = empty_is_error
        self.manual_carrier = manual_carrier
        self.carrier = OFF
        self._input = b""
        self._input_at = 0.0

    def receive(self, data: bytes) -> None:
        self._input_at = self.now
        for byte in data:
            if self._input or byte == 0x02:
                self._input += bytes([byte])
                self._take_packet()

    def tick(self, now: float) -> float | None:
        if not self._input:
            return None
        if now < self._input_at + _SERIAL_TIMEOUT_S:
            return self._input_at + _SERIAL_TIMEOUT_S
        if len(self._input) >= 7:
            self._reply(0xFF, bytes([BAD_LENGTH]))
        self._input = b""
        return None

    def reboot(self) -> None:
        super().reboot()
        self._input = b""
        self.restart()

    def restart(self) -> None:
        """Forget what is not stored."""
        self.in_loader = self.loader_only
        self.switch_carrier(OFF)

    def switch_carrier(self, carrier: int) -> None:
        if carrier != self.carrier:
            self.field.set_rf(False)
            self.field.set_rf(True)
        self.carrier = carrier

    def need_carrier(self, carrier: int) -> None:
        if self.manual_carrier and self.carrier != carrier:
            raise Failure(NO_TAG)
        self.switch_carrier(carrier)

    def own_command(self, request: Request) -> bytes:
        """Destination 01. A model extends this."""
        match request.command:
            case 0x01:
                return _LOADER if self.in_loader else _FIRMWARE + _LOADER
            case 0x04:
                return self.serial
            case 0xF0:
                if len(request.parameters) != 64:
                    raise Failure(BAD_PARAMETERS)
                if any(self.serial):
                    raise Failure(SERIAL_NOT_WRITTEN)
                self.serial = request.parameters
                return b""
            case 0xF1:
                self.restart()
                return DONE
        raise Failure(BAD_COMMAND)

    def _take_packet(self) -> None:
        packet = self._input
        if len(packet) < 7:
            return
        length = packet[5] + 256 * packet[6]
        if length > _LONGEST_PARAMETERS:
            self._reply(0xFF, bytes([BAD_LENGTH]))
        elif len(packet) > 7 + length:
            if not _sum(packet[: 7 + length]).startswith(packet[7 + length :]):
                self._reply(0xFF, bytes([BAD_CHECKSUM]))
            elif len(packet) == 9 + length:
                self._answer(packet[2], Request(packet[3], packet[4], packet[7:-2]))

    def _answer(self, destination: int, request: Request) -> None:
        try:
            self._reply(0x00, self._run(destination, request))
        except Failure as failure:
            self._reply(0xFF, bytes(failure.args))

    def _run(self, destination: int, request: Request) -> bytes:
        if self.in_loader and (destination != 0x01 or request.command not in (0x01, 0xF1, 0xF2)):
            raise Failure(BAD_COMMAND if destination == 0x01 else BAD_DESTINATION)
        if destination == 0x01:
            return self.own_command(request)
        if destination not in self.destinations:
            raise Failure(BAD_DESTINATION)
        return self.destinations[destination](self, request)

    def _reply(self, status: int, parameters: bytes) -> None:
        """Answer the packet that is coming in, and be done with it."""
        size = len(parameters)
        body = bytes([0x02, 0x00, *self._input[2:4], status, size % 256, size // 256]) + parameters
        self._input = b""
        self.send(body + _sum(body))


def _sum(body: bytes) -> bytes:
    total = sum(body)
    return bytes([total % 256, total // 256 % 256])
