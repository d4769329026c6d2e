"""ISO 15693 tags at air level, and what a reader hears from a field of them.

Requests and answers are as on the air, without the CRC: flags, command, [UID low byte first],
parameters. A reader simulator needs `exchange`, `inventory` and `inventory_request`.

Air time, from the standard's figures with 1-of-4 coding and one subcarrier:

    request        113 us of framing + 302 us a byte, the 2 CRC bytes included
    answer         321 us wait + (302 us of framing + 302 us a byte) + 309 us before the next
                   request; the bracket takes 4 times as long without the high-rate flag
    silence        323 us + the 151 us (low rate: 604 us) in which an answer would have begun
    further slot   38 us for the EOF that opens it, then an answer or silence
    write or lock  5 ms more, or 10 ms with the option flag; typical values, not the standard's
"""

import struct
from collections.abc import Callable
from functools import partial
from typing import Literal

from gateway.sim.air import Heard, overlay
from gateway.sim.field import Field
from gateway.sim.tags.iso15693_chips import MODELS, Chip, Command
from gateway.sim.virtual_tag import VirtualTag, choose_uid

TWO_SUBCARRIERS, HIGH_RATE, INVENTORY, EXTENSION, OPTION = 0x01, 0x02, 0x04, 0x08, 0x40
SELECTED, ADDRESSED = 0x10, 0x20  # without the inventory flag
WITH_AFI, ONE_SLOT = 0x10, 0x20  # with it

UNSUPPORTED, NOT_RECOGNISED, BAD_OPTION, UNSPECIFIED = 0x01, 0x02, 0x03, 0x0F
NO_SUCH_BLOCK, ALREADY_LOCKED, LOCKED = 0x10, 0x11, 0x12

