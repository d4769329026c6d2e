"""What every stream decoder owes: no crash, a bounded buffer, and one result for any split.

The input is a script of pieces. A fuzzer seldom guesses a checksum or builds a long line, so
a piece can ask to be wrapped in a valid frame, or repeated.
"""

from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import TypeVar

from benchmarks.fuzz.target import Choices, counted
from gateway.readers.wire import Decoder, Noise

F = TypeVar("F")

MOST_HELD = 4096  # bytes; the longest frame of any reader has about half that
_FLOOD = 2 * MOST_HELD
_LONGEST_BYTEWISE = 200


class Piece(IntEnum):
    RAW = 0
    FRAMED = 1
    SILENCE = 2
    FLOOD = 3


def script(kind: Piece, *contents: bytes) -> bytes:
    return b"".join(bytes([kind]) + counted(content) for content in contents)


def check_stream(
    make: Callable[[], Decoder[F]], choices: Choices, frame: Callable[[bytes], bytes] = bytes
) -> list[F]:
    """Returns the frames."""
    size = choices.byte() + 2
    bursts = _bursts(choices, frame)
    whole = _decode(make(), ([burst] for burst in bursts))
    for step in (size, 1) if sum(map(len, bursts)) <= _LONGEST_BYTEWISE else (size + 100,):
        split = _decode(make(), (_cut(burst, step) for burst in bursts))
        assert split == whole, f"in pieces of {step}: {split}; at once: {whole}"
    return whole


def held(thing: object) -> int:
    """The bytes and characters that an object refers to, its settings included."""
    if isinstance(thing, bytes | bytearray | str):
        return len(thing)
    if isinstance(thing, list | tuple):
        return sum(map(held, thing))
    return sum(map(held, getattr(thing, "__dict__", {}).values()))


def _bursts(choices: Choices, frame: Callable[[bytes], bytes]) -> list[bytes]:
    """The line falls silent after each."""
    bursts, flooded = [b""], False
    while choices.rest:
        kind, content = choices.byte(), choices.counted()
        if kind == Piece.FRAMED:
            content = frame(content)
        elif kind == Piece.SILENCE:
            bursts.append(b"")
        elif kind == Piece.FLOOD and content and not flooded:
            content, flooded = content * (_FLOOD // len(content)), True
        bursts[-1] += content
    return bursts


def _cut(data: bytes, step: int) -> Iterator[bytes]:
    return (data[at : at + step] for at in range(0, len(data), step))


def _decode(decoder: Decoder[F], bursts: Iterable[Iterable[bytes]]) -> list[F]:
    items: list[F | Noise] = []
    for burst in bursts:
        pieces = list(burst)
        is_long = sum(map(len, pieces)) > MOST_HELD
        before = held(decoder) if is_long else 0
        for piece in pieces:
            items += decoder.feed(piece)
        assert not is_long or held(decoder) - before <= MOST_HELD, "the buffer has no cap"
        if decoder.patience is not None:  # as on a wire, where nothing else causes a flush
            items += decoder.flush()
    return [item for item in items if not isinstance(item, Noise)]
