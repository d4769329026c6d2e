"""The part of ASN.1 BER that carries DESFire commands. No I/O.

A bool, an int, bytes and a list stand for BOOLEAN, INTEGER, OCTET STRING and SEQUENCE.
"""

from dataclasses import dataclass
from typing import TypeAlias

_BOOLEAN, _INTEGER, _OCTETS, _ENUMERATED, _SEQUENCE, _CONTEXT = 0x01, 0x02, 0x04, 0x0A, 0x30, 0xA0
_INDEFINITE, _END = 0x80, b"\0\0"
_DEEPEST = 8
_LONGEST_INTEGER = 8


class Enumerated(int):
    pass


@dataclass(frozen=True)
class Tagged:
    """An explicit context tag round one value."""

    number: int
    value: "Value"


Value: TypeAlias = "bool | int | bytes | Tagged | list[Value]"


def encode(value: Value) -> bytes:
    """Constructed values have indefinite length, as the vendor's library sends them."""
    if isinstance(value, list):
        return bytes([_SEQUENCE, _INDEFINITE]) + b"".join(map(encode, value)) + _END
    if isinstance(value, Tagged):
        return bytes([_CONTEXT | value.number, _INDEFINITE]) + encode(value.value) + _END
    if isinstance(value, bytes):
        return _primitive(_OCTETS, value)
    if isinstance(value, bool):
        return _primitive(_BOOLEAN, b"\xff" if value else b"\0")
    size = (value if value >= 0 else ~value).bit_length() // 8 + 1
    kind = _ENUMERATED if isinstance(value, Enumerated) else _INTEGER
    return _primitive(kind, value.to_bytes(size, signed=True))


def decode(data: bytes) -> Value:
    """Exactly one value, with lengths of either kind, or a ValueError."""
    value, rest = _take(data, _DEEPEST)
    if rest:
        raise ValueError("bytes follow the value")
    return value


def _primitive(kind: int, content: bytes) -> bytes:
    if len(content) < 0x80:
        return bytes([kind, len(content)]) + content
    length = len(content).to_bytes((len(content).bit_length() + 7) // 8)
    return bytes([kind, 0x80 | len(length)]) + length + content


def _take(data: bytes, depth: int) -> tuple[Value, bytes]:
    if len(data) < 2 or not depth:
        raise ValueError("a value is cut short, or nested too deeply")
    kind, length, rest = data[0], data[1], data[2:]
    items: list[Value] = []
    if length == _INDEFINITE:
        while not rest.startswith(_END):
            item, rest = _take(rest, depth - 1)
            items.append(item)
        return _constructed(kind, items), rest[2:]
    size = max(length - _INDEFINITE, 0)
    if size:
        length = int.from_bytes(rest[:size])
    if size + length > len(rest):
        raise ValueError("a value is cut short")
    content, rest = rest[size : size + length], rest[size + length :]
    if kind == _OCTETS:
        return content, rest
    if kind == _BOOLEAN and length == 1:
        return content != b"\0", rest
    if kind in (_INTEGER, _ENUMERATED) and 0 < length <= _LONGEST_INTEGER:
        number = int.from_bytes(content, signed=True)
        return (Enumerated(number) if kind == _ENUMERATED else number), rest
    while content:
        item, content = _take(content, depth - 1)
        items.append(item)
    return _constructed(kind, items), rest


def _constructed(kind: int, items: list[Value]) -> Value:
    if kind == _SEQUENCE:
        return items
    if _CONTEXT <= kind < _CONTEXT + 0x1F and len(items) == 1:
        return Tagged(kind - _CONTEXT, items[0])
    raise ValueError(f"a value has the unknown form {kind:02X}")
