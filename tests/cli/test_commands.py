"""Help, `check`, `simulate`, and what each command says when something is in its way."""

import json
import os
import re
import shlex
import subprocess
import tomllib
from contextlib import closing
from pathlib import Path

import click
import pytest

from gateway import __version__
from gateway.cli.main import COMMANDS, main
from gateway.ports.opening import open_port
from gateway.sim.readers import SIMULATORS
from tests.cli.logins import guarded_broker
from tests.support.broker import free_port, tool
from tests.support.process import COMMAND, Process, environment, run_cli, to_toml
from tests.support.waiting import PATIENCE_S, wait_until

DOCS = Path(__file__).parents[2] / "docs/command-line.md"
UID = "E00401500752EEC5"


def command_named(name):
    return main.get_command(click.Context(main), name)


def assert_parses(line):
    name, *arguments = shlex.split(line.partition("|")[0], comments=True)
    command_named(name).make_context(name, arguments)


def test_version():
    assert run_cli("--version").stdout == f"rfid-gateway, version {__version__}\n"


def test_help_lists_every_command_with_examples():
    shown = run_cli("--help").stdout
    assert "Examples:" in shown
    assert re.findall(r"(?m)^  (\w+)  +\w.*[^.]\.$", shown) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_examples_parse_and_its_options_are_documented(name):
    command = command_named(name)
    shown = command.get_help(click.Context(command))
    examples = re.findall(rf"rfid-gateway ({name}\b.*)", shown)
    assert examples
    for example in examples + re.findall(rf"(?m)^rfid-gateway ({name}\b.*)", DOCS.read_text()):
        assert_parses(example)
    section = DOCS.read_text().partition(f"## {name}\n")[2].partition("\n## ")[0]
    for option in command.params:
        assert not isinstance(option, click.Option) or option.opts[0] in section


def test_a_misspelt_command_gets_a_hint():
    ran = run_cli("wacth")
    assert ran.returncode == 2
    assert 'Did you mean "watch"?' in ran.stderr


def test_run_loads_nothing_that_only_people_need(rig):
    rig.add("gis")
    rig.start("--trace", rig.folder / "trace", env={"PYTHONPROFILEIMPORTTIME": "1"})
    rig.readers["door"].present()
    rig.process.stop()
    loaded = set(re.findall(r"(?m)^import time:.*\| +([\w.]+)$", rig.log))
    assert "gateway.service" in loaded
    assert not [name for name in loaded if re.match(r"(rich\.|amqtt|gateway\.sim)", name)]


def test_check_prints_toml_that_means_the_same_with_secrets_masked(rig):
    reader = rig.add("pn532", keys_a=["C0FFEE5EC2E7"], name="door")
    rig.config["mqtt"] |= {"username": "rfid", "password": "open sesame"}
    rig.config["tags"] = {"e0:04:01:50:07:52:ee:c5": 'A "fob"\x1b\x7f', "some.text": "Box"}
    ran = run_cli("check", "--config", rig.write_config())
    shown = tomllib.loads(ran.stdout)
    assert shown["readers"]["door"]["baud"] == 115200
    assert shown["tags"] == {UID: 'A "fob"\x1b\x7f', "some.text": "Box"}
    assert not re.search("sesame|C0FFEE|\x1b", ran.stdout, re.IGNORECASE)
    assert not reader.host.received()
    assert not rig.mqtt.heard


def test_check_warns_of_a_key_that_names_no_tag(tmp_path):
    tables = {"readers": {"a": {"driver": "rdm6300", "port": "a"}}, "tags": {"0074380F": "Fob"}}
    (config := tmp_path / "c.toml").write_text(to_toml(tables))
    ran = run_cli("check", "--config", config)
    assert ran.returncode == 0
    assert re.fullmatch(r'Warning: .*"0074380F" names no tag.*write "0007616527".\n', ran.stderr)


def test_what_a_terminal_cannot_show_is_escaped(tmp_path):
    (config := tmp_path / "c.toml").write_text('[tags]\n01020304 = "\\u2615"\n')
    ran = run_cli("check", "--config", config, env={"PYTHONIOENCODING": "latin-1"})
    assert tomllib.loads(ran.stdout)["tags"] == {"01020304": "\u2615"}


def direct(folder, *words, **reader):
    config = folder / "direct.toml"
    config.write_text(to_toml({"mqtt": {"port": free_port()}, "readers": {"door": reader}}))
    return ["send", "--config", config, "--direct", "door", *words]


def simulating(folder, driver, *arguments):
    link = folder / "tty"
    arguments = ("simulate", driver, "--link", link, *arguments)
    process = Process(folder / "simulate.log", *arguments, stdin=subprocess.PIPE)
    process.wait_for_output(f"is at {link}")
    return process


@pytest.mark.parametrize("driver", SIMULATORS)
def test_simulate_runs_until_stopped_and_removes_its_link(tmp_path, driver):
    with simulating(tmp_path, driver) as simulator:
        example = wait_until(lambda: re.search("such as (.*?);", simulator.output))[1]
        simulator.popen.stdin.write(example.encode())
        simulator.popen.stdin.close()
        simulator.wait_for_output("In the field")
        assert (tmp_path / "tty").is_char_device()
        assert simulator.stop() == 0
    assert not (tmp_path / "tty").is_symlink()


