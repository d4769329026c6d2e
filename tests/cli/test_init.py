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
from gateway.cli.setup import probing, readers
from gateway.config import loading, sources
from gateway.readers import DRIVERS
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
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
        words = ["init", *config, "--broker", address, *arguments]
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
def bench(tmp_path, machine, broker):
    with ExitStack() as cleanup:
        yield Bench(tmp_path, broker, cleanup)


def test_every_driver_can_be_found():
    assert {*probing.ASKED, *(talker.driver for talker in probing.TALKERS)} == set(DRIVERS)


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
    host = bench.reader("line", prefix="Card: ")
    bench.keep_presenting(host, make_tag("em4100", "1C00AB34F6"))
    ran = bench.init("--port", host.link, answers=[answer, "", ""])
    assert 'It sent "Card: 1C00AB34F6"' in ran.output
    assert (ran.exit_code, bench.path.exists()) == (status, status == 0)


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
