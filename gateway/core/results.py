"""The one function that builds a result."""

from collections.abc import Callable, Mapping
from typing import Any

from gateway.basics.errors import CommandError
from gateway.basics.text import to_hex
from gateway.station.command import is_id

Result = dict[str, Any]
Reply = Callable[[Result], None]


def build_result(
    command: str,
    request_id: object = None,
    adds: Mapping[str, object] | None = None,
    error: CommandError | None = None,
) -> Result:
    result: Result = {"id": request_id} if is_id(request_id) else {}
    result |= {"command": command, "status": "error" if error else "ok"}
    for key, value in (adds or {}).items():
        if value is not None:
            result.setdefault(key, _plain(value))
    if error:
        result["error"] = {"code": error.code, "message": str(error)}
    return result


def readdressed(result: Result, request_id: object) -> Result:
    """The same result, for another request."""
    rest = {key: value for key, value in result.items() if key != "id"}
    return {"id": request_id, **rest} if is_id(request_id) else rest


def _plain(value: object) -> object:
    if isinstance(value, bytes | bytearray):
        return to_hex(bytes(value))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def without_unknown(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What is unknown is left out of every payload."""
    return {key: value for key, value in fields.items() if value is not None}
