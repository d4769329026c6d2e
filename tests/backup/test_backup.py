"""Backups, made and restored through the command line."""

import hashlib
import io
import json
import os
import pwd
import shutil
import sqlite3
import stat
import threading
import zipfile
from contextlib import closing, suppress
from pathlib import Path

import pytest
from click.testing import CliRunner

from gateway.backup.archive import Archive, BackupError
from gateway.backup.making import write_backup
from gateway.cli.backup import backup
from gateway.config import loading
from tests.support.process import run_cli
from tests.support.waiting import wait_until

CONFIG = '# Mine\n[gateway]\nid = "hall"\nstate_dir = "state"\n\n[mqtt]\nusername = "rfid"\n'


def invoke(*arguments):
    return CliRunner().invoke(backup, list(map(str, arguments)), catch_exceptions=False)


def tree(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


class Machines:
    """A gateway's files on an old machine, and an empty new one."""

    def __init__(self, folder):
        self.folder, self.old, self.new = folder, folder / "old", folder / "new"
        self.file, self.state = folder / "hall.zip", self.old / "state" / "hall"
        (self.state / "inner").mkdir(parents=True)
        self.old.chmod(0o700)
        (self.state / "inner" / "secret.json").write_text("{}")
        (self.old / "mqtt-password").write_text("sesame\n")
        (self.old / "config.toml").write_text(CONFIG)

    def create(self, config=None):
        if config:
            (self.old / "config.toml").write_text(config)
        return invoke("create", self.file, "--config", self.old / "config.toml")

    def restore(self):
        return invoke("restore", self.file, "--config", self.new / "config.toml")

    def repack(self, members=None, sign=True, **fields):
        """Changes the backup's members and manifest, as another program might have."""
        with zipfile.ZipFile(self.file) as archive:
            content = {name: archive.read(name) for name in archive.namelist()} | (members or {})
        manifest = json.loads(content["manifest.json"]) | fields
        for name, data in (members or {}).items() if sign else ():
            digest = hashlib.sha256(data).hexdigest()
            manifest["members"][name] = {"size": len(data), "sha256": digest}
        with zipfile.ZipFile(self.file, "w") as archive:
            for name, data in (content | {"manifest.json": json.dumps(manifest)}).items():
                archive.writestr(name, data)

    def refusal(self):
        before = tree(self.folder)
        ran = self.restore()
        assert (ran.exit_code, tree(self.folder)) == (1, before)
        return ran.output


@pytest.fixture
def machines(tmp_path):
    return Machines(tmp_path)


def test_a_new_machine_becomes_the_same_gateway_and_replays_nothing_as_fresh(rig, tmp_path):
    rig.config["history"] = {"enabled": True}
    rig.config["mqtt"]["allow"] = ["tags", "history"]
    relay = rig.through_relay()
    reader = rig.run("line")
    rig.gateway("tag_set", uid="E004015000000002", name="Lost fob", enabled=False)

    def discovery(since=0):
        heard = rig.mqtt.heard[since:]
        return {topic: text for topic, text, *_ in heard if topic.startswith("homeassistant/")}

    reader.wait(lambda: len(discovery()) == 2)
    announced = discovery()
    relay.stall()
    (uid,) = reader.print_ids([1])

    def is_stored(name, table):
        with suppress(sqlite3.Error), closing(sqlite3.connect(name, uri=True)) as database:
            return uid in str(database.execute(f"SELECT * FROM {table}").fetchall())

    for name, table in ("outbox", "events"), ("history", "records"):
        address = f"file:{rig.state_dir}/{name}.sqlite3?mode=ro"
        wait_until(lambda: is_stored(address, table))  # noqa: B023
    file = tmp_path / "hall.zip"
    assert rig.cli("backup", "create", file).returncode == 0
    assert mode_of(file) == 0o600
    assert "The gateway is running" in rig.cli("backup", "restore", file).stderr
    rig.process.kill()

    shutil.rmtree(tmp_path / "state")
    config = rig.config_path.read_bytes()
    rig.config_path = tmp_path / "new" / "config.toml"
    assert run_cli("backup", "restore", file, "--config", rig.config_path).returncode == 0
    assert rig.config_path.read_bytes() == config
    rig.config["mqtt"]["port"] = rig.broker.port
    mark = len(rig.mqtt.heard)
    rig.start()
    assert reader.wait(lambda: reader.story("event/late")) == [("arrived", uid)]
    assert (reader.events(), reader.scans()) == ([], [])
    reader.wait(lambda: discovery(mark) == announced)
    assert rig.gateway("tag_list")["tags"][0]["enabled"] is False
    assert rig.gateway("history", uid=uid)["events"] == reader.events("event/late")


@pytest.mark.parametrize(
    "config",
    ["[mqtt]\nport = 1 # mine\n", "gateway = {timezone = 'UTC'}", "gateway.timezone='UTC'"],
)
def test_an_id_from_the_host_name_is_written_down(machines, monkeypatch, config):
    monkeypatch.setenv("XDG_STATE_HOME", str(machines.folder / "home"))
    monkeypatch.setattr("socket.gethostname", lambda: "Old-Pi")
    machines.create(config)
    monkeypatch.setattr("socket.gethostname", lambda: "new")
    monkeypatch.setenv("RFID_GATEWAY_GATEWAY__ID", "other")
    assert "RFID_GATEWAY_GATEWAY__ID names another" in machines.refusal()
    monkeypatch.delenv("RFID_GATEWAY_GATEWAY__ID")
    assert machines.restore().exit_code == 0
    restored = machines.new / "config.toml"
    assert loading.load(restored).gateway.id == "old_pi"
    assert ("# mine" in restored.read_text()) == ("# mine" in config)


def test_named_files_are_written_only_into_the_configurations_folder(machines):
    outside, same = machines.folder / "ca.pem", machines.folder / "cert.pem"
    (machines.old / "keys").mkdir()
    for path in outside, same, machines.old / "keys/key.pem", machines.old / ".profile":
        path.write_text(path.name)
    names = f'ca_file = "{outside}"\ncert_file = "{same}"\nkey_file = "keys/key.pem"\n'
    machines.create(f'{CONFIG}{names}password_file = ".profile"\n')
    outside.write_text("another program's")
    assert machines.restore().exit_code == 0
    assert outside.read_text() == "another program's"
    mqtt = loading.load(machines.new / "config.toml").mqtt
    assert (mqtt.cert_file, mqtt.key_file) == (same, machines.new / "keys/key.pem")
    assert (mqtt.ca_file.parent, mqtt.ca_file.read_text()) == (machines.new, "ca.pem")
    assert mqtt.password.get_secret_value() == ".profile"
    assert (mqtt.password_file.name, mode_of(mqtt.password_file)) == ("mqtt-password-file", 0o600)


def test_what_is_replaced_is_kept_and_no_old_file_stays_in_the_state(machines):
    machines.create()
    (machines.new / "state/hall").mkdir(parents=True)
    (machines.new / "state/hall/tags.sqlite3").write_text("newer")
    (machines.new / "config.toml").write_text("not even TOML")
    (machines.new / "config.toml").chmod(0o644)
    assert [machines.restore().exit_code for _ in range(2)] == [0, 0]
    found = tree(machines.new)
    assert found.items() >= tree(machines.old).items()
    assert tree(machines.new / "state/hall") == tree(machines.state)
    assert found["config.toml.before-restore"] == b"not even TOML"
    assert found["state/hall.before-restore/tags.sqlite3"] == b"newer"
    assert mode_of(machines.new / "config.toml") == 0o640


def test_a_write_that_fails_is_undone(machines, monkeypatch):
    machines.create()
    machines.restore()
    (machines.new / "config.toml").write_text("# changed")
    (machines.new / "state/hall/tag_ids.json").write_text("{}")
    rename = Path.rename

    def fail_at_the_last(path, target):
        if path.name.startswith(".config.toml."):
            raise OSError(28, "No space left on device")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", fail_at_the_last)
    assert "No space left" in machines.refusal()


def test_every_cut_and_every_changed_byte_is_refused_or_harmless(machines):
    machines.create()
    whole = machines.file.read_bytes()

    def content_of(data):
        with suppress(BackupError):
            archive = Archive(io.BytesIO(data))
            archive.verify()
            return archive.manifest

    original = content_of(whole)
    assert original
    for at in range(len(whole)):
        assert content_of(whole[:at]) is None
        assert content_of(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]) in (None, original)
    machines.file.write_bytes(whole[:-1])
    assert "cut short" in machines.refusal()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "another"}, "not a backup"),
        ({"version": 2, "members": None}, "newer release"),
        ({"release": "999.0.0"}, "newer release, 999.0.0"),
        ({"gateway": "../x"}, "damaged"),
        ({"members": {"state/inner/secret.json": b"[]"}, "sign": False}, "damaged"),
        ({"members": {"state/../../x": b""}}, "damaged"),
        ({"members": {"state//x": b""}}, "damaged"),
        ({"members": {"files/../x": b""}}, "damaged"),
        ({"members": {"state/inner": b""}}, "File exists"),
        ({"members": {"config.toml": b"["}}, "not TOML"),
        ({"members": {"config.toml": b"gateway.state_dir='..'"}, "gateway": "old"}, "not a gate"),
    ],
)
def test_a_bad_file_is_refused_and_changes_nothing(machines, change, cause):
    machines.create()
    machines.new.mkdir()
    machines.repack(**change)
    assert cause in machines.refusal()


