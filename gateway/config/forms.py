"""What the web page may see of each kind of table, and the schema from which it builds a form."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any, get_args

from gateway.basics.errors import Code, CommandError
from gateway.basics.values import Fields
from gateway.readers import DRIVERS, load_driver
from gateway.web.schemas import Schema, is_secret, schema_of

LONGEST_S = 60.0
_FOLDER_NAMES = {"id"}  # the gateway's id is the name of its state folder


def locked_keys(model: type[Fields]) -> set[str]:
    """The settings that name a file or a folder."""
    fields = model.model_fields.items()
    return {key for key, field in fields if key in _FOLDER_NAMES or _has_path(field.annotation)}


def secret_keys(model: type[Fields]) -> set[str]:
    return {key for key, schema in schema_of(model)["properties"].items() if is_secret(schema)}


def form_of(model: type[Fields]) -> Schema:
    schema, locked = schema_of(model), locked_keys(model)
    shown = {key: own for key, own in schema["properties"].items() if key not in locked}
    return schema | {"properties": shown}


@cache
def driver_forms() -> dict[str, Schema]:
    """Blocks. Another process imports the drivers, or the service would hold them all for good."""
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, capture_output=True, timeout=LONGEST_S, check=True)
    except (OSError, subprocess.SubprocessError):
        message = "The drivers' settings cannot be listed. The machine may be short of memory."
        raise CommandError(Code.BUSY, message) from None
    return dict(json.loads(done.stdout))


def _has_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_has_path, get_args(annotation)))


if __name__ == "__main__":
    json.dump({name: form_of(load_driver(name).Settings) for name in DRIVERS}, sys.stdout)