def test_simulate_moves_tags_that_keep_their_memory(tmp_path):
    def send(*words):
        ran = run_cli(*direct(tmp_path, *words, "--json", driver="puk", port=tmp_path / "tty"))
        return json.loads(ran.stdout)

    with simulating(tmp_path, "puk", "--tag", f"icode-slix:{UID}") as simulator:

        def type_in(line, answer):
            before = simulator.output.count(answer)
            simulator.popen.stdin.write(line.encode() + b"\n")
            simulator.popen.stdin.flush()
            wait_until(lambda: simulator.output.count(answer) > before)

        assert send("write", "block=1", "data=0A0B0C0D")["uid"] == UID
        type_in("remove E0:04:01:50:07:52:ee:c5", "Removed")
        assert send("inventory")["tags"] == []
        type_in("remove", "no such tag")
        type_in("add icode", "There is no chip")
        type_in("dance", "Type: add")
        type_in(f"add icode-slix:{UID}", "In the field")
        assert send("read", "block=1")["data"] == "0A0B0C0D"
        simulator.popen.stdin.close()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--tag", "icode"], "Choose from"),
        (["--tag", "icode-slix:E004"], "needs 8"),
        (["--tag", "ntag213"], "cannot see ntag213"),
        (["--baud", "12345"], "9600"),
    ],
)
def test_simulate_refuses_what_it_cannot_do(tmp_path, arguments, cause):
    ran = run_cli("simulate", "puk", "--link", tmp_path / "tty", *arguments)
    assert ran.returncode == 2
    assert cause in ran.stderr


def test_simulate_replaces_no_file(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    ran = run_cli("simulate", "puk", "--link", path)
    assert (ran.returncode, path.read_text()) == (1, "mine")
    assert "Name a new file" in ran.stderr


def test_simulate_replaces_a_link_only_if_it_is_to_a_pty(tmp_path):
    (link := tmp_path / "tty").symlink_to(real := tmp_path / "ttyUSB0")
    ran = run_cli("simulate", "puk", "--link", link)
    assert (ran.returncode, link.readlink()) == (1, real)
    link.unlink()
    for _ in range(2):
        with simulating(tmp_path, "puk") as simulator:  # killed, so that its link is left
            simulator.popen.stdin.close()
            assert link.is_char_device()


def told_by_run_and_send(rig, reader, *phrases, wrapper=()):
    rig.config["readers"]["door"] = reader
    process = rig.start(wait=False, wrapper=wrapper)
    process.wait_for_output(phrases[-1])
    process.stop()
    send = [*wrapper, COMMAND, *direct(rig.folder, "inventory", **reader)]
    ran = subprocess.run(send, capture_output=True, text=True, env=environment())
    assert ran.returncode == 1
    for output in (process.output, ran.stderr):
        assert all(phrase in output for phrase in ("door: ", *phrases)), output


def test_a_missing_port(rig):
    reader = {"driver": "gis", "port": rig.folder / "ttyUSB7"}
    told_by_run_and_send(rig, reader, "ttyUSB7: no such device", "Plug the reader in")


def test_a_port_without_permission(rig):
    host = rig.add("gis").host
    host.link.chmod(0)
    # Root opens anything, unless it gives that up.
    without = "--bounding-set=-dac_override,-dac_read_search"
    wrapper = (tool("setpriv"), without) if os.geteuid() == 0 else ()
    reader = {"driver": "gis", "port": host.link}
    cure = "udev rule" if host.link.stat().st_gid == 0 else "to the group"
    told_by_run_and_send(rig, reader, "permission denied", cure, wrapper=wrapper)


def test_a_port_in_use(rig):
    host = rig.add("gis").host
    with closing(open_port(str(host.link), 19200)):
        reader = {"driver": "gis", "port": host.link}
        told_by_run_and_send(rig, reader, "it is in use", "Stop the other program")


@pytest.mark.parametrize(("driver", "baud"), [("gis", 9600), ("pn532", 19200)])
def test_a_wrong_baud_rate_or_driver(rig, driver, baud):
    with simulating(rig.folder, "gis", "--baud", "19200") as simulator:
        simulator.popen.stdin.close()
        reader = {"driver": driver, "port": rig.folder / "tty", "baud": baud}
        told_by_run_and_send(rig, reader, "reply on", f'driver = "{driver}" and baud = {baud}')
        right = direct(rig.folder, "inventory", driver="gis", port=rig.folder / "tty")
        assert run_cli(*right).returncode == 0


@pytest.mark.parametrize("words", [["run"], ["watch"], ["send", "door", "read"]], ids=str)
def test_a_broker_that_refuses(tmp_path, words):
    config = tmp_path / "config.toml"
    with guarded_broker(tmp_path) as broker:
        for port, told in (
            (free_port(), "connection refused. Start the broker"),
            (broker.port, "it refused the login. Check mqtt.username"),
        ):
            config.write_text(to_toml({"gateway": {"state_dir": "."}, "mqtt": {"port": port}}))
            with Process(tmp_path / "log", *words, "--config", config) as process:
                process.wait_for_output(f"the broker at 127.0.0.1:{port}: {told}")
                assert words == ["run"] or process.popen.wait(PATIENCE_S) == 1