_NXP, _TI = 0x04, 0x07
_FIRST_CUSTOM = 0xA0
_STORING = frozenset({0x21, 0x22, 0x24, 0x27, 0x28, 0x29, 0x2A, 0xA2, 0xA3, 0xA4})
_WITH_BLOCK_NUMBER = frozenset({0x20, 0x21, 0x23, 0x2C})
_OK = b"\x00"
_EAS_SEQUENCE = bytes.fromhex("2FB36270D5A7907FE8B18038D281497682DA9A866FAF8BB0F19CD112A57237EF")


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Iso15693Tag(VirtualTag):
    """Besides memory and `locked`, a test may set `afi`, `dsfid` and `eas`, the `*_locked` of each,
    `ic_reference` (an LRI2K with 0x21 swaps its size bytes), `privacy` (answers nothing) and
    `subcarriers` (with 1 it is silent to a request that asks for two).
    """

    def __init__(self, model: Chip, uid: bytes | None = None) -> None:
        uid = choose_uid(uid, bytes.fromhex(model.uid_prefix), 8)
        super().__init__(model.name, "iso15693", uid, model.block_size, model.blocks)
        self.model = model
        self.ic_reference = model.ic_reference
        self.subcarriers = model.subcarriers
        self.state: Literal["ready", "quiet", "selected"] = "ready"
        self.afi = self.dsfid = 0
        self.afi_locked = self.dsfid_locked = self.eas_locked = False
        self.eas = self.privacy = False
        if model.uid_block is not None:
            self.set_block(model.uid_block, uid[::-1][:4])
            self.set_block(model.uid_block + 1, uid[::-1][4:])
            self.locked |= {model.uid_block, model.uid_block + 1}

    def power_cycle(self) -> None:
        self.state = "ready"

    def transceive(self, request: bytes) -> bytes | None:
        """The answer, or None for silence. A 16-slot inventory is answered only in slot 0 here."""
        if len(request) < 2 or self._ignores(request[0]):
            return None
        if request[0] & INVENTORY:
            return self.inventory_answer() if self.slot(request) == 0 else None
        flags, command = request[:2]
        parameters = self._parameters_if_meant(flags, command, request[2:])
        if parameters is None or not self.begin_exchange():
            return None
        try:
            return self._run(flags, command, parameters)
        except _Refusal as refusal:
            if self.model.manufacturer == _NXP:
                return bytes([1, UNSPECIFIED]) if flags & (ADDRESSED | SELECTED) else None
            if refusal.code == UNSUPPORTED and self.model.ignores_unknown:
                return None
            return bytes([1, refusal.code])

    def inventory_answer(self) -> bytes:
        return bytes([0, self.dsfid]) + self.uid[::-1]

    def slot(self, request: bytes) -> int | None:
        """The slot in which the tag answers an inventory request, if it does."""
        if len(request) < 3 or request[1] != Command.INVENTORY:
            return None
        flags, rest = request[0], request[2:]
        if self.state == "quiet" or self._ignores(flags) or not flags & INVENTORY:
            return None
        if flags & WITH_AFI:
            if len(rest) < 2 or not self._has_afi(rest[0]):
                return None
            rest = rest[1:]
        bits, mask = rest[0], rest[1:]
        if bits > (64 if flags & ONE_SLOT else 60) or len(mask) != (bits + 7) // 8:
            return None
        number = int.from_bytes(self.uid, "big")
        if (number ^ int.from_bytes(mask, "little")) & ((1 << bits) - 1):
            return None
        return 0 if flags & ONE_SLOT else number >> bits & 0x0F

    def _ignores(self, flags: int) -> bool:
        if flags & TWO_SUBCARRIERS and self.subcarriers == 1:
            return True
        return self.privacy or (bool(flags & EXTENSION) and self.model.extension == "never")

    def _has_afi(self, wanted: int) -> bool:
        return wanted in (0, self.afi, self.afi & 0xF0)

    def _parameters_if_meant(self, flags: int, command: int, rest: bytes) -> bytes | None:
        if command >= _FIRST_CUSTOM:
            if rest[:1] != bytes([self.model.manufacturer]):
                return None
            rest = rest[1:]
        if not flags & ADDRESSED:
            if command in (Command.STAY_QUIET, Command.SELECT):
                return None
            listening = self.state == "selected" if flags & SELECTED else self.state != "quiet"
            return rest if listening else None
        if flags & SELECTED:
            return None
        if rest[:8] == self.uid[::-1]:
            return rest[8:]
        if command == Command.SELECT and self.state == "selected":
            self.state = "ready"
        return None

    def _run(self, flags: int, command: int, parameters: bytes) -> bytes | None:
        if command not in self.model.commands:
            raise _Refusal(UNSUPPORTED)
        option = bool(flags & OPTION)
        if command in _STORING and self.model.option_on_write == ("clear" if option else "set"):
            raise _Refusal(BAD_OPTION)
        if command >= _FIRST_CUSTOM:
            custom = self._two_blocks if self.model.manufacturer == _TI else self._eas
            return custom(command, parameters)
        match command, self._numbers(flags, command, parameters):
            case Command.STAY_QUIET, []:
                self.state = "quiet"
                return None
            case Command.SELECT, []:
                self.state = "selected"
                return _OK
            case Command.RESET_TO_READY, []:
                self.state = "ready"
                return _OK
            case Command.READ_SINGLE, [block]:
                return self._read(block, 1, option)
            case Command.READ_MULTIPLE, [first, more]:
                return self._read(first, more + 1, option)
            case Command.WRITE_SINGLE, [block, *data]:
                return self._write(block, 1, bytes(data))
            case Command.WRITE_MULTIPLE, [first, more, *data]:
                if more >= self.model.most_written:
                    raise _Refusal(UNSPECIFIED)
                return self._write(first, more + 1, bytes(data))
            case Command.LOCK_BLOCK, [block]:
                return self._lock(block, 1)
            case Command.WRITE_AFI, [value]:
                return self._set("afi", value, LOCKED if self.afi_locked else None)
            case Command.LOCK_AFI, []:
                return self._set("afi_locked", True, ALREADY_LOCKED if self.afi_locked else None)
            case Command.WRITE_DSFID, [value]:
                return self._set("dsfid", value, LOCKED if self.dsfid_locked else None)
            case Command.LOCK_DSFID, []:
                refusal = ALREADY_LOCKED if self.dsfid_locked else None
                return self._set("dsfid_locked", True, refusal)
            case Command.SYSTEM_INFO, []:
                return self._system_info(bool(flags & EXTENSION))
            case Command.SECURITY_STATUS, [first, more]:
                return _OK + bytes(self.is_locked(n) for n in self._readable(first, more + 1))
        raise _Refusal(NOT_RECOGNISED)

    def _numbers(self, flags: int, command: int, parameters: bytes) -> list[int]:
        """The parameters one by one. With the protocol extension some take two bytes."""
        if self.model.extension == "never" or command not in _WITH_BLOCK_NUMBER:
            return list(parameters)
        if not flags & EXTENSION:
            raise _Refusal(BAD_OPTION)
        wide = 4 if command == Command.SECURITY_STATUS else 2
        if len(parameters) < wide:
            raise _Refusal(NOT_RECOGNISED)
        return [*struct.unpack(f"<{wide // 2}H", parameters[:wide]), *parameters[wide:]]

    def _existing(self, first: int, count: int) -> range:
        if first + count > self.block_count:
            raise _Refusal(NO_SUCH_BLOCK)
        return range(first, first + count)

    def _readable(self, first: int, count: int) -> range:
        if self.model.manufacturer == _NXP and first < self.block_count:
            count = min(count, self.block_count - first)  # cut short without an error
        return self._existing(first, count)

    def _read(self, first: int, count: int, with_status: bool) -> bytes:
        sector = self.model.sector_blocks
        if count > self.model.most_read or (sector and first % sector + count > sector):
            raise _Refusal(UNSPECIFIED)
        return _OK + b"".join(
            (bytes([self.is_locked(n)]) if with_status else b"") + self.block(n)
            for n in self._readable(first, count)
        )

    def _write(self, first: int, count: int, data: bytes) -> bytes | None:
        size = self.block_size
        if len(data) != count * size:
            raise _Refusal(NOT_RECOGNISED)
        if any(self.is_locked(n) for n in self._existing(first, count)):
            raise _Refusal(LOCKED)
        if first == self.model.counter_block and data == b"\x01\x00\x00\x00":
            old = self.block(first)  # writing 1 counts up; any other value presets
            value = min(int.from_bytes(old[:2], "little") + 1, 0xFFFF)
            data = value.to_bytes(2, "little") + old[2:]

        def change() -> None:
            self.memory[first * size : (first + count) * size] = data

        return self._acknowledge(change)

    def _lock(self, first: int, count: int) -> bytes | None:
        blocks = self._existing(first, count)
        lockable = self.model.lockable_blocks or self.block_count
        if blocks.stop > lockable or first == self.model.counter_block:
            raise _Refusal(NO_SUCH_BLOCK)
        if any(self.is_locked(n) for n in blocks):
            raise _Refusal(ALREADY_LOCKED)
        return self._acknowledge(lambda: self.locked.update(blocks))

    def _set(self, attribute: str, value: int, refusal: int | None) -> bytes | None:
        if refusal:
            raise _Refusal(refusal)
        return self._acknowledge(lambda: setattr(self, attribute, value))

    def _acknowledge(self, change: Callable[[], None]) -> bytes | None:
        return _OK if self.commit(change) else None

    def _system_info(self, extended: bool) -> bytes:
        if self.model.extension == "always" and not extended:
            raise _Refusal(BAD_OPTION)
        last = (self.model.claimed_blocks or self.block_count) - 1
        identity = self.uid[::-1] + bytes([self.dsfid, self.afi])
        if last > 0xFF and not extended:  # the size does not fit, and is left out
            return b"\x00\x0b" + identity + bytes([self.ic_reference])
        size = last.to_bytes(2 if extended else 1, "little") + bytes([self.block_size - 1])
        if self.chip == "lri2k" and self.ic_reference == 0x21:
            size = size[::-1]
        return b"\x00\x0f" + identity + size + bytes([self.ic_reference])

    def _two_blocks(self, command: int, parameters: bytes) -> bytes | None:
        match command, list(parameters):
            case 0xA2, [first, *data] if first % 2 == 0:
                return self._write(first, 2, bytes(data))
            case 0xA3, [first] if first % 2 == 0:
                return self._lock(first, 2)
        raise _Refusal(NOT_RECOGNISED)

    def _eas(self, command: int, parameters: bytes) -> bytes | None:
        if parameters:
            raise _Refusal(NOT_RECOGNISED)
        if command == 0xA5:
            return _OK + _EAS_SEQUENCE if self.eas else None
        refusal = LOCKED if self.eas_locked else None
        if command == 0xA4:
            return self._set("eas_locked", True, refusal)
        return self._set("eas", command == 0xA2, refusal)


