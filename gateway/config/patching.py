"""Applying a JSON merge patch (RFC 7386) to TOML, while keeping its comments and its layout."""

import re
import tomllib
from collections.abc import MutableMapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable
from tomlkit.items import Table as TomlTable

from gateway.basics.errors import ConfigError
from gateway.config.sources import Table

_HEADER = re.compile(r"""\s*\[[\w\s"'].*\]\s*(#.*)?""")


def patched_tables(tables: Table, patch: Table) -> Table:
    """None removes a key, a table changes only the keys that it has, and all else replaces."""
    result = dict(tables)
    for key, value in patch.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict):
            old = result.get(key)
            result[key] = patched_tables(old if isinstance(old, dict) else {}, value)
        else:
            result[key] = value
    return result


def patched_text(text: str, patch: Table) -> str:
    """Raises ConfigError unless the new text is seen to mean exactly what was asked for."""
    text = text.rstrip("\n") + "\n"
    expected = _without_empty_sections(patched_tables(tomllib.loads(text), patch))
    for inline in (False, True):  # Among dotted keys, a new table can only be an inline one.
        with suppress(TOMLKitError, ValueError):
            at = place_for_table(text, tomlkit.parse(text))
            bare, gaps = _cut_gaps(text[:at])
            document = tomlkit.parse(bare)
            _apply(document, patch, inline)
            new = "\n".join(filter(None, (_restore_gaps(document.as_string(), gaps), text[at:])))
            if _without_empty_sections(tomllib.loads(new)) == expected:
                return new
    raise ConfigError("the file's layout is unusual, so make this change by hand.")


def place_for_table(text: str, document: tomlkit.TOMLDocument) -> int:
    """The end of the text, unless [tags] is last: people add their names at the end of the file."""
    key, last = document.body[-1] if document.body else (None, None)
    if not (key and key.key == "tags" and not key.is_dotted() and isinstance(last, TomlTable)):
        return len(text)
    lines = text.removesuffix(last.as_string()).split("\n")[:-2]
    while lines and lines[-1].lstrip().startswith("#"):  # These are about [tags].
        lines.pop()
    return sum(len(line) + 1 for line in lines)


def _without_empty_sections(tables: Table) -> Table:
    """[readers] goes with the last reader. Only [web] means something when it is empty."""
    return {name: table for name, table in tables.items() if table != {} or name == "web"}


def _apply(table: MutableMapping[str, Any], patch: Table, inline: bool) -> None:
    for key, value in patch.items():
        old = table.get(key)
        if value is None:
            if key in table:
                del table[key]
        elif isinstance(value, dict) and isinstance(old, MutableMapping):
            _apply(old, value, inline)
        elif isinstance(value, dict):
            new = patched_tables({}, value)
            table[key] = _inline(new) if inline or isinstance(table, InlineTable) else new
        elif old != value or isinstance(old, bool) != isinstance(value, bool):
            # An equal value is left alone, and so keeps its spelling, such as 0x10.
            table[key] = value


def _inline(values: Table) -> InlineTable:
    table = tomlkit.inline_table()
    table.update({k: _inline(v) if isinstance(v, dict) else v for k, v in values.items()})
    return table


def _cut_gaps(text: str) -> tuple[str, list[tuple[str, list[str]]]]:
    """The text without the comments between its tables, and those by the header that follows them.

    tomlkit takes such comments for the end of the table above. It would remove them with that
    table, and put that table's new keys below them.
    """
    kept: list[str] = []
    gaps: list[tuple[str, list[str]]] = []
    for line in text.removesuffix("\n").split("\n"):
        if _HEADER.fullmatch(line):
            gaps.append((line, _take_gap(kept)))
        kept.append(line)
    return "".join(f"{line}\n" for line in kept), gaps


def _take_gap(lines: list[str]) -> list[str]:
    """Comments that follow a key directly, and are parted from the next header, stay with it."""
    start = len(lines)
    while start and lines[start - 1].strip()[:1] in ("", "#"):
        start -= 1
    if start:
        start = next((i for i in range(start, len(lines)) if not lines[i].strip()), start)
    gap = lines[start:]
    del lines[start:]
    return gap


def _restore_gaps(text: str, gaps: list[tuple[str, list[str]]]) -> str:
    """Comments above a table that is gone move down to the next, as they may be about more."""
    lines = text.rstrip("\n").split("\n")
    above: dict[str, list[str]] = {}
    carried: list[str] = []
    for header, gap in gaps:
        carried = [*carried, *gap] if any(carried) else gap
        if header in lines:
            above[header], carried = carried, []
    result: list[str] = []
    for line in lines:
        if _HEADER.fullmatch(line):
            while result and not result[-1]:
                result.pop()
            result += above.get(line, [""])
        result.append(line)
    return "\n".join([*result, *carried]).strip("\n") + "\n"
