"""The configuration as people save it, and their mistakes."""

import re
import tomllib
from pathlib import Path

import pytest

from gateway.basics.errors import ConfigError
from gateway.config.loading import load
from tests.support.process import run_cli

EXAMPLE = Path(__file__).parents[2] / "config" / "example.toml"
CLEAN = """\
[gateway]
id = "hall"
[mqtt]
port = 1884
protocol = "3.1.1"
[readers."Küche Süd"]
driver = "puk"
port = "/dev/rfcomm0"
mode = "poll"
allow = ["read", "lock"]
families = ["iso15693"]
poll_interval_ms = 75
ndef = false
[tags]
"E00401000752EEC5" = "Zoë\u2019s fob"
"""
READER = '[readers.door]\ndriver = "puk"\nport = "/dev/rfcomm0"\n'


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "gateway.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def test_the_example_loads_and_its_comments_show_the_defaults(saved):
    settings = load(EXAMPLE)
    assert list(settings.readers) == ["front_door", "desk"]
    assert "lock" in settings.readers["desk"].allow
    assert settings.tags["04A1B2C3D4E5F6"] == "Car keys"

    path = saved(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", EXAMPLE.read_text()))
    path.with_name("mqtt-password").write_text("secret")
    full = load(path)
    login = {"username", "password", "password_file"}
    assert full.mqtt.model_dump(exclude=login) == settings.mqtt.model_dump(exclude=login)
    assert (full.log, full.homeassistant) == (settings.log, settings.homeassistant)
    assert full.readers["garage"].port == "socket://garage.local:4001"


SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "case": re.sub(r'"(hall|puk|poll|read|lock|iso15693)"', lambda m: m[0].upper(), CLEAN),
    "spaces": re.sub(r'= "(.*)"', r'= " \1 "', CLEAN).replace('"read"', '" read "'),
    "quoted": re.sub(r"= (\d+|false)", r'= "\1"', CLEAN),
    "float": CLEAN.replace("= 75", "= 75.0"),
    "no list": CLEAN.replace('["iso15693"]', '"iso15693"'),
    "uid": CLEAN.replace("E00401000752EEC5", "e0-04-01-00-07-52-ee-c5"),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_way_of_saving_gives_the_same_settings(saved, content):
    clean = load(saved(CLEAN))
    assert clean.readers["kuche_sud"].name == "Küche Süd"
    assert clean.tags == {"E00401000752EEC5": "Zoë\u2019s fob"}
    assert load(saved(content)) == clean


MISTAKES = {
    "[mqtt]\nhost = \u201cbroker\u201d": "line 2: it has typographic quotes",
    "[mqtt]\nhost = broker": "line 2: invalid value. Text needs quotes",
    "[mqtt]\nport = 1\nport = 2": "line 3: this key or table is there twice",
    "[readers.Front Door]": "line 1: a table name with spaces or accents needs quotes",
    '[mqtt]\nhots = "a"': 'mqtt.hots: there is no such setting. Did you mean "host"?',
    "[mqqt]": 'mqqt: there is no such table. Did you mean "mqtt"?',
    "[mqtt]\nport = 70000": "mqtt.port: must be less than or equal to 65535.",
    '[mqtt]\nhost = "mqtt://a:1883"': "mqtt.host: must be a bare host name",
    '[mqtt]\nhost = "[::1]:1883"': "port and tls are settings too",
    '[mqtt]\nhost = "[fd00::5]:1883"': "port and tls are settings too",
    '[mqtt]\nhost = "[fe80::1%eth0]:1883"': "port and tls are settings too",
    '[mqtt]\nhost = "broker:1883:1"': "mqtt.host: must be a bare host name",
    '[mqtt]\nhost = "a,b"': "mqtt.host: must be a bare host name",
    '[mqtt]\nhost = "me@broker"': "username is a setting too",
    '[mqtt]\nhost = "me:secret@broker"': "username is a setting too",
    '[mqtt]\nbase_topic = "a/#"': "mqtt.base_topic: must be made of",
    '[mqtt]\npassword = "x"': "mqtt: a password needs a username.",
    '[mqtt]\nca_file = "none.pem"': "mqtt.ca_file: cannot read",
    '[mqtt]\ntls = false\nca_file = "a"': "need tls = true",
    '[gateway]\nid = "#"': "gateway.id: needs 1 to 64 letters",
    '[readers.door]\nport = "a"': "readers.door.driver: is required",
    '[readers.door]\ndrivr = "gis"': 'You wrote "drivr". Did you mean "driver"?',
    '[readers.door]\ndriver = "giss"': 'Did you mean "gis"?',
    '[readers.door]\ndriver = "line"': "readers.door.port: is required.",
    '[readers]\ndriver = "line"': "readers.driver: each reader is a table",
    '[readers.door]\ndriver = "line"\nport = "tcp://a:1"': "must be a device path, socket://",
    '[readers.door]\ndriver = "line"\nport = "socket://a"': "must have a host and a port",
    '[readers.a]\ndriver = "line"\nport = "a"\npattern = "("': "not a regular expression",
    READER + 'mode = "loop"': "readers.door.mode: must be 'poll' or 'button'.",
    READER + 'allow = ["raed"]': 'Did you mean "read"?',
    READER + 'families = ["epc_gen2"]': "readers.door.families: puk has no epc_gen2",
    READER + "poll_interval = 5": 'Did you mean "poll_interval_ms"?',
    READER + READER.replace("door", "gate"): "readers.gate.port: door has this port too.",
    READER + READER.replace("door", '"Door"'): 'readers.Door: another reader is "door" in topics',
    '[tags]\n"04A1B2C3" = "a"\n"04-a1-b2-c3" = "b"': "this tag has another name already",
}


@pytest.mark.parametrize(("content", "expected"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_names_its_key_or_line_and_its_cause(saved, content, expected):
    with pytest.raises(ConfigError, match=re.escape(expected)):
        load(saved(content))


@pytest.mark.parametrize("host", ["[::1]", "fd00::5", "fe80::1%eth0", "core_mqtt", "küche.local."])
def test_a_bare_host_is_taken(saved, host):
    assert load(saved(f'[mqtt]\nhost = "{host}"')).mqtt.host == host.strip("[]")


def test_two_names_for_one_port_are_one_port(saved, tmp_path):
    (tmp_path / "alias").symlink_to("/dev/rfcomm0")
    twin = READER.replace("door", "gate").replace("/dev/rfcomm0", str(tmp_path / "alias"))
    with pytest.raises(ConfigError, match="door has this port too"):
        load(saved(READER + twin))


def test_the_environment_wins_and_stays_text(saved, monkeypatch):
    for name, value in {
        "MQTT__USERNAME": "me",
        "MQTT__PASSWORD": " 007 ",
        "MQTT__PORT": "1999",
        "READERS__KUCHE_SUD__ALLOW": '["read", "control"]',
        "READERS__GATE__DRIVER": "line",
        "READERS__GATE__PORT": "/dev/ttyS9",
    }.items():
        monkeypatch.setenv(f"RFID_GATEWAY_{name}", value)
    settings = load(saved(CLEAN))
    assert (settings.mqtt.password.get_secret_value(), settings.mqtt.port) == (" 007 ", 1999)
    kitchen = settings.readers["kuche_sud"]
    assert (kitchen.allow, kitchen.name) == (("read", "control"), "Küche Süd")
    assert settings.readers["gate"].port == "/dev/ttyS9"

    monkeypatch.setenv("RFID_GATEWAY_MQT__HOST", "a")
    with pytest.raises(ConfigError, match='Did you mean "mqtt"'):
        load(saved(CLEAN))


def test_systemd_gives_the_state_folder_and_the_password(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/rfid-gateway")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "mqtt-password").write_text("from systemd\n")
    settings = load(saved('[gateway]\nid = "hall"\n[mqtt]\nusername = "me"'))
    assert settings.mqtt.password.get_secret_value() == "from systemd"
    assert settings.state_dir == Path("/var/lib/rfid-gateway/hall")


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_commands_list_every_mistake_and_exit_2(saved, tmp_path, command):
    done = run_cli(command, "--config", saved('[mqtt]\nport = "x"\n' + READER + "nedf = true"))
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 2)
    missing = run_cli(command, "--config", tmp_path / "none.toml")
    assert missing.returncode == 2
    assert missing.stderr.startswith(f"{tmp_path}/none.toml: there is no such file.")


def test_check_prints_the_settings_without_secrets(saved):
    secrets = '[mqtt]\nusername = "me"\npassword = "hunter2"\n'
    reader = '[readers.door]\ndriver = "pn532"\nport = "/dev/none"\nkeys_a = ["A1A2A3A4A5A6"]\n'
    done = run_cli("check", "--config", saved(secrets + reader))
    shown = tomllib.loads(done.stdout)
    assert (done.returncode, shown["readers"]["door"]["baud"]) == (0, 115200)
    broken = [
        run_cli("check", "--config", saved(text))
        for text in (secrets.replace('2"', "2"), reader.replace("A6", ""), secrets + "passwd = 1")
    ]
    assert [run.returncode for run in broken] == [2, 2, 2]
    said = "".join(run.stdout + run.stderr for run in (done, *broken)).lower()
    assert "hunter2" not in said
    assert "a1a2" not in said
