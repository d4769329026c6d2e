"""Which arrivals reach Home Assistant's tag scanner, and under which id."""

import pytest

from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of


@pytest.mark.parametrize(
    ("scan", "expected"),
    [("auto", [0, 1, 3]), ("all", [0, 1, 2, 3, 4]), ("named", [0, 3]), ("none", [])],
)
def test_the_scan_setting_chooses_the_tags(rig, scan, expected):
    tags = [make_tag(chip) for chip in ("icode-slix", "icode-slix", "phone", "higgs-3", "higgs-3")]
    rig.config["tags"] = {uid_of(tags[0]): "Fob", uid_of(tags[3]): "Pallet"}
    hf, uhf = rig.add("gis", "hf", scan=scan), rig.add("skyetek", "uhf", scan=scan)
    rig.start()
    for tag in tags:
        reader = uhf if tag.family == "epc_gen2" else hf
        reader.put(tag)
        reader.wait(lambda: ("arrived", uid_of(tag)) in reader.story())  # noqa: B023
    uhf.barrier()
    assert hf.scans() + uhf.scans() == [tags[n].uid.hex("-").upper() for n in expected]
    assert [event.get("random_uid") for event in hf.events()] == [None, None, True]


def test_a_swipe_too_quick_for_ndef_keeps_its_id_even_after_a_restart(rig):
    reader, door = rig.add("puk", "desk"), rig.add("puk", ndef=False)
    rig.start()
    writing = reader.send("write_ndef", tag_id="kitchen-radio", wait_s=60)
    reader.barrier()
    tag = reader.present()
    assert code_of(reader.result(writing)) == "ok"
    assert (reader.scans(), reader.events()[0]["silent"]) == ([], True)
    reader.take(tag)
    rig.process.stop()
    rig.start()

    tag.leave_after_exchanges = 0
    reader.present(tag)
    reader.wait(lambda: reader.scans() == ["kitchen-radio"])
    assert "ndef" not in reader.events()[2]
    door.present(tag)
    door.wait(lambda: door.scans() == [tag.uid.hex("-").upper()])


def test_a_tag_whose_message_is_now_broken_no_longer_has_that_id(rig):
    reader = rig.run("puk")
    tag = reader.present()
    assert code_of(reader.command("write_ndef", tag_id="kitchen-radio")) == "ok"
    reader.take(tag)
    tag.set_block(1, bytes.fromhex("0302FFFF"))
    reader.present(tag)
    assert reader.events()[-1]["tag_id_source"] == "uid"
