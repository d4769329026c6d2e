"""The formats of dump files. The outside ones are laid out here as their programs write them."""

import json

import pytest

from gateway.basics.errors import CommandError
from gateway.sim.tags import make_tag
from gateway.tags.dumps.files import parse_file

NTAG213_VERSION = bytes.fromhex("0004040201000F03")
SLIX_UID = bytes.fromhex("E00401500752EEC5")
# People keep such files, so every release must read this one.
FORMAT_1 = {
    "format": "rfid-gateway-dump",
    "version": 1,
    "family": "iso15693",
    "block_size": 4,
    "locked": [0],
    "blocks": ["52464944", None],
}


def pieces(memory, size):
    return [bytes(memory[at : at + size]) for at in range(0, len(memory), size)]


def flipper(kind, *lines, version=4):
    head = f"Filetype: Flipper NFC device\nVersion: {version}\n# A: comment\nDevice type: {kind}\n"
    return (head + "".join(f"{line}\n" for line in lines)).encode()


def proxmark(kind, memory, size, **card):
    blocks = {n: block.hex().upper() for n, block in enumerate(pieces(memory, size))}
    return json.dumps({"Created": "x", "FileType": kind, "Card": card, "blocks": blocks}).encode()


def flipper_ntag(memory, kind="NTAG/Ultralight", read=45, **options):
    pages = (f"Page {n}: {page.hex(' ')}" for n, page in enumerate(pieces(memory, 4)))
    version = f"Mifare version: {NTAG213_VERSION.hex(' ')}"
    return flipper(kind, version, "Pages total: 45", f"Pages read: {read}", *pages, **options)


@pytest.mark.parametrize(
    "save",
    [
        flipper_ntag,
        lambda memory: flipper_ntag(memory, "NTAG213", version=2).replace(b"\n", b"\r\n"),
        lambda memory: proxmark("mfu", memory, 4, Version=NTAG213_VERSION.hex()),
        lambda memory: proxmark("mfu", memory, 4).decode().encode("utf-16"),
        lambda memory: NTAG213_VERSION + bytes([0, 0, 0, 44]) + bytes(44) + memory,
        lambda memory: NTAG213_VERSION + bytes(40) + memory,
        lambda memory: memory,
        lambda memory: memory[:-8],
    ],
)
def test_an_ntag_comes_with_its_locks_and_without_its_password(save):
    tag = make_tag("ntag213")
    tag.set_block(5, b"RFID")
    tag.protect(255, b"SECR")
    for page in (5, 18):
        tag.lock_page(page)
    dump = parse_file(save(bytes(tag.memory)))
    assert (dump.chip, dump.uid, dump.locked) == ("ntag213", tag.uid, [5, 18, 19])
    assert dump.blocks == [*pieces(tag.memory, 4)[:43], None, None]


def test_pages_that_a_flipper_did_not_read_are_not_zeros():
    dump = parse_file(flipper_ntag(make_tag("ntag213").memory, read=6))
    assert list(dump.by_number()) == list(range(6))


def flipper_classic(memory):
    spelt = [block.hex(" ") for block in pieces(memory, 16)]
    spelt[8:12] = ["?? " * 16] * 4
    spelt[7] = spelt[7][:30] + "?? " * 6
    blocks = (f"Block {n}: {block}" for n, block in enumerate(spelt))
    return flipper("Mifare Classic", "UID: 01 02 03 04", "Mifare Classic type: 1K", *blocks)


@pytest.mark.parametrize(
    "save",
    [
        flipper_classic,
        *(lambda m, k=kind: proxmark(k, m, 16) for kind in ("mfcard", "mfc v2")),
        bytes,
    ],
)
def test_a_classic_comes_without_its_keys_and_its_unread_sector(save):
    card = make_tag("mifare-classic-1k")
    card.set_block(4, b"sixteen letters!")
    card.set_sector(1, b"KEY  A", b"KEY  B")
    card.set_block(11, bytes(16))
    dump = parse_file(save(card.memory))
    assert (dump.chip, dump.blocks[4]) == ("mifare-classic-1k", b"sixteen letters!")
    assert dump.blocks[7:12] == [bytes(6) + b"\xff\x07\x80\x69" + bytes(6), *[None] * 4]


MEMORY, LOCKS = bytes(range(112)), b"\0\1" + bytes(26)


def flipper_slix(kind, locks):
    data, status = f"Data Content: {MEMORY.hex(' ')}", f"Security Status: {locks.hex(' ')}"
    return flipper(
        kind, f"UID: {SLIX_UID.hex(' ')}", "Block Count: 28", "Block Size: 04", data, status
    )


def proxmark_slix(kind, count):
    return proxmark(kind, MEMORY, 4, uid=SLIX_UID[::-1].hex(), pagescount=count, locks=LOCKS.hex())


def proxmark_structure(count, lock_bytes):
    head = SLIX_UID[::-1] + bytes(4) + b"\4" + count + b"\1"
    return head + LOCKS.ljust(lock_bytes, b"\0") + MEMORY.ljust(2048 + 12, b"\0")


@pytest.mark.parametrize(
    "file",
    [
        flipper_slix("SLIX", LOCKS),
        flipper_slix("ISO15693", b"\3" + LOCKS),
        proxmark_slix("15693 v4", "1C"),
        proxmark_slix("15693 v5", "1C00"),
        proxmark_structure(b"\x1c", 64),
        proxmark_structure(b"\x1c", 160),
        proxmark_structure(b"\x1c\0", 256),
    ],
    ids=len,
)
def test_an_iso15693_tag_comes_with_its_chip_and_locks(file):
    dump = parse_file(file)
    assert (dump.chip, dump.uid, dump.locked) == ("icode-slix", SLIX_UID, [1])
    assert dump.blocks == pieces(MEMORY, 4)


def test_plain_memory_is_left_for_the_tag_to_lay_out():
    memory = b'{"a": 1}'.ljust(112, b"\0")
    assert parse_file(memory) == memory


def test_the_first_format_is_read():
    dump = parse_file(json.dumps(FORMAT_1).encode())
    assert (dump.blocks, dump.locked) == ([b"RFID", None], [0])


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (b"", "empty"),
        (bytes(512 * 1024 + 1), "more than 512 KiB"),
        (b'{"a": 1}', "neither the gateway's dump nor"),
        (b'{"a":' * 9000, "damaged"),
        (json.dumps(FORMAT_1 | {"version": 2}).encode(), "newer release"),
        (json.dumps(FORMAT_1 | {"blocks": ["00"]}).encode(), "block 0 must have 4 bytes"),
        (flipper_ntag(bytes(180))[:-60], "cut short|must be hex"),
        (flipper("Mifare DESFire"), "no blocks to restore"),
        (flipper("SLIX", version=5), "up to version 4"),
        (b"Filetype: Flipper RFID key\n", "not that of an NFC tag"),
        (proxmark("hitag", bytes(8), 4), '"hitag" cannot be restored'),
        (proxmark("mfc v2", bytes(160), 16), "it has 10 blocks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(file, cause):
    with pytest.raises(CommandError, match=cause):
        parse_file(file)
