"""A read, made in chunks from one tag, and shown block by block."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from gateway.basics.errors import Code, CommandError
from gateway.cli import display
from gateway.cli.display import Payload
from gateway.cli.sending.route import Ask
from gateway.station.command import validated
from gateway.station.commands.memory import Read

CHUNK_BLOCKS = 32
_OF_THE_FIRST = ("id", "idempotency_key", "block", "count")


class Row(NamedTuple):
    block: int
    data: bytes
    locked: bool | None


@dataclass
class Memory:
    last: Payload = field(default_factory=dict)  # the result that ended the read
    chip: object = None
    rows: list[Row] = field(default_factory=list)

    def add(self, result: Payload) -> bool:
        self.last = {**result, "command": "read"}
        if result.get("status") != "ok":
            return False
        data, count, locked = bytes.fromhex(result["data"]), result["count"], result.get("locked")
        for index in range(count):
            block, size = result["block"] + index, len(data) // count
            piece = data[index * size : (index + 1) * size]
            self.rows.append(Row(block, piece, None if locked is None else block in locked))
        return True


def read_memory(ask: Ask, fields: Mapping[str, object], progress_to: Console) -> Memory:
    memory = Memory()
    try:
        request = validated(Read, fields)
    except CommandError:
        request = None  # the gateway says what is wrong
    if not request or request.bank or (request.block is not None and _is_short(request)):
        memory.add(ask("read", fields))
        return memory
    shared = {key: value for key, value in fields.items() if key not in _OF_THE_FIRST}
    info = ask("info", shared)
    if info.get("status") != "ok":
        has_no_info = info.get("error", {}).get("code") == Code.UNSUPPORTED
        memory.add(ask("read", fields) if has_no_info else info)
        return memory
    # Every chunk names the tag, and none waits: the map is of one tag, in one visit.
    shared |= {"uid": info["uid"], "wait_s": 0}
    memory.chip = info.get("chip")
    spans = _spans(request, info)
    if not spans:
        memory.add(ask("read", {**fields, **shared}))
        return memory
    total = sum(map(len, spans))
    with _progress(progress_to, shown=total > CHUNK_BLOCKS) as progress:
        task = progress.add_task("Reading blocks", total=total)
        for chunk in _chunks(spans):
            if not memory.add(ask("read", shared | {"block": chunk[0], "count": len(chunk)})):
                break
            progress.advance(task, len(chunk))
    return memory


def _is_short(request: Read) -> bool:
    return (request.count or 1) <= CHUNK_BLOCKS


def _spans(request: Read, info: Payload) -> list[range]:
    """Empty where one request says better what is wrong."""
    if request.block is None:
        return [range(first, last + 1) for first, last in info.get("user_blocks", ())]
    span = range(request.block, request.block + (request.count or 1))
    return [span] if span.stop <= info.get("block_count", 0) else []


def _chunks(spans: Iterable[range]) -> Iterator[range]:
    for span in spans:
        for start in range(0, len(span), CHUNK_BLOCKS):
            yield span[start : start + CHUNK_BLOCKS]


def _progress(console: Console, shown: bool) -> Progress:
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        disable=not (shown and console.is_terminal),
    )


def show_memory(console: Console, memory: Memory) -> None:
    if not memory.rows:
        return
    size = len(memory.rows[0].data)
    hex_width, text_width = max(size * 3 - 1, len("Hex")), max(size, len("Text"))
    about = [memory.last.get("uid"), memory.chip, f"{size} bytes a block"]
    display.say(console, "  ".join(str(fact) for fact in about if fact), style="bold")
    display.say(console, f"Block  {'Hex':{hex_width}}  {'Text':{text_width}}  Lock", style="dim")
    for block, data, locked in memory.rows:
        text = "".join(chr(byte) if 0x20 <= byte < 0x7F else "." for byte in data)
        cells = f"{data.hex(' ').upper():{hex_width}}  {text:{text_width}}"
        lock = {True: Text("  locked", "red"), False: Text(), None: Text("  ?", "dim")}[locked]
        display.say(console, f"{block:>5}  ", Text(cells, "" if any(data) else "dim"), lock)
