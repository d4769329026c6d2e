"""Pins a release. Run it once, in a checkout of the release that has its own .venv:

    .venv/bin/python -m tests.release.record

It writes tests/release/releases/VERSION, which the tests here then hold every later version to.
First add what the release has gained to the tables here and to session.py.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from gateway import __version__
from gateway.basics.errors import Code
from gateway.config import loading
from gateway.readers import DRIVERS
from gateway.sim.tags import make_tag
from tests.release import offline
from tests.release.pins import RELEASES, as_set
from tests.release.session import UNPLUGGED, Session, retained_on, texts
from tests.support.broker import free_port
from tests.support.process import run_cli, to_toml
from tests.support.rig import Rig
from tests.support.waiting import wait_until

# Values for the settings whose schema lists neither choices nor limits, and has no default.
SAMPLES = {
    "health_file": [{"health_file": "health"}],
    "username": [{"username": "rfid"}],
    "password": [{"username": "rfid", "password": "secret"}],
    "password_file": [{"username": "rfid", "password_file": "a-file"}],
    "ca_file": [{"ca_file": "a-file"}],
    "cert_file": [{"cert_file": "a-file"}],
    "key_file": [{"cert_file": "a-file", "key_file": "a-file"}],
    "reader_id": [{"reader_id": "0000002A"}],
    "pattern": [{"pattern": "UID: (.+)"}],
    "card_kbps": [{"card_kbps": speed} for speed in (212, 424, 848)],
    "protocol": [{"protocol": 5}],
    "keys_a": [{"keys_a": ["A0A1A2A3A4A5"]}],
    "keys_b": [{"keys_b": ["B0B1B2B3B4B5"]}],
}
# Whole files, each with its environment.
FILES = [
    ({"mqtt": {"tls": True}}, {}),
    ({"mqtt": {"ca_file": "a-file"}}, {}),
    ({"gateway": {"id": "Große Halle", "state_dir": "state"}}, {}),
    ({"tags": {"04:a1:b2:c3:d4:e5:f6": "Keys", "0008844356": "Fob", "Pallet 7/B": "Text"}}, {}),
    ({"readers": {"Front Door": {"driver": "GIS", "port": "socket://pi:7000"}}}, {}),
    ({"readers": {"door": {"driver": "line", "port": "rfc2217://pi:7000", "baud": "9600"}}}, {}),
    ({}, {"STATE_DIRECTORY": "/var/lib/rfid-gateway"}),
    ({}, {"XDG_STATE_HOME": "/srv/state"}),
    (
        {"mqtt": {"host": "file"}, "readers": {"door": {"driver": "gis"}}},
        {
            "RFID_GATEWAY_MQTT__HOST": "environment",
            "RFID_GATEWAY_READERS__DOOR__PORT": "/dev/ttyUSB0",
            "RFID_GATEWAY_READERS__DOOR__ALLOW": "read,control",
        },
    ),
]
# The shortest request of each command.
UID = {"uid": "E00401500752EEC5"}
COMMANDS = {
    **{n: {} for n in ("inventory", "info", "read", "read_ndef", "pause", "resume", "cancel")},
    **dict.fromkeys(("lock_ndef", "lock_afi", "lock_dsfid"), UID),
    "write": {"block": 4, "data": "CAFE0001"},
    "lock": UID | {"block": 4},
    "write_ndef": {"tag_id": "hall"},
    "write_afi": {"afi": 1},
    "write_dsfid": {"dsfid": 1},
    "read_value": {"block": 4},
    "write_value": {"block": 4, "value": 1},
    "change_value": {"block": 4, "amount": 1},
    "apdu": UID | {"data": ["00A4040000"]},
    "write_identity": UID | {"data": "0102030405060708"},
    "output": {"name": "relay"},
    "native": {"name": "read_inputs"},
}
# Each is tried on every command, and pinned where it is taken.
FIELDS = [
    {"id": "text", "idempotency_key": 7},
    {"id": 7, "idempotency_key": "text"},
    {"uid": "e0:04:01:50:07:52:ee:c5", "wait_s": 300},
    {"key": "FFFFFFFFFFFF", "key_type": "a", "bank": "reserved", "password": "00000001"},
    {"key_slot": 255, "key_type": "b", "bank": "epc"},
    {"bank": "tid"},
    {"bank": "user"},
    {"block": "3", "count": 2.0},
    {"overwrite": True},
    {"on": False},
    {"pulse_s": 3600},
    {"target": "42"},
]


def save(path, content):
    """One line for each value at the depth where they become short."""

    def render(value, indent):
        flat = json.dumps(value, sort_keys=True, ensure_ascii=False)
        if len(flat) <= 400 or not isinstance(value, dict | list):
            return flat
        inner = indent + " "
        if isinstance(value, list):
            return "[\n" + ",\n".join(inner + render(v, inner) for v in value) + f"\n{indent}]"
        lines = (f"{inner}{json.dumps(k)}: {render(value[k], inner)}" for k in sorted(value))
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    path.write_text(render(content, "") + "\n")


def candidates(key, schema, definitions):
    """A setting's choices and limits."""
    forms = [schema, *schema.get("anyOf", ())]
    values = offline.choices_in(schema, definitions)
    if any(form.get("type") == "array" for form in forms):
        values = [[value] for value in values]
    if any(form.get("type") == "boolean" for form in forms):
        values += [True, False]
    values += [
        form[end] for form in forms for end in ("minimum", "maximum", "ge", "le") if end in form
    ]
    return [{key: value} for value in values] + SAMPLES.get(key, [])