def test_no_other_file_is_replaced_and_a_failure_keeps_the_earlier_backup(machines):
    config = machines.old / "config.toml"
    assert "is no backup" in invoke("create", config, "--config", config).output
    assert [machines.create().exit_code for _ in range(2)] == [0, 0]
    (machines.state / "tags.sqlite3").write_bytes(b"damaged" * 100)
    before = tree(machines.folder)
    assert "tags.sqlite3: file is not a database. It is damaged" in machines.create().output
    assert tree(machines.folder) == before


class Pipe:
    """All that a download offers."""

    def __init__(self):
        self.data = bytearray()

    def write(self, data):
        self.data += data
        return len(data)

    def flush(self):
        pass


def test_a_database_is_copied_as_of_one_moment_and_what_is_left_out_is_said(machines, monkeypatch):
    monkeypatch.setenv("RFID_GATEWAY_MQTT__PASSWORD", "from the environment")
    (machines.old / "config.toml").write_text(f'{CONFIG}ca_file = "gone.pem"\n')
    (machines.state / "link").symlink_to(machines.old / "config.toml")
    (machines.state / ".backup-killed").mkdir()
    database = sqlite3.connect(machines.state / "x.sqlite3", check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA user_version = 7;"
        "CREATE TABLE t (n, filler); WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 "
        "FROM c LIMIT 300) INSERT INTO t SELECT 0, zeroblob(3000) FROM c"
    )
    done, pipe = threading.Event(), Pipe()

    def keep_writing():
        while not done.is_set():
            database.executescript("UPDATE t SET n = n + 1")

    writer = threading.Thread(target=keep_writing)
    writer.start()
    try:
        left_out = " ".join(write_backup(machines.old / "config.toml", machines.state, pipe))
    finally:
        done.set()
        writer.join()
        database.close()
    assert sorted(os.listdir(machines.state)) == ["inner", "link", "x.sqlite3"]
    machines.file.write_bytes(pipe.data)
    told = machines.restore().output
    for missing in "gone.pem (mqtt.ca_file)", "RFID_GATEWAY_MQTT__PASSWORD", "hall/link":
        assert missing in left_out
        assert missing in told
    assert "Mend this first" in told
    with closing(sqlite3.connect(machines.new / "state/hall/x.sqlite3")) as copy:
        assert copy.execute("SELECT count(DISTINCT n), count(*) FROM t").fetchall() == [(1, 300)]
        assert copy.execute("PRAGMA user_version").fetchall() == [(7,)]


