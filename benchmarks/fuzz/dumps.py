"""Dump files: the gateway's own, a Flipper's, a Proxmark's, and plain memory. And a batch's CSV."""

import json

from benchmarks.fuzz.target import Target
from gateway.basics.errors import CommandError
from gateway.batch.rows import read_sheet
from gateway.tags.dumps.dump import Dump
from gateway.tags.dumps.files import parse_file
from gateway.tags.model import Family


def dump_files(data: bytes) -> bool:
    """A file is refused, or becomes whole blocks that come back the same from our own format."""
    try:
        dump = parse_file(data)
    except CommandError:
        return False
    if isinstance(dump, Dump):
        assert {len(block) for block in dump.by_number().values()} <= {dump.block_size}
        again = parse_file(json.dumps(dump.as_json()).encode())
        assert isinstance(again, Dump)
        assert (again.blocks, again.locked, again.chip) == (dump.blocks, dump.locked, dump.chip)
    return True


def batch_files(data: bytes) -> bool:
    """A file is refused, or each of its rows has a key of its own."""
    try:
        rows = read_sheet(data, lists=True).rows
    except CommandError:
        return False
    assert len({row.key for row in rows}) == len(rows)
    return True


def _flipper(kind: str, lines: dict[str, object]) -> bytes:
    head = {"Filetype": "Flipper NFC device", "Version": 4, "Device type": kind, "UID": _UID}
    return "".join(f"{key}: {value}\n" for key, value in (head | lines).items()).encode()


def _proxmark(kind: str, memory: bytes, size: int, **card: str) -> bytes:
    blocks = {n: memory[n * size : (n + 1) * size].hex() for n in range(len(memory) // size)}
    return json.dumps({"FileType": kind, "Card": card, "blocks": blocks}).encode()


_UID = "E0 04 03 50 07 52 EE C5"
_ULTRALIGHT = bytes.fromhex("04399124C2FC6780D9480000").ljust(64, b"\0")
_MINI = (bytes(48) + bytes.fromhex("FFFFFFFFFFFF FF078069 FFFFFFFFFFFF")) * 5
_SEEDS = [
    json.dumps(Dump(Family.ISO15693, 4, [b"RFID", None], locked=[0]).as_json()).encode(),
    _flipper("NTAG/Ultralight", {"Pages total": 16, "Pages read": 1, "Page 0": "04 39 91 24"}),
    _flipper(
        "Mifare Classic",
        {"Mifare Classic type": "MINI"}
        | {f"Block {n}": "?? " * 16 if n else "00 " * 16 for n in range(20)},
    ),
    _flipper(
        "SLIX",
        {"Block Count": 1, "Block Size": "04", "Data Content": "00" * 4, "Security Status": "01"},
    ),
    _proxmark("mfu", _ULTRALIGHT, 4, Version="0004040201000F03"),
    _proxmark("mfc v2", _MINI, 16),
    _proxmark("15693 v5", bytes(8), 4, uid="C5EE5207500304E0", pagescount="0200", locks="0100"),
    json.dumps(Dump(Family.TAGIT, 4, [b"RFID"], uid=b"").as_json()).encode(),
    _ULTRALIGHT,
    bytes(11) + b"\x0f" + bytes(44) + _ULTRALIGHT,
    _MINI,
    bytes.fromhex("C5EE5207500304E0 00000000 04 08").ljust(2235, b"\0"),
]

_SHEETS = [
    b"name,uri,groups,room\nA,a.example,x;y,hall\n",
    b"Block;Data;Text;Tag ID\r\n4;00 11 22 33;;\r\n4;;a;\r\n;;;hall\r\n",
]

TARGETS = {"dumps": Target(dump_files, _SEEDS), "batches": Target(batch_files, _SHEETS)}
