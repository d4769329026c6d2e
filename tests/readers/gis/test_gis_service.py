"""What only a GiS does, through the real process and a real broker."""

import pytest

from gateway.sim.readers.gis import structure
from gateway.sim.tags import make_tag
from tests.support.rig import code_of
from tests.support.setups import Setup
from tests.support.waiting import wait_until


@pytest.mark.parametrize("setup", ["gis", "gis-resending"])
def test_the_relay_outlasts_neither_its_pulse_nor_a_kill_nor_a_stop(rig, setup):
    reader = rig.run(setup, inputs=1)
    device = reader.host.reader
    reader.send("read", wait_s=60)
    reader.command("output", name="relay", pulse_s=0.2)
    reader.wait(lambda: [m.json.get("relay") for m in reader.heard("state")][-2:] == [True, False])
    assert device.outputs == 0

    reader.command("output", name="relay", pulse_s=60)
    rig.process.kill()
    assert device.outputs == 1
    rig.start()
    assert device.outputs == 0

    device.inputs = 1
    reader.wait(lambda: reader.latest("state").get("input_0"))
    reader.command("output", name="relay")
    assert device.outputs == 1
    assert rig.process.stop() == 0
    assert (device.outputs, device.stores) == (0, 0)


def test_a_buzzer_does_not_sound_for_ever_after_a_failed_link(rig):
    reader = rig.run("gis")
    reader.command("output", name="buzzer", pulse_s=60)
    reader.host.mute = True
    reader.wait_status("offline")
    assert reader.host.reader.outputs == 0x10
    reader.host.mute = False
    wait_until(lambda: reader.host.reader.outputs == 0)


@pytest.mark.parametrize("sending", [0, 1, 3])
def test_storing_other_settings_scans_no_resting_tag(rig, sending):
    device = {"sending": sending, "cycle": 2, "postcode": "GONE"}
    reader = rig.run(Setup("factory", "gis", {"mode": "reader"}, device))
    reader.put(make_tag("icode-slix", "E00401500752EEC5"))
    reader.wait(reader.scans)
    whole = structure(0, characters=16, valid_bytes=8).hex()
    assert code_of(reader.command("native", name="set_structures", data=whole)) == "ok"
    reader.wait(lambda: len(reader.story()) == 3)
    assert sorted(reader.story()) == [
        ("already_present", "E00401500752EEC5"),
        ("arrived", "C5EE520750"),
        ("departed", "C5EE520750"),
    ]
    assert reader.scans() == ["C5EE520750"]
