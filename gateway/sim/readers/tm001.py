"""The TM-001 and TI's evaluation boards: the line editor and the commands to the chip."""

from dataclasses import replace
from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.readers.tm001_air import Air
from gateway.sim.readers.tm001_firmware import FIRMWARES
from gateway.sim.readers.tm001_queue import FrameQueue

_REGISTERS = bytes.fromhex("01020000C1C100141F214087003E0040").ljust(32, b"\x00")
_STATUS, _FIELD_ON = 0x00, 0x20
_DIGITS = "0123456789ABCDEF"
# Command: banner of the 2013 firmware, bit of the status register, and whether FF sets that bit.
_TOGGLES = {
    0xF0: ("AGC Toggle", 0x04, True),
    0xF1: ("AM PM Toggle", 0x08, False),
    0xF2: (None, 0x10, False),
}


class Tm001(SimReader):
    """firmware     "tm001" (as its manual shows), "2007", "2011", "early-trf7970a" or "2013"
    echo, banners, empty_slots    true or false, to differ from that firmware
    debug        it prints interrupt states between its brackets, as debug builds do

    Like the firmware, it never gives up on a cut frame, runs one at a line feed with whatever its
    buffer still holds, and loses what is sent before a command has finished. The 2013 firmware
    queues its input instead, and hangs until a reboot if a frame does not begin with `01`.
    """

    baud = 115200
    families = ("iso15693", "iso14443a", "iso14443b", "tagit")

    def __init__(
        self,
        field: Field,
        *,
        firmware: str | int = "tm001",
        echo: bool | None = None,
        banners: bool | None = None,
        empty_slots: bool | None = None,
        debug: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if str(firmware) not in FIRMWARES:
            raise ValueError(f"firmware is {firmware!r}. Choose from: {', '.join(FIRMWARES)}.")
        usual = FIRMWARES[str(firmware)]
        self.firmware = replace(
            usual,
            echo=usual.echo if echo is None else echo,
            queues_input=usual.queues_input and not echo,  # only the line editor can echo
            banners=usual.banners if banners is None else banners,
            empty_slots=usual.empty_slots if empty_slots is None else empty_slots,
        )
        self.registers = bytearray(_REGISTERS)
        self._air = Air(self, self.firmware, self.registers, debug)
        self._start()

    def reboot(self) -> None:
        super().reboot()
        self._start()

    def receive(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            if self.firmware.queues_input:
                self._queue.add(character)
                while self._queue.take_frame():
                    self._run()
            elif self._take(character):
                return

    @property
    def hung(self) -> bool:
        return self._queue.hung

    def _start(self) -> None:
        self.registers[:] = _REGISTERS
        self.field.set_rf(False)
        self._buffer = bytearray(128)
        self._queue = FrameQueue(self._buffer)
        self._awaited = "01"
        self._digits = 0
        self._fresh = True
        self._enabled = True
        self._direct_mode = False
        self._to_lose, self._lose_until = 0, 0.0

    def _take(self, character: str) -> bool:
        """Whether it made a command run."""
        if self._direct_mode:
            return False
        if not self._enabled:
            self._enabled = True
            self._print("Reader enabled.")
        if self._to_lose and self.now < self._lose_until:
            self._to_lose -= 1
        elif self._awaited:
            if self._fresh or character == self._awaited[0]:
                self._echo(self._awaited[0])
                self._awaited, self._fresh = self._awaited[1:], False
        elif character == "\b" and self._digits:
            self._digits -= 1
            self._echo("\b \b")
            self._to_lose, self._lose_until = 2, self.now + 2.5 * self.bits_per_byte / self.baud
        elif character == "\n" or (character.upper() in _DIGITS and self._store(character)):
            self._awaited, self._digits = "01", 0
            self._run()
            return True
        return False

    def _store(self, digit: str) -> bool:
        """Whether that was the frame's last digit."""
        self._echo(digit.upper())
        at, low = divmod(self._digits, 2)
        value = int(digit, 16)
        self._buffer[at] = self._buffer[at] & 0xF0 | value if low else value << 4
        self._digits = (self._digits + 1) % 256
        return bool(low) and self._digits == 2 * (self._buffer[0] - 1)

    def _run(self) -> None:
        if self.firmware.echo or not self.firmware.closing_line:
            self._print("\r\n")
        command, rest = self._buffer[4], bytes(self._buffer[5:])
        parameters = rest[: max(self._buffer[0] - 8, 0)]
        known = self._run_on_chip(command, parameters, rest) or self._run_on_air(
            command, parameters, rest
        )
        if self.firmware.closing_line:
            self._print("\r\n")
        elif not known:
            self._print("Unknown command.\r\n")

    def _run_on_chip(self, command: int, parameters: bytes, rest: bytes) -> bool:
        """`rest` is the buffer after the command, which the firmware reads without a check."""
        match command:
            case 0xFF:
                self._print(f"{self.firmware.name}\r\n" if self.firmware.name else "")
            case 0xFE if self.firmware.version:
                self._print(f"{self.firmware.version}\r\n")
            case 0x10:
                self._banner(self.firmware.register_banner)
                for address, value in zip(parameters[::2], parameters[1::2], strict=False):
                    self._write(address, value)
                self.spend(self.firmware.register_pause_s)
            case 0x11:
                self._banner("Continous write request.")
                for address, value in enumerate(parameters[1:], rest[0]):
                    self._write(address, value)
            case 0x12:
                self._banner("Register read request.")
                self._print_registers(parameters)
            case 0x13:
                self._banner("Continous read request")
                self._print_registers(range(rest[1], rest[1] + rest[0]))
            case 0x15:
                self._banner("Direct command.")
            case 0x16:
                self._banner("RAW mode.")
            case 0x0F:
                self._banner("Direct mode.")
                self._direct_mode = True
            case 0x03:
                if rest[0] == 0xFF:
                    self._print("Reader disabled.")
                    self._write(_STATUS, _REGISTERS[_STATUS])
                    self._enabled = False
            case 0xF0 | 0xF1 | 0xF2:
                banner, bit, set_by_ff = _TOGGLES[command]
                if banner and self.firmware.closing_line:
                    self._banner(banner)
                on = (rest[0] == 0xFF) == set_by_ff
                self._write(_STATUS, self.registers[_STATUS] & ~bit | bit * on)
            case _:
                return False
        return True

    def _run_on_air(self, command: int, parameters: bytes, rest: bytes) -> bool:
        match command:
            case 0x14:
                self._banner("ISO 15693 Inventory request.")
                self._air.inventory(rest[0], rest[2])
            case 0x18:
                self._banner("Request mode.")
                self._air.request(parameters)
            case 0x34 if self.firmware.has_sid_poll:
                self._banner("Ti SID Poll.")
                self._air.sid_poll()
            case 0x72 if self.firmware.has_type_2_helper:
                self._banner("NFC Type 2 command")
                self._air.type_2(parameters)
            case 0xA0 | 0xA1:
                old = self.firmware.wakes_by_parameter
                self._banner("14443A REQA." if old or command == 0xA0 else "14443A WUPA.")
                self._air.poll_a(wake=not rest[0] if old else command == 0xA1)
            case 0xA2:
                self._banner("14443A Select.")
                self._air.select_a(parameters)
            case 0xB0 | 0xB1:
                self._banner("14443B REQB.")
                self._air.poll_b(rest[0], wake=command == 0xB1)
            case _:
                return False
        return True

    def _write(self, address: int, value: int) -> None:
        self.registers[address % len(self.registers)] = value
        self.field.set_rf(bool(self.registers[_STATUS] & _FIELD_ON))

    def _print_registers(self, addresses: bytes | range) -> None:
        values = (self.registers[address % len(self.registers)] for address in addresses)
        self._print("".join(f"[{value:02X}]" for value in values) + "\r\n")

    def _banner(self, text: str) -> None:
        if self.firmware.banners:
            self._print(text + "\r\n")

    def _echo(self, text: str) -> None:
        if self.firmware.echo:
            self._print(text)

    def _print(self, text: str) -> None:
        self.send(text.encode())
