"""Ports that are not a plain, healthy serial line."""

import os
import subprocess
from pathlib import Path

import pytest

from gateway.sim.tags import make_tag
from tests.support.broker import free_port, tool
from tests.support.relay import Relay
from tests.support.rig import code_of, uid_of
from tests.support.waiting import wait_until


def behind_ser2net(rig, reader, scheme):
    port, config = free_port(), rig.folder / "ser2net.yaml"
    telnet = "telnet(rfc2217)," if scheme == "rfc2217" else ""
    config.write_text(
        "connection: &reader\n"
        f"  accepter: {telnet}tcp(nodelay),ipv4,127.0.0.1,{port}\n"
        f"  connector: serialdev,{reader.host.link},9600n81,local\n"
        "  options:\n    kickolduser: true\n    chardelay: false\n"
    )
    command = [tool("ser2net"), "-n", "-u", "-c", config, "-P", rig.folder / "ser2net.pid"]
    server = rig.cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    rig.cleanup.callback(server.kill)
    wait_until(lambda: f":{port:04X} " in Path("/proc/net/tcp").read_text())
    relay = rig.cleanup.enter_context(Relay(port))
    rig.config["readers"]["door"]["port"] = f"{scheme}://127.0.0.1:{relay.port}"
    return relay


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_every_byte_value_passes_through_a_serial_server(rig, scheme):
    reader = rig.add("puk")
    reader.host.check_baud = scheme == "rfc2217"  # only that can set the reader's 57600
    behind_ser2net(rig, reader, scheme)
    rig.start()
    tag = reader.present(make_tag("tagit-hf-i-plus", "E00700FFFF0DFFF0"))
    data = bytes(range(256))
    assert code_of(reader.command("write", block=0, data=data.hex())) == "ok"
    assert tag.memory[:256] == data


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
@pytest.mark.parametrize("setup", ["puk", "line"])
def test_a_serial_server_that_goes_silent_is_noticed(rig, scheme, setup):
    reader = rig.add(setup)
    relay = behind_ser2net(rig, reader, scheme)
    rig.start()
    tag = reader.present()
    relay.stall()
    reader.wait_status("offline")
    assert f"{scheme}://127.0.0.1" in reader.latest("info")["error"]
    relay.resume()
    reader.wait_status("online")
    reader.stays_quiet()
    other = reader.present()
    assert reader.story() == [("arrived", uid_of(tag)), ("arrived", uid_of(other))]


def test_a_reader_comes_back_under_another_device_name(rig):
    reader = rig.run("puk")
    before = os.path.realpath(reader.host.link)
    reader.host.unplug()
    reader.wait_status("offline")
    reader.host.plug()
    assert os.path.realpath(reader.host.link) != before
    reader.wait_status("online")
    reader.present()


def test_a_port_that_opens_and_then_fails_never_says_online(rig):
    """As an rfcomm port does while its PUK is switched off."""
    reader = rig.add("puk")
    reader.host.mute = True
    rig.start(wait=False)
    for _ in range(8):
        reader.host.clear_traffic()
        wait_until(reader.host.received)
        reader.host.plug()
    assert {message.text for message in reader.heard("status")} == {"offline"}
    reader.host.mute = False
    reader.wait_status("online")
    assert rig.log.count("door: lost") <= 5
    assert "warning" not in rig.log