def settings(folder):
    base = {"readers": {name: {"driver": name, "port": f"/dev/{name}"} for name in DRIVERS}}
    files = [
        {"file": file, "environment": env, "means": offline.settings_of(folder, file, env)}
        for file, env in (*FILES, (base, {}))
    ]
    assert all(isinstance(each["means"], dict) for each in files), files
    defaults, loaded = files[-1]["means"], loading.load(folder / "config.toml")
    tables = {name: getattr(loaded, name) for name in defaults.keys() - {"readers", "tags"}}
    values = {}
    for table, model in (tables | loaded.readers).items():
        schema, values[table] = model.model_json_schema(), {}
        shown = defaults.get(table) or defaults["readers"][table]
        for key, field in schema["properties"].items():
            tried = map(json.dumps, candidates(key, field, schema.get("$defs")))
            meanings = {each: offline.meaning_of(folder, base, table, each) for each in tried}
            taken = {each: means for each, means in meanings.items() if isinstance(means, dict)}
            assert taken or key in shown, f"add {table}.{key} to SAMPLES: {meanings}"
            values[table] |= taken
    return {"files": files, "base": base, "values": values}


def requests(session):
    def line(reader, command, fields):
        return f"{reader} {command} {json.dumps(COMMANDS[command] | fields)}"

    permissions = session.answers(line(r, name, {}) for r in UNPLUGGED for name in COMMANDS)
    tried = session.answers(line("all", name, fields) for name in COMMANDS for fields in FIELDS)
    # These show that an unplugged reader does look at the fields.
    wrong = session.answers(line("all", name, {"no_such_field": 1}) for name in COMMANDS)
    assert set(wrong.values()) == {"bad_request"}, wrong
    return permissions | wrong | {r: code for r, code in tried.items() if code != "bad_request"}


def stored_state(rig, target):
    """Two runs. The second has lost the reader `attic`, and cannot reach the broker."""
    desk, gate = rig.add("puk", "desk"), rig.add("gis", "gate")
    line = rig.add("line", "line")
    for name in ("shed", "attic"):
        rig.add("puk", name)
    for name, table in rig.config["readers"].items():
        table["port"] = f"{name}/tty"  # so that no file holds a path of this machine
    rig.config["tags"] = {"E004015000000001": "At the desk", "E004015000000002": "At the gate"}
    rig.start()
    desk.present(make_tag("icode-slix", "E004015000000001"))
    gate.present(make_tag("icode-slix", "E004015000000002"))
    desk.present(make_tag("icode-slix", "E004015000000003"))
    assert desk.command("write_ndef", uid="E004015000000003", tag_id="kitchen")["verified"]
    assert rig.process.stop() == 0
    save(target / "broker.json", texts(retained_on(rig)))

    del rig.config["readers"]["attic"]
    rig.config["mqtt"]["port"] = free_port()
    rig.start(wait=False)
    outbox = Path("state/hall/outbox.sqlite3")
    wait_for_events(outbox, 3)  # the tags that still lie there
    for count in (4, 5):
        line.print_ids([count])
        wait_for_events(outbox, count)
    assert rig.process.stop() == 0
    shutil.copytree("state", target / "state")
    save(target / "waiting_events.json", wait_for_events(outbox, 5))
    del rig.config["mqtt"]
    (target / "state.toml").write_text(to_toml(rig.config))


def wait_for_events(outbox, count):
    def events():
        if not outbox.exists() or not outbox.stat().st_size:
            return None
        with closing(sqlite3.connect(outbox)) as store:
            rows = store.execute("SELECT payload FROM events ORDER BY position").fetchall()
        return len(rows) == count and [json.loads(payload) for (payload,) in rows]

    return wait_until(events)


def trace(rig, target):
    reader = rig.add("line", "line", port="line/tty")
    rig.start("--trace", target / "trace.jsonl")
    reader.present(make_tag("icode-slix", "E004015000000001"))
    assert rig.process.stop() == 0


def configurations(rig, target):
    rig.add("gis", "door")
    broker = f"127.0.0.1:{rig.broker.port}"
    port = "/proc/self/cwd/door/tty"  # init would make a relative path absolute
    options = ("--yes", "--port", port, "--broker", broker, "--id", "hall")
    done = run_cli("init", *options, "--config", "init.toml")
    assert done.returncode == 0, done.stdout + done.stderr
    shutil.copyfile("init.toml", target / "init.toml")
    shutil.copyfile(offline.BLUEPRINTS.with_name("example.toml"), target / "example.toml")
    names = ("init.toml", "example.toml")
    save(target / "configurations.json", {n: offline.settings_in(target / n) for n in names})


def service(rig, target):
    save(target / "settings.json", settings(rig.folder))
    session = Session(rig)
    save(target / "requests.json", requests(session))
    observed = session.observe()
    # The unplugged readers are all alike, so two of them will do.
    alike = tuple(f"rfid-hall-{name}" for name in UNPLUGGED.keys() - {"all", "none"})
    for kind, table in observed["home_assistant"].items():
        observed["home_assistant"][kind] = {k: table[k] for k in table if not k.startswith(alike)}
    for name, seen in observed.items():
        save(target / f"{name}.json", seen)


def main():
    target = RELEASES / __version__
    target.mkdir(parents=True)
    save(target / "command_line.json", offline.command_line())
    save(target / "native_commands.json", offline.native_commands())
    save(target / "blueprints.json", offline.blueprints())
    save(target / "error_codes.json", as_set(Code))
    for part in (service, stored_state, trace, configurations):
        with (
            tempfile.TemporaryDirectory() as folder,
            chdir(folder),
            closing(Rig(Path(folder))) as rig,
        ):
            part(rig, target)


if __name__ == "__main__":
    main()
