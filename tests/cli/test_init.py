"""`init` runs in this process, on a fake /dev, and is always told which broker to test."""

import itertools
import os
import re
import stat
import threading
import tomllib
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from gateway.cli.main import main
from gateway.cli.setup import readers
from gateway.cli.setup.dialogue import Dialogue
from gateway.config import loading, sources
from gateway.finding import guessing, listening, probing
from gateway.readers import DRIVERS
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.web.password import PasswordFile
from tests.cli.logins import LOGIN, PASSWORD, USER, guarded_broker
from tests.support.broker import Mosquitto, free_port
from tests.support.observer import Observer
from tests.support.process import Process, run_cli


class Bench:
    def __init__(self, folder, broker, cleanup):
        self.folder, self.broker, self.cleanup = folder, broker, cleanup
        self.path = folder / "config.toml"
        self.names_path = True
        self._links = (folder / f"tty{number}" for number in itertools.count())

    def reader(self, driver, link=None, **options):
        simulator = make_reader(driver, Field(), **options)
        host = PtyHost(simulator, link or next(self._links), check_baud=True)
        return self.cleanup.enter_context(host)

    def keep_presenting(self, host, tag):
        done = threading.Event()

        def present():
            while not done.wait(0.3):
                host.field.remove(tag) if host.field.tags else host.field.add(tag)

        (thread := threading.Thread(target=present)).start()
        self.cleanup.callback(thread.join)
        self.cleanup.callback(done.set)

    def init(self, *arguments, answers=(), broker=None, env=None):
        address = f"127.0.0.1:{broker or self.broker.port}"
        config = ["--config", self.path] if self.names_path else []
        words = [
            "init",
            *config,
            *([] if "--add" in arguments else ["--broker", address]),
            *arguments,
        ]
        typed = "".join(f"{answer}\n" for answer in answers)
        return CliRunner().invoke(main, list(map(str, words)), typed, env, catch_exceptions=False)

    def unattended(self, *arguments, **options):
        """With a reader that is found at once."""
        port = self.reader("puk").link
        return self.init("--yes", "--port", port, "--driver", "puk", *arguments, **options)

    @property
    def written(self):
        loading.load(self.path)
        return tomllib.loads(self.path.read_text())

    @property
    def mode(self):
        return stat.S_IMODE(self.path.stat().st_mode)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture
def bench(tmp_path, machine, broker, monkeypatch):
    monkeypatch.setattr(listening, "BOOT_S", 0.1)
    with ExitStack() as cleanup:
        yield Bench(tmp_path, broker, cleanup)


def test_every_driver_can_be_found():
    assert {*probing.ASKED, *guessing.DRIVERS} == set(DRIVERS)


@pytest.mark.parametrize(
    ("driver", "options"),
    [
        *((driver, {}) for driver in probing.ASKED),
        ("tm001", {"firmware": "2013"}),
        ("pn532", {"wake_ms": 2}),
        ("gis", {"baud": 115200}),
        ("skyetek", {"baud": 57600}),
    ],
)
def test_it_finds_reader_and_rate_and_changes_nothing(bench, driver, options):
    host = bench.reader(driver, **options)
    tag, baud = host.field.add(make_tag("icode-slix")), host.reader.baud
    ran = bench.init("--yes", "--port", host.link)
    assert ran.exit_code == 0, ran.output
    assert bench.written["readers"] == {
        driver: {"driver": driver, "port": str(host.link), "baud": baud}
    }
    assert (tag.writes, getattr(host.reader, "stores", 0), host.reader.baud) == (0, 0, baud)


def test_a_tm001_hears_no_other_protocol_and_its_query_starts_no_other_frame(bench):
    host = bench.reader("tm001")
    assert bench.init("--yes", "--port", host.link).exit_code == 0
    assert host.received().isascii()
    assert not set(host.received()) & {0x00, 0x02, 0x0D}


def test_a_reader_on_hidraw(bench, machine):
    host = bench.reader("skyetek", machine.dev / "hidraw0", hid=True)
    host.check_baud = False
    assert bench.init("--yes", "--port", host.link).exit_code == 0
    assert bench.written["readers"] == {"skyetek": {"driver": "skyetek", "port": str(host.link)}}


