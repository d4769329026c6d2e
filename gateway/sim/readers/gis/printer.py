"""Reader mode: the device looks for a tag by itself, and prints it without a frame."""

from gateway.sim.field import Field
from gateway.sim.tags.iso14443a import Iso14443aTag
from gateway.sim.tags.iso15693 import Iso15693Tag
from gateway.sim.virtual_tag import VirtualTag

ON_CHANGE, ON_REQUEST, CYCLIC = 0, 1, 3

_SCAN_S = 0.02
_REMOVAL_S = 0.1  # outside sending mode 0, a tag that is missed for this long has been removed
_STRUCTURE_BYTES = 20
_KINDS: dict[int, type[VirtualTag]] = {0: Iso15693Tag, 1: Iso14443aTag, 3: Iso14443aTag}


def structure(
    tag_type: int = 0,
    data_type: int = 0,
    characters: int = 10,
    valid_bytes: int = 5,
    valid_from: int = 1,
    registers: bytes = b"",
    before: bytes = b"\0",
    after: bytes = b"\0",
) -> bytes:
    """One parameter structure. `tag_type` includes the bits that mirror (40) and turn (80)."""
    head = bytes([10, tag_type]) + registers.ljust(5, b"\xff") + bytes([data_type, characters])
    return head + bytes([5, 5, valid_bytes, valid_from]) + before + after + bytes(5)


class Printer:
    """It follows one tag at a time. The attributes are the device's stored settings."""

    def __init__(self, field: Field, parameters: bytes, texts: list[bytes], timing: bytes) -> None:
        self.parameters = parameters
        self.texts = texts  # prefix, suffix, termix, postcode
        self.timing = timing  # sending mode, cycle time, request character, time-out
        self._field = field
        self._tag: VirtualTag | None = None
        self._seen_at = self._printed_at = self._scanned_at = 0.0
        self._there = False

    def forget(self) -> None:
        self._tag, self._there, self._scanned_at = None, False, 0.0

    def lapse(self) -> bytes:
        """The tag counts as removed."""
        printed = self.texts[3] if self._tag else b""
        self.forget()
        return printed

    def resume(self, now: float) -> None:
        """The time in programmer mode does not count as time away."""
        if self._there:
            self._seen_at = now

    def next_scan(self) -> float | None:
        return self._scanned_at + _SCAN_S if self._tag or self._field.tags else None

    def scan(self, now: float) -> bytes:
        """What the device prints by itself now."""
        if now < self._scanned_at + _SCAN_S:
            return b""
        self._scanned_at = now
        sending, cycle, _, timeout = self.timing
        for kind in (Iso15693Tag, Iso14443aTag):
            self._field.poll(kind)
        records, printed = self._records(), b""
        away_s = max(timeout / 10, _REMOVAL_S) if sending == ON_CHANGE else _REMOVAL_S
        if self._tag and self._tag not in records and (records or now - self._seen_at >= away_s):
            self._tag, printed = None, self.texts[3]
        self._there = bool(records)
        if not records:
            return printed
        new, self._tag, self._seen_at = not self._tag, self._tag or next(iter(records)), now
        due = sending == CYCLIC and now >= self._printed_at + cycle / 10
        if due or (new and sending != ON_REQUEST):
            self._printed_at = now
            printed += records[self._tag]
        return printed

    def hear(self, byte: int) -> bytes:
        """The answer to a byte outside a frame."""
        if (self.timing[0], self.timing[2]) != (ON_REQUEST, byte) or not self._tag:
            return b""
        return self._records().get(self._tag, b"")

    def _records(self) -> dict[VirtualTag, bytes]:
        records: dict[VirtualTag, bytes] = {}
        for at in range(0, len(self.parameters), _STRUCTURE_BYTES):
            given = self.parameters[at : at + _STRUCTURE_BYTES]
            whole = given + structure(valid_bytes=16)[len(given) :]
            if kind := _KINDS.get((whole[1] & 0x3F) // 2):
                for tag in self._field.reachable(kind):
                    if record := self._record(tag, whole):
                        records.setdefault(tag, record)
        return records

    def _record(self, tag: VirtualTag, settings: bytes) -> bytes:
        prefix, suffix, termix, _ = self.texts
        if settings[1] & 1:
            numbers = settings[2:6].split(b"\xff")[0]
            if not numbers or max(numbers) >= tag.block_count:
                return b""
            blocks = [tag.block(number) for number in numbers]
        else:
            blocks = [tag.uid[::-1] if isinstance(tag, Iso15693Tag) else tag.uid]
        data = termix.join(_spell(block, settings) for block in blocks)
        return prefix + settings[13:14].strip(b"\0") + data + settings[14:15].strip(b"\0") + suffix


def _spell(on_air: bytes, settings: bytes) -> bytes:
    """A block or UID, given in the order in which the tag sends it."""
    tag_type, data_type, width, valid = settings[1], settings[7], settings[8], settings[11]
    data = on_air[max(settings[12], 1) - 1 :][:valid]
    if data_type not in (2, 5):
        data = data.ljust(valid, b"\0")
    if tag_type & 0x40:
        data = bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)
    if tag_type & 0x80:
        data = data[::-1]
    if data_type == 2:
        return data[:width].ljust(width)
    if data_type == 5:
        return data.replace(b"\0", b"")[:width]
    number = int.from_bytes(data, "big")
    digits = format(number, {0: "X", 4: "x"}.get(data_type, "d"))[-width:]
    return (str(int(digits)) if data_type == 3 else digits.zfill(width)).encode()
