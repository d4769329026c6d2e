"""The commands for ISO 14443 cards (30 to 46)."""

from collections.abc import Callable

from gateway.sim.air import Heard
from gateway.sim.field import Field
from gateway.sim.readers.gis.status import (
    BAD_LENGTH,
    COLLISION,
    INVALID,
    MORE,
    NO_TRANSPONDER,
    OK,
    Negative,
    need_length,
)
from gateway.sim.tags import classic, iso14443_4, iso14443a, iso14443b

_PART_BYTES = 60  # of an answer to an APDU, in one reply
_KEY_SLOTS = 16


class Cards:
    def __init__(
        self, field: Field, spend: Callable[[float], None], reverses_keys: bool, select_wakes: bool
    ) -> None:
        self.keys: dict[tuple[int, int], bytes] = {}  # by type and address
        self._field = field
        self._spend = spend
        self._reverses_keys = reverses_keys
        self._select_wakes = select_wakes
        self._cid = 0
        self._unsent = b""
        self.commands: dict[int, Callable[[bytes], bytes | tuple[int, bytes] | None]] = {
            0x30: self._request,
            0x31: self._select,
            0x32: self._halt,
            0x33: self._authenticate,
            0x34: self._read,
            0x35: self._write,
            0x36: self._get_value,
            0x37: self._set_value,
            0x38: self._change_value,
            0x39: self._write_key,
            0x3A: self._select_sector,
            0x3B: self._request_b,
            0x3C: self._attrib,
            0x40: self._set_prologue,
            0x41: self._rats,
            0x42: self._pps,
            0x45: self._transmit,
            0x46: self._chain,
        }

    def _answer(self, heard: Heard) -> bytes:
        self._spend(heard.seconds)
        if heard.answer is None:
            raise Negative(COLLISION if heard.collision else NO_TRANSPONDER)
        if isinstance(heard.answer, iso14443a.Nibble) and heard.answer != iso14443a.ACK:
            raise Negative(NO_TRANSPONDER)
        return heard.answer

    def _send(self, frame: bytes) -> bytes:
        return self._answer(iso14443a.exchange(self._field, frame))

    def _request(self, data: bytes) -> bytes:
        need_length(data, 0, 1)
        if data not in (b"", b"\x26", b"\x52"):
            raise Negative(INVALID)
        heard = iso14443a.request(self._field, wake=data == b"\x52")
        if heard.silence:  # that is how every search for cards ends
            self._field.poll(iso14443a.Iso14443aTag)
        return self._answer(heard)

    def _select(self, uid: bytes) -> bytes:
        need_length(uid, 0, 4, 7, 10)
        if uid and self._select_wakes:
            selection = iso14443a.activate(self._field, uid, wake=True)
        else:
            selection = iso14443a.select(self._field, uid or None)
        self._spend(selection.seconds)
        if not selection.tag:
            raise Negative(NO_TRANSPONDER)
        return bytes([selection.tag.sak]) + selection.tag.uid

    def _halt(self, data: bytes) -> None:
        need_length(data, 0)
        self._spend(iso14443a.halt(self._field).seconds)

    def _authenticate(self, data: bytes) -> None:
        need_length(data, 4, 8, 9, 13)
        if data[0] != (4 if len(data) in (8, 13) else 0):
            raise Negative(BAD_LENGTH)
        uid, rest = data[1 : 1 + data[0]], data[1 + data[0] :]
        block, key_type, key = rest[0], rest[1], rest[2:]
        if key_type not in ((0, 1) if len(key) == 1 else (2, 3)):
            raise Negative(INVALID)
        if len(key) == 1:
            key = self.keys.get((key_type, key[0]), bytes(6))
        key = key[::-1] if self._reverses_keys else key
        letter: classic.KeyType = "B" if key_type & 1 else "A"
        self._answer(classic.authenticate(self._field, block, letter, key, uid or None))

    def _write_key(self, data: bytes) -> None:
        need_length(data, 8)
        if data[0] > 1 or data[1] >= _KEY_SLOTS:
            raise Negative(INVALID)
        self.keys[data[0], data[1]] = data[2:]

    def _read(self, data: bytes) -> bytes:
        need_length(data, 1)
        return self._send(b"\x30" + data)

    def _write(self, data: bytes) -> None:
        need_length(data, 5, 17)
        if len(data) == 5:
            self._send(b"\xa2" + data)
        else:
            self._answer(iso14443a.two_step(self._field, b"\xa0" + data[:1], data[1:]))

    def _get_value(self, data: bytes) -> bytes:
        block = self._read(data)
        if classic.block_value(block) is None:
            raise Negative(NO_TRANSPONDER)
        return block[:4]

    def _set_value(self, data: bytes) -> None:
        need_length(data, 5)
        self._write(data[:1] + classic.value_block(int.from_bytes(data[1:], "little"), data[0]))

    def _change_value(self, data: bytes) -> None:
        need_length(data, 6)
        code = classic.INCREMENT if data[1] else classic.DECREMENT
        amount = int.from_bytes(data[2:], "little")
        self._answer(classic.change_value(self._field, code, data[0], amount))
        self._answer(classic.transfer(self._field, data[0]))

    def _select_sector(self, data: bytes) -> None:
        need_length(data, 1)
        self._send(b"\xc2\xff")
        heard = iso14443a.exchange(self._field, data + bytes(3))
        self._spend(heard.seconds)
        if not heard.silence:
            raise Negative(NO_TRANSPONDER)

    def _request_b(self, data: bytes) -> bytes:
        need_length(data, 1, 2)
        if data[0] not in (0x10, 0x20):
            raise Negative(INVALID)
        self._field.poll(iso14443b.Iso14443bTag)
        afi = data[1] if len(data) == 2 else 0
        return self._answer(iso14443b.request(self._field, 1, data[0] == 0x20, afi)[0])[1:]

    def _attrib(self, data: bytes) -> None:
        need_length(data, 5)
        parameters = bytes([0, (data[0] & 0x0F) << 4 | 8, 1, self._cid])
        self._answer(iso14443b.exchange(self._field, b"\x1d" + data[1:] + parameters))

    def _set_prologue(self, data: bytes) -> None:
        need_length(data, 1)
        self._cid = data[0] & 0x0F

    def _rats(self, data: bytes) -> bytes:
        need_length(data, 0)
        return self._send(bytes([0xE0, 0x80 | self._cid]))

    def _pps(self, data: bytes) -> None:
        need_length(data, 1)
        self._send(bytes([0xD0 | self._cid, 0x11, data[0] & 0x0F]))

    def _transmit(self, data: bytes) -> tuple[int, bytes]:
        self._unsent = b""
        self._unsent = self._answer(iso14443_4.apdu(self._field, data))
        return self._chain(b"")

    def _chain(self, data: bytes) -> tuple[int, bytes]:
        need_length(data, 0)
        if not self._unsent:
            raise Negative(NO_TRANSPONDER)
        part, self._unsent = self._unsent[:_PART_BYTES], self._unsent[_PART_BYTES:]
        return MORE if self._unsent else OK, part