@pytest.mark.parametrize(
    ("driver", "options", "settings"),
    [
        ("rdm6300", {}, {}),
        ("rdm6300", {"model": "id12la"}, {"repeats": False}),
        ("rdm6300", {"check": "sum"}, {"checksum": "sum"}),
        ("rdm6300", {"check_as": "raw"}, {}),
        ("rdm6300", {"model": "em18"}, {"repeats": False}),
        ("rdm6300", {"model": "7941e"}, {"repeats": False}),
        ("line", {}, {"format": "hex"}),
        ("line", {"format": "decimal", "baud": 38400}, {"format": "decimal"}),
    ],
)
def test_a_reader_that_only_talks_is_known_by_a_tag(bench, monkeypatch, driver, options, settings):
    if options:
        monkeypatch.setattr(probing, "ASKED", ())  # the plain ones sit through the queries
    host = bench.reader(driver, **options)
    bench.keep_presenting(host, make_tag("em4100", "1C00AB34F6"))
    ran = bench.init("--yes", "--port", host.link)
    assert "Hold a tag to it" in ran.output
    assert bench.written["readers"] == {
        driver: {"driver": driver, "port": str(host.link), "baud": host.reader.baud, **settings}
    }


@pytest.mark.parametrize(("answer", "status"), [("y", 0), ("", 1)])
def test_text_counts_as_an_id_only_if_the_user_says_so(bench, monkeypatch, answer, status):
    monkeypatch.setattr(probing, "ASKED", ())
    monkeypatch.setattr(readers, "TAG_PATIENCE_S", 1.5)
    host = bench.reader("line", prefix="Box/")
    bench.keep_presenting(host, make_tag("em4100", "1C00AB34F6"))
    ran = bench.init("--port", host.link, answers=[answer, "", ""])
    assert 'It sent "Box/1C00AB34F6"' in ran.output
    assert (ran.exit_code, bench.path.exists()) == (status, status == 0)


@pytest.fixture
def arduino(bench, monkeypatch):
    """Runs init on a board that restarts when its port is opened, and prints `tap` when asked."""
    monkeypatch.setattr(probing, "ASKED", ())
    monkeypatch.setattr(probing, "BURST_S", 0.1)
    monkeypatch.setattr(readers, "TAG_PATIENCE_S", 1.0)
    open_port, say = listening.open_port, Dialogue.say

    def run(tap, *arguments, answers=(), **options):
        host = bench.reader("line", **options)
        host.check_baud = False

        def open_and_restart(*address):
            port = open_port(*address)
            host.reboot()
            return port

        def say_and_tap(talk, text="", style=""):
            say(talk, text, style)
            if "Hold a tag" in text:
                host.call(lambda: (host.reader.stall(0.3), host.reader.send(tap)))

        monkeypatch.setattr(listening, "open_port", open_and_restart)
        monkeypatch.setattr(Dialogue, "say", say_and_tap)
        return bench.init("--port", host.link, *arguments, answers=answers)

    return run


def line_settings(bench):
    table = bench.written["readers"]["line"]
    return {key: table[key] for key in table.keys() - {"driver", "port", "baud"}}


@pytest.mark.parametrize(
    ("banner", "boot_s", "tap", "expected"),
    [
        ("RC522 v2", 0, b"04A1B2C3\r\n", {"format": "hex"}),
        ("1C00AB34", 0, b"04A1B2C3\r\n", {"format": "hex", "settle_ms": 2000}),
        ("RC522 v2", 0, b"PART-77\r\n", {"format": "text", "settle_ms": 2000}),
        ("Scan PICC to see UID", 0.3, b"04A1B2C3\r\n", {"format": "hex"}),
    ],
)
def test_a_boot_message_is_not_the_tag(bench, arduino, banner, boot_s, tap, expected):
    ran = arduino(tap, "--yes", "--driver", "line", banner=banner, boot_s=boot_s)
    assert ran.exit_code == 0, ran.output
    assert line_settings(bench) == expected