CHIPS = {model.name: partial(Iso15693Tag, model) for model in MODELS}


def needs_eof(request: bytes) -> bool:
    """Whether tags hold their answer until the reader sends a bare EOF."""
    flags = request[0] if request else 0
    return len(request) > 1 and flags & (OPTION | INVENTORY) == OPTION and request[1] in _STORING


def exchange(field: Field, request: bytes, send_eof: bool = True) -> Heard:
    """Send one request to every tag in reach.

    A reader that leaves out the EOF (see `needs_eof`) hears nothing, though the write is done.
    """
    answers = [a for tag in field.reachable(Iso15693Tag) if (a := tag.transceive(request))]
    seconds = _request_time(request)
    if len(request) > 1 and not request[0] & INVENTORY and request[1] in _STORING:
        seconds += 0.010 if needs_eof(request) else 0.005
    if needs_eof(request) and not send_eof:
        answers = []
    return overlay(answers, seconds + _answer_time(request, answers))


def inventory_request(
    slots: int = 16, mask: int = 0, mask_bits: int = 0, afi: int | None = None
) -> bytes:
    """A high-rate request with 1 or 16 slots, for the UIDs whose lowest bits are `mask`."""
    flags = HIGH_RATE | INVENTORY | (ONE_SLOT if slots == 1 else 0)
    head = [flags, Command.INVENTORY] if afi is None else [flags | WITH_AFI, Command.INVENTORY, afi]
    mask &= (1 << mask_bits) - 1
    return bytes([*head, mask_bits]) + mask.to_bytes((mask_bits + 7) // 8, "little")


def inventory(field: Field, request: bytes) -> list[Heard]:
    """One round: what is heard in each of its 1 or 16 slots. An answer is 00, DSFID, reversed UID.

    Call `field.poll(Iso15693Tag)` before the first round of an inventory. The round's air time is
    the sum over the slots.
    """
    slots: list[list[bytes]] = [[] for _ in range(1 if request and request[0] & ONE_SLOT else 16)]
    for tag in field.reachable(Iso15693Tag):
        if (slot := tag.slot(request)) is not None:
            slots[slot].append(tag.inventory_answer())
    return [
        overlay(answers, (38e-6 if n else _request_time(request)) + _answer_time(request, answers))
        for n, answers in enumerate(slots)
    ]


def _request_time(request: bytes) -> float:
    return 113e-6 + 302e-6 * (len(request) + 2)


def _answer_time(request: bytes, answers: list[bytes]) -> float:
    slowness = 1 if request and request[0] & HIGH_RATE else 4
    if not answers:
        return 323e-6 + slowness * 151e-6
    return 321e-6 + slowness * 302e-6 * (1 + max(map(len, answers)) + 2) + 309e-6