def test_the_installed_service_gets_its_owners_and_modes(machines, monkeypatch):
    """As root, files change hands. For another user only the places and modes can be seen."""
    user = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
    (machines.old / "ca.pem").write_text("certificate")
    monkeypatch.setenv("STATE_DIRECTORY", str(machines.state.parent))
    machines.create(CONFIG.replace('state_dir = "state"', "") + 'ca_file = "ca.pem"\n')
    monkeypatch.delenv("STATE_DIRECTORY")
    machines.new.mkdir()
    os.chown(machines.new, -1, user.pw_gid)
    machines.new.chmod(0o2750)
    state = machines.folder / "lib" / "rfid-gateway"
    monkeypatch.setattr("gateway.config.sources.SYSTEM_FILE", machines.new / "config.toml")
    monkeypatch.setattr("gateway.config.settings.SYSTEM_STATE_DIR", state)
    monkeypatch.setattr("gateway.backup.restoring.SERVICE_USER", user.pw_name)
    assert machines.restore().exit_code == 0
    assert tree(state) == tree(machines.state.parent)
    for path in state, *state.rglob("*"):
        assert (path.stat().st_uid, mode_of(path)) == (
            user.pw_uid,
            0o700 if path.is_dir() else 0o600,
        )
    assert {path.name: mode_of(path) for path in machines.new.iterdir()} == {
        "config.toml": 0o640,
        "ca.pem": 0o640,
        "mqtt-password": 0o600,
    }
    owners = {(path.stat().st_uid, path.stat().st_gid) for path in machines.new.iterdir()}
    assert owners == {(os.geteuid(), user.pw_gid)}
