"""Requests from the broker, and trace files."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.fuzz.target import Choices, Target
from gateway.basics.errors import CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import to_json
from gateway.basics.values import Fields
from gateway.core.requests import LARGEST_REQUEST, parse_request, refuse_nulls
from gateway.core.results import build_result
from gateway.homeassistant import shorthands
from gateway.ports.trace_file import FORMAT, TraceFile
from gateway.readers import DRIVERS, load_driver, load_natives
from gateway.station.commands.table import COMMANDS, prepare

_NAMES = (*COMMANDS, "native", shorthands.PAUSE, *shorthands.WRITES, "no_such_command")
_SETTINGS = [
    load_driver(name).Settings.model_validate(
        {"driver": name, "port": "/dev/null", "allow": list(Permission)}
    )
    for name in DRIVERS
]


def requests(data: bytes) -> bool:
    """A request is accepted or refused, and its result is strict JSON of a modest size."""
    choices = Choices(data)
    settings, name = choices.pick(_SETTINGS), choices.pick(_NAMES)
    fields: dict[str, object] = {}
    refusal = None
    try:
        fields = parse_request(choices.rest)
        refuse_nulls(fields)
        for command, request in shorthands.expand(name, fields):
            prepare("door", settings, command, request, direct=True)
    except CommandError as error:
        refusal = error
    result = build_result(name, fields.get("id"), error=refusal)
    json.dumps(result, allow_nan=False)
    assert len(to_json(result).encode()) < LARGEST_REQUEST
    return bool(fields)


def trace_files(data: bytes) -> bool:
    """What the path holds is never lost, and any text comes back from its line."""
    text = data.decode(errors="surrogateescape")
    with TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        path.write_bytes(data)
        try:
            with TraceFile(path, {}) as trace:
                trace.add(text, 0.0, message=text)
        except FileExistsError:
            assert path.read_bytes() == data
            return False
        assert not data or Path(f"{path}.1").read_bytes() == data
        header, record = map(json.loads, path.read_text().splitlines())
    assert (header["format"], record["reader"], record["message"]) == (FORMAT, text, text)
    return True


def _request(name: str, fields: dict[str, object], driver: int = 0) -> bytes:
    return bytes([driver, _NAMES.index(name)]) + json.dumps({"id": 1} | fields).encode()


_EXAMPLES: dict[str, object] = {
    "uid": "E0:04:01:50:07:52:EE:C5",
    "data": "0x01 02 03 04",
    "key": "FFFFFFFFFFFF",
    "records": [{"type": "uri", "uri": "https://a.example"}, {"type": "a/b", "data": "00"}],
}


def _forms(model: type[Fields]) -> list[dict[str, object]]:
    """With every field that it has, and with only those that it needs."""
    needed = [key for key, field in model.model_fields.items() if field.is_required()]
    return [{key: _EXAMPLES.get(key, "1") for key in keys} for keys in (model.model_fields, needed)]


_REQUESTS = [
    _request("write_ndef", {"tag_id": "door"}),
    _request("write_ndef", {"records": _EXAMPLES["records"]}),
    _request(shorthands.WRITE_URL, {"value": "a.example"}),
    *(_request(name, form) for name, row in COMMANDS.items() for form in _forms(row.request)),
    *(
        _request("native", form | {"name": name}, number)
        for number, driver in enumerate(DRIVERS)
        for name, row in load_natives(driver).items()
        for form in _forms(row.arguments)
    ),
]

TARGETS = {
    "requests": Target(requests, _REQUESTS),
    "trace": Target(trace_files, [json.dumps({"format": FORMAT, "version": 1}).encode() + b"\n"]),
}