def test_a_boot_message_alone_is_no_reader(bench, arduino):
    ran = arduino(b"", "--yes", "--driver", "line", banner="12345678")
    assert (ran.exit_code, "  12345678\n" in ran.output) == (1, True)


def test_of_several_lines_for_a_tap_it_offers_the_uid_with_a_pattern(bench, arduino):
    tap = b"Card UID: 04 A1 B2 C3\r\nCard SAK: 08\r\nPICC type: MIFARE 1KB\r\n"
    assert "Is 04-A1-B2-C3 the id of your tag? [Y/n]" in arduino(tap, answers=[""] * 3).output
    assert line_settings(bench) == {"format": "hex", "pattern": r"Card UID:\s*(.+)"}


@pytest.mark.parametrize(
    ("tap", "answer", "expected", "scans"),
    [
        (b"\n0415146203\r", "", "hex", 2),
        (b"0415146203\r\n", "", "text", 2),
        (b"0415146203\r\n", "y", "hex", 2),
        (b"0415146203\r\n", "no", "decimal", 1),
        (b"0008844356\r\n", "", "decimal", 1),
    ],
)
def test_it_asks_whether_ten_digits_are_hex(bench, arduino, tap, answer, expected, scans):
    assert "Does this reader print hex" in arduino(tap, answers=[answer, "", ""]).output
    settings = line_settings(bench)
    assert settings["format"] == expected
    assert len(guessing.read(b"\n0415146203\rREADY\r\n0415146D03\r", settings)) == scans


@pytest.mark.parametrize(
    ("tap", "shown", "advice"),
    [
        (b"Hello\r\nAccess granted\r\n", "  Hello\n  Access granted\n", "pattern"),
        (b"\xaa\xbb\x06\x1b\x01", "  AA BB 06 1B 01\n", "no driver understands them"),
    ],
)
def test_it_shows_bytes_that_it_does_not_understand(arduino, tap, shown, advice):
    said = arduino(tap, "--yes").output
    assert (shown in said, advice in said, "cable" in said) == (True, True, False), said


def test_add_keeps_the_file_and_leaves_its_ports_alone(bench):
    old, new = bench.reader("puk"), bench.reader("puk")
    (bench.folder / "alias").symlink_to(old.link)
    before = f'# Mine\n[readers.puk]  # hall\ndriver = "puk"\nport = "{bench.folder}/alias"\n'
    bench.path.write_text(before)
    ran = bench.init("--add", "--yes", "--driver", "puk", "--port", old.link, "--port", new.link)
    assert (ran.exit_code, old.received()) == (0, b""), ran.output
    assert ran.output.endswith(f" reload --config {bench.path}\n")
    assert (after := bench.path.read_text()).startswith(before)
    assert bench.written["readers"]["puk_2"]["port"] == str(new.link)
    ran = bench.init("--add", "--yes", "--port", new.link)
    assert (ran.exit_code, "no new port" in ran.output, bench.path.read_text()) == (1, True, after)


def test_add_needs_a_valid_file_and_says_so_before_any_query(bench):
    host = bench.reader("puk")
    add = ["--add", "--yes", "--port", host.link]
    assert "there is no such file" in bench.init(*add).output
    bench.path.write_text("[mqqt]\n")
    assert "there is no such table" in bench.init(*add).output
    assert "takes no --broker" in bench.init(*add, "--force").output
    assert (host.received(), bench.path.read_text()) == (b"", "[mqqt]\n")


