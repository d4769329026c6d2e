"""Tells a dump's format by its content. No I/O."""

import codecs
import json
from collections.abc import Mapping

from gateway.basics.errors import Code, CommandError
from gateway.tags.dumps import flipper, proxmark
from gateway.tags.dumps.dump import FORMAT, LARGEST_FILE, Dump, bad_dump, from_json


def parse_file(data: bytes) -> Dump | bytes:
    """Bytes are a memory image whose layout only the tag can give. Raises CommandError."""
    if len(data) > LARGEST_FILE:
        message = f"The file has more than {LARGEST_FILE // 1024} KiB, so it is no dump of a tag."
        raise CommandError(Code.TOO_LARGE, message)
    if not data:
        raise bad_dump("the file is empty")
    text = _as_text(data)
    if text.startswith("Filetype:"):
        return flipper.parse(text)
    if not text.startswith("{"):
        return proxmark.parse_binary(data)
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise bad_dump(f"its JSON is damaged or cut short in line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise bad_dump("its JSON is damaged") from None
    return parse_object(fields)


def parse_object(fields: Mapping[str, object]) -> Dump | bytes:
    if fields.get("format") == FORMAT:
        return from_json(fields)
    if isinstance(fields.get("FileType"), str):
        return proxmark.parse_json(fields)
    raise bad_dump("it is JSON, but neither the gateway's dump nor a Proxmark's")


def _as_text(data: bytes) -> str:
    """Empty for what is not text. A tag's memory may begin with "{" too, but ends in zeros."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell saves
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")
    return "" if "\0" in text else text.lstrip()
