"""What tags hold: NDEF records, TLVs, capability containers, the MAD, and DESFire's BER."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, suppress

from benchmarks.fuzz.bench import driver_with, fresh_tag
from benchmarks.fuzz.target import Choices, Target, counted
from gateway.basics.errors import CommandError, ReaderError
from gateway.basics.text import is_spelt_like_dashed_uid
from gateway.readers.skyetek import ber, desfire_fields
from gateway.sim.tags.classic import ClassicTag, sector_of
from gateway.sim.virtual_tag import VirtualTag
from gateway.tags.iso14443.classic_access import MAD_KEY, NDEF_KEY
from gateway.tags.ndef import mad, records, tlv
from gateway.tags.ndef.message import BrokenMessage, Consent, read_records, write_records
from gateway.tags.ndef.tag_id import records_for, tag_id_in
from gateway.tags.tag import Tag

_NEW = [{"type": "text", "text": "new"}]
_CHIPS = ("icode-slix", "ntag213", "ultralight", "mifare-classic-1k", "mifare-classic-4k")


def ndef_records(data: bytes) -> bool:
    try:
        found = records.decode(data)
    except BrokenMessage:
        return False
    json.dumps(found, ensure_ascii=False).encode()
    if (tag_id := tag_id_in(found)) is not None:
        assert tag_id.isprintable(), tag_id
        assert not tag_id.isdigit(), tag_id
        assert not is_spelt_like_dashed_uid(tag_id), tag_id
    return bool(found)


def ndef_tlvs(data: bytes) -> bool:
    """A message that is laid out in the slot stays in the area, and is found again."""
    choices = Choices(data)
    has_controls, size = choices.pick((False, True)), 2 * choices.byte()
    memory = bytearray(bytes(16) + choices.rest)
    area = range(16, len(memory))

    def read(addresses: Sequence[int]) -> bytes:
        assert all(address in area for address in addresses)
        return bytes(memory[address] for address in addresses)

    try:
        slot = tlv.find(read, area, has_controls)
    except BrokenMessage:
        return False
    if len(slot.room) >= 2:
        message = b"\x5a" * min(size, slot.capacity)
        for address, byte in slot.lay_out(message).items():
            assert address in area
            memory[address] = byte
        assert read(tlv.find(read, area, has_controls).value) == message
    return bool(slot.value)


def ndef_tags(data: bytes) -> bool:
    """Any memory is read safely, and a write that succeeds is what a read then gives."""
    choices = Choices(data)
    virtual = fresh_tag(choices.pick(_CHIPS))
    consent = Consent(overwrite=choices.pick((False, True)))
    _load(virtual, choices)
    reader = "gis" if virtual.family == "iso15693" else "pn532"
    found: list[records.Record] = []
    with driver_with(reader, virtual) as driver:
        driver.connect()
        [sighting] = driver.inventory().tags

        def opened() -> AbstractContextManager[Tag]:
            return closing(driver.open_tag(sighting, driver.settings.access()))

        with opened() as tag, suppress(CommandError):
            found = read_records(tag)
        try:
            with opened() as tag:
                write_records(tag, [_NEW], consent)
        except CommandError:
            return bool(found)
        with opened() as tag:
            assert read_records(tag) == _NEW
    return bool(found)


def _load(tag: VirtualTag, choices: Choices) -> None:
    blocks: Sequence[int] = range(tag.block_count)
    if isinstance(tag, ClassicTag):
        for sector in range(sector_of(tag.block_count)):
            tag.set_sector(sector, NDEF_KEY, free_byte=0x40)
        for part in (mad.FIRST, mad.SECOND):
            if part.blocks.stop < tag.block_count:
                tag.set_sector(part.sector, MAD_KEY, free_byte=choices.byte())
                body = choices.counted().ljust(47, b"\0")[: 16 * len(part.blocks) - 1]
                _fill(tag, part.blocks, bytes([mad.crc(body) ^ choices.byte()]) + body)
        blocks = [block for block in range(4, 64) if block % 4 != 3]
    elif tag.family == "iso14443a":
        blocks = range(3, 16 if tag.chip == "ultralight" else 40)
    _fill(tag, blocks, choices.rest)


def _fill(tag: VirtualTag, blocks: Sequence[int], data: bytes) -> None:
    size = tag.block_size
    for block, at in zip(blocks, range(0, len(data), size), strict=False):
        tag.set_block(block, data[at : at + size].ljust(size, b"\0"))


def ber_values(data: bytes) -> bool:
    try:
        value = ber.decode(data)
    except ValueError:
        return False
    assert ber.decode(ber.encode(value)) == value
    for read in (desfire_fields.decode_file_settings, desfire_fields.decode_key_settings):
        with suppress(ReaderError):
            json.dumps(read(value))
    return True


_TAG_ID = records.encode(records_for("front-door"))
_TEXT = records.encode([{"type": "text", "text": "hello"}])
_TLV = b"\x03" + counted(_TEXT) + b"\xfe"
_LOCK_CONTROL = bytes.fromhex("0103A00C34")
_DIRECTORY = counted(b"\x01" + b"\x03\xe1" * 3) + b"\0"

TARGETS = {
    "ndef-records": Target(
        ndef_records,
        [
            _TAG_ID,
            _TEXT,
            b"\xd1\x02" + bytes([len(_TAG_ID)]) + b"Sp" + _TAG_ID,
            bytes.fromhex("B1 01 03 54 82656E 56 00 02 0041"),  # chunked UTF-16
        ],
    ),
    "ndef-tlvs": Target(
        ndef_tlvs, [b"\1\x08" + _LOCK_CONTROL + _TLV, b"\0\x90\xfd\1\0\0" + _TLV + bytes(300)]
    ),
    "ndef-tags": Target(
        ndef_tags,
        [
            b"\0\0\xe1\x40\x0e\x01" + _TLV,
            b"\0\1\xe2\x40\0\0\0\0\0\x0d" + _TLV,
            b"\1\0\xe1\x10\x12\0" + _LOCK_CONTROL + _TLV,
            b"\2\1\xe1\x10\x06\0" + _TLV,
            b"\3\0\xc1" + _DIRECTORY + _TLV,
            b"\4\0\xc2" + _DIRECTORY + b"\0" + _DIRECTORY + _TLV,
        ],
    ),
    "ber": Target(
        ber_values,
        [
            ber.encode([0, 0, [1, 2, 3, 4], ber.Tagged(1, [32])]),
            ber.encode([ber.Tagged(1, [True, False, True, True]), ber.Enumerated(1)]),
            bytes.fromhex("30 81 05 04 03 010203"),
        ],
    ),
}