def test_it_asks_before_it_touches_a_port_and_the_result_runs(bench, machine):
    stick, puk = bench.reader("line"), bench.reader("puk")
    machine.plug("ttyUSB0", "1-1", "usb-Zigbee", serial="1", target=stick.link)
    machine.plug("ttyUSB1", "1-2", "usb-Reader", serial="2", target=puk.link)
    ran = bench.init(answers=["", "y", "???", "Front Door", "Hall"])
    assert ran.exit_code == 0, ran.output
    assert re.search(r"ttyUSB0 +USB Serial\n.*ttyUSB1", ran.output)
    assert not stick.received()
    assert bench.written["gateway"] == {"id": "hall"}
    assert bench.written["readers"]["front_door"]["port"].endswith("serial/by-id/usb-Reader")
    assert '# mode = "poll"' in bench.path.read_text()
    state = {"XDG_STATE_HOME": str(bench.folder)}
    with (
        Observer(bench.broker.port) as mqtt,
        Process(bench.folder / "log", "run", "--config", bench.path, env=state),
    ):
        mqtt.wait(lambda: "online" in [m.text for m in mqtt.on("rfid/hall/front_door/status")])
        tag = puk.field.add(make_tag("icode-slix"))
        mqtt.wait(lambda: mqtt.on("rfid/hall/front_door/scan"))
        send = ["send", "--config", bench.path, "Front Door", "write", "block=1", "data=01020304"]
        assert run_cli(*send).returncode == 0
        assert tag.block(1).hex() == "01020304"


def test_every_commented_setting_is_a_real_one(bench):
    ports = [
        word for driver in ("tm001", "pn532") for word in ("--port", bench.reader(driver).link)
    ]
    assert bench.init("--yes", *ports, *ports).exit_code == 0
    text, count = re.subn(r"(?m)^# (?=\S+ = )", "", bench.path.read_text())
    bench.path.write_text(text)
    (bench.folder / "mqtt-password").write_text("x")
    assert count >= 10
    assert list(bench.written["readers"]) == ["tm001", "pn532"]


def test_yes_is_no_consent_to_query_unnamed_ports(bench, machine):
    assert "there is no serial port" in bench.init().output
    host = bench.reader("puk")
    machine.plug("ttyUSB0", "1-1", target=host.link)
    ran = bench.init("--yes")
    assert (ran.exit_code, host.received(), bench.path.exists()) == (2, b"", False)
    assert "--port" in ran.output


def test_a_silent_or_missing_port_gives_no_file(bench, monkeypatch):
    monkeypatch.setattr(readers, "TAG_PATIENCE_S", 0.1)
    for port, cause in (
        (bench.reader("line").link, "Check its power and cable"),
        (bench.folder / "nothing", "no such device"),
    ):
        ran = bench.init("--yes", "--port", port, "--driver", "rdm6300")
        assert (ran.exit_code, bench.path.exists()) == (1, False)
        assert cause in ran.output


def test_it_never_overwrites_unasked(bench):
    bench.path.write_text(old := '[gateway]\nid = "shed"\n')
    host = bench.reader("puk")
    for ran in (bench.unattended(), bench.init("--port", host.link, answers=[""])):
        assert (ran.exit_code, bench.path.read_text(), host.received()) == (1, old, b"")
        assert "--force" in ran.output
    assert bench.unattended("--force").exit_code == 0
    assert bench.unattended("--force").exit_code == 0
    assert bench.written["gateway"] == {"id": "shed"}
    assert (bench.folder / "config.toml.old").read_text() == old


def test_it_fills_the_installers_file_and_keeps_who_may_read_it(bench):
    bench.path.write_text("# No readers yet.\n" * 200)
    bench.path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(bench.path, 1234, 4321)
    before = bench.path.stat()
    assert bench.unattended(env=LOGIN).exit_code == 0
    after = bench.path.stat()
    assert (after.st_uid, after.st_gid, bench.mode) == (before.st_uid, before.st_gid, 0o640)
    assert bench.written["mqtt"]["password"] == PASSWORD
    assert "No readers" not in bench.path.read_text()


@pytest.fixture
def scratch_root(bench, monkeypatch):
    """No --config, and the service's file in a folder of the test's. That is not made yet."""
    bench.path, bench.names_path = bench.folder / "etc" / "config.toml", False
    monkeypatch.setattr(sources, "SYSTEM_FILE", bench.path)
    monkeypatch.chdir(bench.folder)


