"""Framing, the device's own commands, and ISO 15693."""

from collections.abc import Callable
from functools import partial, reduce
from operator import xor
from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.readers.gis.cards import Cards
from gateway.sim.readers.gis.printer import Printer, structure
from gateway.sim.readers.gis.status import (
    BAD_CHECK,
    BAD_LENGTH,
    INVALID,
    OK,
    Negative,
    need_length,
)
from gateway.sim.tags import iso15693

# Data; or a status and data; or the blocks of a frame of variable length.
Reply = bytes | tuple[int, bytes] | list[bytes] | None

_READER_ONLY = (122, 124, 144, 164)
_PROGRAMMER_ONLY = (121, 141, 161)
_WITH_MIFARE = (161, 165, 195, 405)
_BAUDS = (2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_STX = 0x02
_FRAME_GAP_S = 0.2  # after this silence an unfinished request is dropped


class Gis(SimReader):
    """device         the device number, which decides what it can do
    address        its bus address
    power_up       "reader" or "programmer"; by default reader mode, on a device that has it
    masks          what an inventory does with a mask: "pass", "ignore" or "refuse"
    reverses_keys  it takes a MIFARE key with its last byte first
    select_wakes   Select with a UID needs no Request before it
    lacks          command bytes that this firmware does not know

    Reader mode:

    parameters     one or more of `structure(...)`; by default 5 bytes of an ISO 15693 UID in hex
    prefix, suffix, termix, postcode
    sending        0 on entering and leaving, 1 on request, 3 cyclic
    cycle, timeout in tenths of a second
    resends        Set Reader Mode makes it forget its tag, and so send a resting one again
    lapses         it also sends the postcode then, on a return from programmer mode

    A test may read `outputs` and `stores` (the count of stored settings), and set `inputs`.
    Tag commands are refused in reader mode.
    """

    baud = 19200
    families: tuple[str, ...] = ("iso15693", "iso14443a", "iso14443b")

    def __init__(
        self,
        field: Field,
        *,
        device: int = 165,
        address: int = 1,
        power_up: str = "reader",
        masks: str = "pass",
        reverses_keys: bool = False,
        select_wakes: bool = True,
        lacks: tuple[int, ...] = (),
        parameters: bytes = structure(),
        prefix: str = "",
        suffix: str = "\r\n",
        termix: str = "",
        postcode: str = "",
        sending: int = 0,
        cycle: int = 10,
        timeout: int = 20,
        resends: bool = True,
        lapses: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if power_up not in ("reader", "programmer"):
            raise ValueError(f'power_up is {power_up!r}; it must be "reader" or "programmer".')
        if masks not in ("pass", "ignore", "refuse"):
            raise ValueError(f'masks is {masks!r}; it must be "pass", "ignore" or "refuse".')
        self.device, self.address = int(device), int(address)
        self.masks, self.resends, self.lapses = masks, resends, lapses
        self._returned = False
        self.starts_reading = self.device in _READER_ONLY or (
            power_up == "reader" and self.device not in _PROGRAMMER_ONLY
        )
        self.reading = self.starts_reading
        texts = [text.encode("latin-1") for text in (prefix, suffix, termix, postcode)]
        timing = bytes([int(sending), int(cycle), ord("?"), int(timeout)])
        self._factory = parameters, tuple(texts), timing
        self.printer = Printer(field, parameters, texts, timing)
        self.cards = Cards(field, self.spend, reverses_keys, select_wakes)
        self.outputs = self.inputs = self.stores = 0
        self.stored: dict[int, bytes] = {}  # by command: settings that have no effect here
        self.rf_parameters = [4, 4, 4]
        self.eeprom, self.registers = bytearray(512), bytearray(64)
        self._buffer = b""
        self._heard_at = 0.0
        self._next_baud = self.baud
        self._for_tags = self._tag_commands()
        self._commands = self._device_commands() | self._for_tags
        for command in lacks:
            self._commands.pop(command, None)

    def _tag_commands(self) -> dict[int, Callable[[bytes], Reply]]:
        if self.device in _READER_ONLY:
            return {}
        return {0x20: self._raw_request, **(self.cards.commands if self._has_mifare else {})}

    @property
    def _has_mifare(self) -> bool:
        return self.device in _WITH_MIFARE

    def _device_commands(self) -> dict[int, Callable[[bytes], Reply]]:
        commands: dict[int, Callable[[bytes], Reply]] = {
            0xF0: partial(self._tell, lambda: b"%03dA" % self.device),
            0xF2: self._set_baud,
            0xF5: self._set_rf,
            0xF6: self._set_io,
            0xF7: partial(self._tell, lambda: bytes([self.inputs])),
            0xF8: partial(self._tell, lambda: bytes.fromhex("78563412")),
            0xF9: partial(self._keep, 0xF9, range(1, 255)),
            0xFA: partial(self._tell, lambda: self.stored.get(0xF9, b"\x00")),
            0xFB: self._set_default,
            0xFF: partial(self._keep, 0xFF, (1,)),
        }
        if self.device not in _READER_ONLY:
            commands[0x21] = partial(self._keep, 0x21, (1,))
        if self.device not in _READER_ONLY + _PROGRAMMER_ONLY:
            commands[0xF4] = self._set_mode
        if self.device not in _PROGRAMMER_ONLY:
            commands[0x80] = partial(self._keep, 0x80, (7, 17))
            commands[0x81] = self._set_parameters
            commands[0x86] = self._set_timing
            commands[0x89] = partial(self._tell, lambda: self.printer.parameters)
            commands[0x8E] = partial(self._tell, lambda: self.printer.timing)
            for index in range(4):
                commands[0x82 + index] = partial(self._set_text, index)
                commands[0x8A + index] = partial(self._get_text, index)
        if self.device == 405:
            commands |= {0x22: self._set_rf_parameters, 0x23: self._get_rf_parameters}
        if self._has_mifare:
            commands |= {0x05: self._read_eeprom, 0x06: self._write_eeprom}
            commands |= {0x07: self._read_register, 0x08: self._write_register}
        return commands

    def reboot(self) -> None:
        super().reboot()
        self.reading, self.outputs, self._buffer = self.starts_reading, 0, b""
        self.printer.forget()

    def tick(self, now: float) -> float | None:
        if not self.reading:
            return None
        if self._returned:
            self._returned = False
            self.send(self.printer.lapse())
        self.send(self.printer.scan(now))
        return self.printer.next_scan()

    def receive(self, data: bytes) -> None:
        if self.now - self._heard_at > _FRAME_GAP_S:
            self._buffer = b""
        self._heard_at = self.now
        for byte in data:
            if self._buffer or byte == _STX:
                self._buffer += bytes([byte])
            elif self.reading:
                self.send(self.printer.hear(byte))
            if len(self._buffer) > 4 and len(self._buffer) == self._buffer[3] + 5:
                frame, self._buffer = self._buffer, b""
                if frame[1] == self.address:
                    self._answer(frame)

    def _answer(self, frame: bytes) -> None:
        command, self._next_baud = frame[2], self.baud
        try:
            if reduce(xor, frame[1:]):
                raise Negative(BAD_CHECK)
            if command not in self._commands or (self.reading and command in self._for_tags):
                raise Negative(INVALID)
            reply = self._commands[command](frame[4:-1])
        except Negative as negative:
            reply = negative.code, b""
        if isinstance(reply, list):
            blocks = b"".join(bytes([len(block)]) + block for block in reply)
            body = bytes([self.address, OK, 0xFF]) + blocks + b"\xff"
        else:
            status, data = reply if isinstance(reply, tuple) else (OK, reply or b"")
            body = bytes([self.address, status, len(data)]) + data
        self.send(bytes([_STX]) + body + bytes([reduce(xor, body)]))
        self.baud = self._next_baud

    def _raw_request(self, request: bytes) -> Reply:
        if len(request) < 2:
            raise Negative(BAD_LENGTH)
        self.field.set_rf(True)
        if request[1] == 0x01:
            return self._inventory(request)
        heard = iso15693.exchange(self.field, request)
        self.spend(heard.seconds)
        if heard.answer is None:
            return b"\x02" if heard.collision else b"\x01"
        if len(heard.answer) > 253:
            raise Negative(BAD_LENGTH)
        return b"\x00" + heard.answer

    def _inventory(self, request: bytes) -> list[bytes]:
        mask_at = 3 if request[0] & iso15693.WITH_AFI else 2
        if len(request) <= mask_at or not request[0] & iso15693.INVENTORY:
            raise Negative(INVALID)
        if not request[mask_at]:
            self.field.poll(iso15693.Iso15693Tag)
        elif self.masks == "refuse":
            raise Negative(BAD_LENGTH)
        elif self.masks == "ignore":
            request = request[:mask_at] + b"\x00"
        blocks = []
        for slot, heard in enumerate(iso15693.inventory(self.field, request)):
            self.spend(heard.seconds)
            code = 2 if heard.collision else 1 if heard.silence else 0
            blocks.append(bytes([slot << 4 | code]) + (heard.answer or b""))
        return blocks

    def _tell(self, fact: Callable[[], bytes], data: bytes) -> bytes:
        need_length(data, 0)
        return fact()

    def _keep(self, command: int, lengths: range | tuple[int, ...], data: bytes) -> None:
        need_length(data, *lengths)
        self.stored[command] = data
        self.stores += 1

    def _set_baud(self, data: bytes) -> None:
        need_length(data, 1)
        if data[0] & 0x0F >= len(_BAUDS) or data[0] >> 4 > 3:
            raise Negative(INVALID)
        self._keep(0xF2, (1,), data)
        self._next_baud = _BAUDS[data[0] & 0x0F]

    def _set_mode(self, data: bytes) -> bytes | None:
        need_length(data, 0, 1)
        if not data:
            return bytes([0x80 | self.starts_reading])
        if data[0] in (0x80, 0x81):
            self.starts_reading = data[0] == 0x81
            self.stores += 1
            return None
        if data[0] > 2:
            raise Negative(INVALID)
        was_reading = self.reading
        self.reading = self.starts_reading if data[0] == 2 else data[0] == 1
        if self.lapses:
            self._returned = self.reading and not was_reading
        elif self.resends:
            self.printer.forget()
        elif not was_reading:
            self.printer.resume(self.now)
        return None

    def _set_rf(self, data: bytes) -> None:
        need_length(data, 1)
        self.field.set_rf(bool(data[0]))

    def _set_io(self, data: bytes) -> None:
        need_length(data, 2)
        mask, levels = data
        self.outputs = self.outputs & ~mask | levels & mask

    def _set_default(self, data: bytes) -> None:
        need_length(data, 0)
        self.printer.parameters, texts, self.printer.timing = self._factory
        self.printer.texts = list(texts)
        self.stored.clear()
        self.stores += 1

    def _set_parameters(self, data: bytes) -> None:
        need_length(data, *range(9, 20), *range(20, 241, 20))
        self.printer.parameters = data
        self.stores += 1

    def _set_timing(self, data: bytes) -> None:
        need_length(data, 4)
        self.printer.timing = data
        self.stores += 1

    def _set_text(self, index: int, data: bytes) -> None:
        if not data.endswith(b"\xff") or len(data) > 32:
            raise Negative(BAD_LENGTH)
        self.printer.texts[index] = data.split(b"\xff")[0]
        self.stores += 1

    def _get_text(self, index: int, data: bytes) -> bytes:
        need_length(data, 0)
        return self.printer.texts[index] + b"\xff"

    def _set_rf_parameters(self, data: bytes) -> None:
        chosen = [bit for bit in range(3) if data and data[0] >> bit & 1]
        need_length(data, 1 + len(chosen))
        for bit, value in zip(chosen, data[1:], strict=True):
            self.rf_parameters[bit] = 4 if value == 0xFF else value

    def _get_rf_parameters(self, data: bytes) -> bytes:
        need_length(data, 0, 1)
        mode = data[0] & 7 if data else 7
        return bytes([mode, *(self.rf_parameters[bit] for bit in range(3) if mode >> bit & 1)])

    def _eeprom_span(self, data: bytes, length: int) -> slice:
        start = int.from_bytes(data[:2], "little")
        if not 0 < length < 255 or start + length > len(self.eeprom):
            raise Negative(INVALID)
        return slice(start, start + length)

    def _read_eeprom(self, data: bytes) -> bytes:
        need_length(data, 3)
        return bytes(self.eeprom[self._eeprom_span(data, data[2])])

    def _write_eeprom(self, data: bytes) -> None:
        self.eeprom[self._eeprom_span(data, len(data) - 2)] = data[2:]

    def _read_register(self, data: bytes) -> bytes:
        need_length(data, 1)
        return bytes([self.registers[data[0] & 0x3F]])

    def _write_register(self, data: bytes) -> None:
        need_length(data, 2)
        self.registers[data[0] & 0x3F] = data[1]
