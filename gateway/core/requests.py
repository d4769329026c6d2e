"""From a request's JSON to its fields, the same for every way in."""

import json
from collections.abc import AsyncIterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.basics.text import printable

LARGEST_REQUEST = 64 * 1024
LARGEST_ATTACHMENT = 64 * 1024 * 1024
_MAY_BE_NULL = ("id", "idempotency_key")


def parse_request(payload: bytes) -> dict[str, object]:
    """No error quotes the payload, since it can hold a key."""
    check_size(len(payload))
    try:
        text = payload.decode(json.detect_encoding(payload)).strip()
        fields = json.loads(text or "{}", object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise _bad(f"is not JSON: {error.msg.lower()} at character {error.pos + 1}") from None
    except UnicodeError:
        raise _bad("is not UTF-8") from None
    except RecursionError:
        raise _bad("is nested too deeply") from None
    except ValueError:
        raise _bad("has a number that is too long") from None
    if not isinstance(fields, dict):
        raise _bad('must be a JSON object, such as {"block": 4}')
    return fields


def check_size(size: int) -> None:
    if size > LARGEST_REQUEST:
        message = f"The request has {size} bytes; {LARGEST_REQUEST} is the most."
        raise CommandError(Code.TOO_LARGE, message)


async def spool(pieces: AsyncIterator[bytes], folder: Path) -> BinaryIO:
    """Collects a request's attachment in a file without a name, so that it takes no memory."""
    try:
        return await _write_to_file(pieces, folder)
    except OSError as error:
        message = f"Cannot keep the file in {folder}: {error.strerror}."
        raise CommandError(Code.STORAGE_ERROR, message) from None


async def _write_to_file(pieces: AsyncIterator[bytes], folder: Path) -> BinaryIO:
    from tempfile import TemporaryFile

    with ExitStack() as on_failure:
        file = await in_thread(lambda: TemporaryFile(dir=folder))  # noqa: SIM115
        on_failure.callback(file.close)
        size = 0
        async for piece in pieces:
            if (size := size + len(piece)) > LARGEST_ATTACHMENT:
                limit = LARGEST_ATTACHMENT // 2**20
                raise CommandError(Code.TOO_LARGE, f"The file has more than {limit} MiB.")
            await in_thread(file.write, piece)
        await in_thread(file.seek, 0)
        on_failure.pop_all()
    return file


def refuse_nulls(fields: dict[str, object]) -> None:
    """A template gives null for a missing value. Taken as "no uid", it would mean any tag."""
    for key, value in fields.items():
        if value is None and key not in _MAY_BE_NULL:
            raise CommandError(
                Code.BAD_REQUEST, f"{printable(key, 40)}: is null; give a value or leave it out."
            )


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise _bad(f'has the field "{printable(key, 40)}" twice')
        fields[key] = value
    return fields


def _bad(what: str) -> CommandError:
    return CommandError(Code.BAD_REQUEST, f"The request {what}.")