@pytest.mark.usefixtures("scratch_root")
def test_after_an_install_it_writes_the_services_file_and_not_an_earlier_local_one(bench):
    ran = bench.unattended()
    assert "Wrote rfid-gateway.toml" in ran.output
    assert "systemctl" not in ran.output
    local = sources.LOCAL_FILE.read_text()
    bench.path.parent.mkdir()
    ran = bench.unattended(env=LOGIN)
    assert (list(bench.written["readers"]), sources.LOCAL_FILE.read_text()) == (["puk"], local)
    assert bench.mode == 0o640
    assert "sudo systemctl restart rfid-gateway" in ran.output
    assert f"watch --config {bench.path}" in ran.output


@pytest.mark.usefixtures("scratch_root")
def test_the_installed_password_file_serves_init_and_watch(bench):
    bench.path.parent.mkdir()
    bench.path.with_name("mqtt-password").write_text(PASSWORD + "\n")
    with guarded_broker(bench.folder) as guarded:
        answers = ["door", "y", "", USER, "", "hall"]
        ran = bench.init("--port", bench.reader("tm001").link, answers=answers, broker=guarded.port)
        assert "empty takes it from" in ran.output
        assert "accepts the connection" in ran.output
        assert set(bench.written["mqtt"]) == {"host", "port", "username"}
        with Process(bench.folder / "log", "watch", "--config", bench.path) as watch:
            watch.wait_for_output("gateway is not on this broker")


def test_a_password_is_kept_from_other_users(bench):
    ran = bench.unattended(env=LOGIN)
    assert (bench.mode, bench.written["mqtt"]["password"]) == (0o600, PASSWORD)
    assert PASSWORD not in ran.output
    bench.path.chmod(0o644)
    assert "only its owner and group" in bench.unattended("--force", env=LOGIN).output
    assert bench.mode == 0o640
    assert stat.S_IMODE((bench.folder / "config.toml.old").stat().st_mode) == 0o600


def test_a_refused_login_is_asked_for_until_it_works(bench):
    with guarded_broker(bench.folder) as guarded:
        answers = ["door", "y", "", USER, "wrong", "y", "", "", PASSWORD, "hall"]
        port = ["--port", bench.reader("tm001").link]
        ran = bench.init(*port, answers=answers, broker=guarded.port)
    assert ran.output.count("refused the login") == 2
    assert "accepts the connection" in ran.output
    assert PASSWORD not in ran.output
    assert bench.written["mqtt"] == {
        "host": "127.0.0.1",
        "port": guarded.port,
        "username": USER,
        "password": PASSWORD,
    }


def test_a_broker_that_is_down_is_kept_only_if_the_user_says_so(bench):
    down = free_port()
    ran = bench.unattended(broker=down)
    assert (ran.exit_code, bench.path.exists()) == (1, False)
    assert "connection refused. Start the broker" in ran.output
    bench.init("--port", bench.reader("tm001").link, answers=["", "n", ""], broker=down)
    assert bench.written["mqtt"]["port"] == down


def test_a_file_that_cannot_be_written_is_told_before_any_query(bench):
    bench.path = bench.folder / "nowhere" / "config.toml"
    host = bench.reader("puk")
    ran = bench.init("--yes", "--port", host.link)
    assert (ran.exit_code, host.received()) == (1, b"")
    assert "there is no folder" in ran.output


@pytest.mark.usefixtures("scratch_root")
def test_it_offers_the_page_and_its_password(bench):
    bench.path.parent.mkdir()
    answers = ["door", "hall", "y", "y", "y", "short", "long enough", "long enough"]
    state = {"STATE_DIRECTORY": str(bench.folder / "state")}
    ran = bench.init("--port", bench.reader("tm001").link, answers=answers, env=state)
    assert ran.exit_code == 0, ran.output
    assert bench.written["web"] == {"host": "0.0.0.0", "edit_config": True}
    assert list(bench.written)[-1] == "tags"
    assert PasswordFile(bench.folder / "state/hall").read().matches("long enough")
    assert bench.mode & stat.S_IWGRP
    assert "Without TLS" in ran.output
    assert "long enough" not in ran.output
