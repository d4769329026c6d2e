"""What can be seen without a running service: settings, flags, native commands and blueprints."""

import json
import re
import socket
import tomllib
from pathlib import Path
from unittest.mock import patch

import yaml
from click.testing import CliRunner

from gateway.cli.main import main
from gateway.readers import DRIVERS, load_natives
from tests.release.pins import as_set
from tests.support.forking import run_forked
from tests.support.process import COMMAND, environment, to_toml
from tests.support.waiting import PATIENCE_S

BLUEPRINTS = Path(__file__).parents[2] / "config" / "blueprints"
# Without these, some defaults would differ from one machine to the next.
ENVIRONMENT = {
    "HOME": "/home/pi",
    "XDG_STATE_HOME": None,
    "STATE_DIRECTORY": None,
    "CREDENTIALS_DIRECTORY": None,
}


def settings_in(path, env=None):
    """What `check` says that a file means, or its message if it refuses the file.

    It runs in this process, since it is called hundreds of times.
    """
    arguments, env = ["check", "--config", str(path)], ENVIRONMENT | (env or {})
    with patch.object(socket, "gethostname", return_value="Raspberry-Pi.local"):
        result = CliRunner().invoke(main, arguments, env=env, catch_exceptions=False)
    if result.exit_code:
        return result.output
    return tomllib.loads(result.stdout.replace(str(path.parent), "<folder>"))


def settings_of(folder, tables, env=None):
    (folder / "a-file").write_text("For the settings that name a file.\n")
    (folder / "config.toml").write_text(to_toml(tables))
    return settings_in(folder / "config.toml", env)


def meaning_of(folder, base, table, setting):
    """What one setting, a line of JSON, comes to when it is added to a table of `base`."""
    added = json.loads(setting)
    if table in DRIVERS:
        tables = {"readers": {"door": base["readers"][table] | added}}
    else:
        tables = {table: added}
    shown = settings_of(folder, tables)
    if isinstance(shown, str):
        return shown
    shown = shown["readers"]["door"] if table in DRIVERS else shown[table]
    return shown if table == "tags" else {key: shown.get(key) for key in added}


def command_line():
    """Each command's arguments, and for each flag whether it takes a value."""
    listed = _help_of().partition("Commands:")[2]
    found = {}
    for command in ("", *re.findall(r"(?m)^  (\w+)", listed)):
        text = _help_of(*command.split())
        flags = {}
        for line in re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text.partition("Options:")[2]):
            takes = "nothing" if line.split()[-1].startswith("-") else "a value"
            flags |= dict.fromkeys(re.findall(r"(?<!\S)--?[\w-]+", line), takes)
        arguments = text.splitlines()[0].partition("[OPTIONS]")[2].split()
        found[f"rfid-gateway {command}".strip()] = {
            "flags": flags,
            "required arguments": [name for name in arguments if not name.startswith("[")],
        }
    return found


def _help_of(*command):
    """In a process of its own, since click remembers how another test has called a command."""
    return run_forked([COMMAND, *command, "--help"], environment(), PATIENCE_S).stdout


def choices_in(schema, definitions):
    """The values that a JSON schema lists, at any depth."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    inner = [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]
    own = [schema["const"]] if "const" in schema else schema.get("enum", [])
    return own + [choice for each in inner for choice in choices_in(each, definitions)]


def native_commands():
    """From the drivers' tables, since many of these commands cannot be sent over MQTT."""
    return {
        driver: {name: _native(row) for name, row in load_natives(driver).items()}
        for driver in DRIVERS
    }


def _native(row):
    schema = row.arguments.model_json_schema()
    fields = {}
    for name, field in schema["properties"].items():
        fields[name] = {"default": field["default"]} if "default" in field else {}
        if choices := choices_in(field, schema.get("$defs")):
            fields[name]["choices"] = as_set(map(str, choices))
    return {
        "needs": " ".join(sorted(row.needs)) or "--direct",
        "required": sorted(schema.get("required", ())),
        "fields": fields,
    }


def blueprints():
    found = {}
    for path in sorted(BLUEPRINTS.glob("*/*.yaml")):
        document = yaml.load(path.read_text(), yaml.BaseLoader)  # which passes over `!input`
        inputs = document["blueprint"]["input"]
        found[f"{path.parent.name}/{path.name}"] = {
            "required": sorted(name for name in inputs if "default" not in inputs[name]),
            "inputs": {name: _input(each) for name, each in inputs.items()},
            "fields": {name: _input(each) for name, each in document.get("fields", {}).items()},
        }
    return found


def _input(described):
    return {"selector": next(iter(described["selector"])), "default": described.get("default")}
