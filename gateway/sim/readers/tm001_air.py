"""What the TM-001's firmware does on the air, and what it prints of that."""

from dataclasses import replace

from gateway.sim.air import Heard, overlay
from gateway.sim.reader import SimReader
from gateway.sim.readers.tm001_firmware import Firmware
from gateway.sim.tags import iso14443a, iso14443b, iso15693, tagit
from gateway.sim.tags.iso14443a import CASCADE_TAG, SELECT_CODES, Iso14443aTag, Nibble

NO_ANSWER_S = 0.06  # how long the firmware waits for an answer to a request
SIGNAL, NO_SIGNAL = 0x63, 0x40  # the RSSI register

_ISO_CONTROL = 0x01
_TYPE_A, _TYPE_B, _TAGIT, _KEEP_CRC = 0x08, 0x0C, 0x13, 0x80
_MOST_ANSWER_BYTES = 126
_NOTHING = Heard()


class Air:
    def __init__(
        self, reader: SimReader, firmware: Firmware, registers: bytearray, debug: bool
    ) -> None:
        self._reader = reader
        self._field = reader.field
        self._firmware = firmware
        self._registers = registers
        self._debug = debug

    def inventory(self, flags: int, afi: int) -> None:
        self._field.poll(iso15693.Iso15693Tag)
        self._inventory_round(flags, afi, 0, 0)

    def request(self, request: bytes) -> None:
        control = self._registers[_ISO_CONTROL]
        heard = _NOTHING
        if request and self._suits(request[0]):
            heard = self._request_15693(request)
        elif request and control & 0x7C == _TYPE_A:
            heard = self._request_a(request, keep_crc=bool(control & _KEEP_CRC))
        elif request and control & 0x7C == _TYPE_B:
            heard = iso14443b.exchange(self._field, request)
        elif len(request) > 1 and control == _TAGIT:
            heard = self._request_tagit(request)
        if len(heard.answer or b"") > _MOST_ANSWER_BYTES:
            heard = Heard(collision=True, seconds=heard.seconds)
        self._show_answer(heard)

    def sid_poll(self) -> None:
        self._field.poll(tagit.TagitTag)
        self._sid_round(0, 0)

    def poll_a(self, wake: bool) -> None:
        self._field.poll(Iso14443aTag)
        self._registers[_ISO_CONTROL] = _TYPE_A
        heard = iso14443a.request(self._field, wake)
        if not self._firmware.empty_slots:
            self._reader.spend(NO_ANSWER_S if heard.silence else heard.seconds)
            for card in self._ready_cards():
                self._reader.spend(0.002 * len(iso14443a.cascade_levels(card.uid)))
                self._print(f"[{_printed_uid(card.uid)},{SIGNAL:02X}]\r\n")
            return
        if self._firmware.type_a_steps or heard.answer is None or heard.collision:
            self._show_answer(heard, "()")
        if not heard.silence:
            self._anticollision()

    def select_a(self, printed: bytes) -> None:
        self._registers[_ISO_CONTROL] = _TYPE_A | _KEEP_CRC
        heard = iso14443a.request(self._field)
        self._show_answer(heard, "()")
        if heard.silence:
            return
        self._registers[_ISO_CONTROL] = _TYPE_A
        for code in SELECT_CODES:
            level = printed if len(printed) <= 5 else bytes([CASCADE_TAG]) + printed[:4]
            printed = printed[4:]
            if not self._select_level(code, level):
                return

    def type_2(self, request: bytes) -> None:
        heard = iso14443a.exchange(self._field, request)
        if isinstance(heard.answer, Nibble):
            self._reader.spend(heard.seconds)
            self._print("[ACK]" if heard.answer == iso14443a.ACK else "[NACK]")
        else:
            self._show_answer(heard)

    def poll_b(self, exponent: int, wake: bool) -> None:
        self._field.poll(iso14443b.Iso14443bTag)
        slots = self._slots_b(exponent, wake)
        for number, heard in enumerate(slots):
            if self._firmware.empty_slots:
                self._print("\r\n" if number else "")
                self._show(heard)
            elif heard.answer:
                self._show(heard, signal=True)
                self._print("\r\n")
            else:
                self._reader.spend(heard.seconds)
        while self._firmware.empty_slots and any(heard.collision for heard in slots):
            slots = self._slots_b(2, wake=False)
            self._show(slots[0])

    def _suits(self, flags: int) -> bool:
        """The chip hears an ISO 15693 tag only at the data rate that it is set to."""
        control = self._registers[_ISO_CONTROL]
        return control < _TYPE_A and control & 0x02 == flags & iso15693.HIGH_RATE

    def _inventory_round(self, flags: int, afi: int, mask: int, bits: int) -> None:
        with_afi = flags & iso15693.WITH_AFI and self._firmware.sends_afi
        request = bytes([flags, 0x01, *([afi] if with_afi else []), bits])
        slots = iso15693.inventory(self._field, request + mask.to_bytes((bits + 7) // 8, "little"))
        if not self._suits(flags):
            slots = [Heard(seconds=heard.seconds) for heard in slots]
        slots = [replace(heard, answer=heard.answer and heard.answer[2:]) for heard in slots]
        self._show_slots(slots, signal=True)
        for slot in reversed(range(len(slots))):
            if slots[slot].collision and len(slots) > 1 and bits < 60:
                self._inventory_round(flags, afi, mask | slot << bits, bits + 4)

    def _request_15693(self, request: bytes) -> Heard:
        if request[0] & iso15693.INVENTORY:
            return iso15693.inventory(self._field, request)[0]
        command = request[1] if len(request) > 1 else 0
        held_back = request[0] & iso15693.OPTION and command in self._firmware.eof_commands
        like_tagit = request[0] == 0 and 0x20 <= command <= 0x4F and self._firmware.echo
        if held_back or like_tagit:
            self._reader.spend(self._firmware.eof_delay_s)
        return iso15693.exchange(self._field, request, send_eof=bool(held_back))

    def _request_a(self, request: bytes, keep_crc: bool) -> Heard:
        heard = iso14443a.exchange(self._field, request)
        if isinstance(heard.answer, Nibble):  # four bits have no CRC, so the chip reports an error
            return Heard(collision=True, seconds=heard.seconds)
        if heard.answer and keep_crc:
            return replace(heard, answer=heard.answer + iso14443a.crc_a(heard.answer))
        return heard

    def _ready_cards(self) -> list[Iso14443aTag]:
        return [card for card in self._field.reachable(Iso14443aTag) if card.state == "ready"]

    def _anticollision(self) -> None:
        """Follows one branch, and does not select the last level."""
        uid = b""
        for depth, code in enumerate(SELECT_CODES):
            heard = iso14443a.exchange(self._field, bytes([code, 0x20]))
            if heard.collision:
                self._print("{21}")
                self._show(heard, "()")
                levels = (iso14443a.cascade_levels(card.uid)[depth] for card in self._ready_cards())
                heard = Heard(max(levels), seconds=heard.seconds)
            if self._firmware.type_a_steps or not heard.answer:
                self._show(heard, "()")
            if not heard.answer:
                return
            if heard.answer[0] != CASCADE_TAG or code == SELECT_CODES[-1]:
                self._print(f"[{_printed_uid(uid + heard.answer[:4])}]")
                return
            uid += heard.answer[1:4]
            self._select_level(code, heard.answer)

    def _select_level(self, code: int, level: bytes) -> bool:
        """Whether another level follows."""
        heard = iso14443a.exchange(self._field, bytes([code, 0x70]) + level)
        more = bool(heard.answer and heard.answer[0] & iso14443a.SAK_INCOMPLETE)
        self._show(heard, "()" if more else "[]")
        return more

    def _slots_b(self, exponent: int, wake: bool) -> list[Heard]:
        """With fewer than 16 slots it listens to the first alone."""
        if self._registers[_ISO_CONTROL] & 0x7C != _TYPE_B:
            return [_NOTHING] * (16 if exponent == 4 else 1)
        if exponent == 4:
            return iso14443b.request(self._field, 16, wake)
        return [iso14443b.exchange(self._field, bytes([0x05, 0x00, exponent | wake << 3]))]

    def _sid_round(self, mask: int, bits: int) -> None:
        tuned = self._registers[_ISO_CONTROL] == _TAGIT
        slots = tagit.poll(self._field, mask, bits) if tuned else [[]] * 16
        seconds = tagit.poll_seconds(slots) / 16
        heard = [
            overlay((b"\xc0\xa0" + tag.uid + _version(tag) for tag in tags), seconds)
            for tags in slots
        ]
        self._show_slots(heard, signal=False)
        for slot in reversed(range(16)):
            if heard[slot].collision and bits < 28:
                self._sid_round(mask | slot << bits, bits + 4)

    def _request_tagit(self, request: bytes) -> Heard:
        code, addressed = request[1] >> 3, bool(request[1] & 0x02)
        address, rest = (request[2:6], request[6:]) if addressed else (None, request[2:])
        tags = tagit.addressed(self._field, address) if request[0] == 0 else []
        answers = [a for tag in tags if (a := _answer_tagit(tag, code, addressed, rest))]
        programming = tagit.PROGRAMMING_S if code > 3 else 0
        return overlay(answers, tagit.REQUEST_S + programming + tagit.ANSWER_S)

    def _show_slots(self, slots: list[Heard], signal: bool) -> None:
        for heard in slots:
            if self._firmware.empty_slots:
                self._show(heard, signal=signal)
                self._print("\r\n" if len(slots) > 1 else "")
            elif heard.answer:
                self._show(heard, signal=signal, before="\r\n")
                self._print("\r\n")
            else:
                self._reader.spend(heard.seconds)

    def _show_answer(self, heard: Heard, brackets: str = "[]") -> None:
        if heard.silence:
            self._reader.spend(NO_ANSWER_S)
        self._show(heard, brackets)

    def _show(
        self, heard: Heard, brackets: str = "[]", signal: bool = False, before: str = ""
    ) -> None:
        self._reader.spend(heard.seconds)
        content = "z" if heard.collision else (heard.answer or b"").hex().upper()
        if signal:
            content += f",{NO_SIGNAL if heard.silence else SIGNAL:02X}"
        if self._debug and heard.silence:
            before += "01N" if signal else "80T"
        elif self._debug:
            before += "80TInterrupt error02" if heard.collision else "80T40E"
        self._print(before + brackets[0] + content + brackets[1])

    def _print(self, text: str) -> None:
        self._reader.send(text.encode())


def _printed_uid(uid: bytes) -> str:
    *cascaded, last = iso14443a.cascade_levels(uid)
    return (b"".join(level[1:] for level in cascaded) + last).hex().upper()


def _version(tag: tagit.TagitTag) -> bytes:
    sizes = bytes([tag.block_size - 1, tag.block_count - 1])
    return (tag.manufacturer << 9 | tag.version).to_bytes(2, "big") + sizes


def _answer_tagit(tag: tagit.TagitTag, code: int, addressed: bool, rest: bytes) -> bytes | None:
    """Fields travel high bit first, and the last byte is filled up with zeros."""
    flags, payload = 0x04 * addressed, b""
    try:
        match code, list(rest):
            case 1, [block]:
                locks, data = tag.get_block(block)
                bits = (locks << 32 | int.from_bytes(data, "little")) << 6
                payload = bytes([block]) + bits.to_bytes(5, "big")
            case 3, []:
                payload = (b"" if addressed else tag.uid) + _version(tag)
            case 5 | 7, [block, *digits]:
                if not tag.put_block(block, bytes(digits[::-1]), lock=code == 7):
                    return None
            case 8, [block]:
                if not tag.lock_block(block):
                    return None
            case _:
                return None
    except tagit.TagitError as error:
        flags, payload = flags | 0x01, bytes([error.code])
    return bytes([0xC0, code << 4 | flags]) + (tag.uid if addressed else b"") + payload
