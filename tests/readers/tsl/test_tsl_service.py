"""What only the TSL readers do, through the real process."""

from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of


def test_a_puk_that_sleeps_or_is_switched_off_causes_no_warning(rig):
    reader = rig.run("puk-button", power_save="on")
    tag = reader.present()
    reader.stays_quiet(0.3)
    assert code_of(reader.command("read", block=0)) == "ok"
    reader.host.unplug()
    reader.wait_status("offline")
    reader.host.plug()
    reader.wait_status("online")
    reader.stays_quiet()
    reader.present(tag)
    reader.host.call(lambda: reader.host.reader.print_line("4006381333931"))
    reader.wait(lambda: reader.scans()[2:] == ["4006381333931"])
    assert reader.latest("info")["health"]["errors"] == 0
    assert "warning" not in rig.log.lower()


def test_endless_cycles_that_outlast_the_gateway_scan_nothing_again(rig):
    reader = rig.add("puk-button-endless")
    reader.host.reader.cycles, reader.host.reader.flags = 0, 0x22
    tag = reader.put()
    rig.start()
    assert reader.story() == [("already_present", uid_of(tag))]
    reader.host.delay_reply(1.1, when=bool)
    assert code_of(reader.command("read")) == "ok"
    reader.stays_quiet()
    reader.host.call(reader.host.reader.cancel)
    reader.stays_quiet()
    assert (len(reader.story()), reader.scans()) == (1, [])


def test_a_reader_without_firmware_says_so(rig):
    reader = rig.add("ppt8800")
    reader.host.reader.in_loader = True
    rig.start(wait=False)
    reader.wait(lambda: "loader is running" in (reader.latest("info") or {}).get("error", ""))
    assert code_of(reader.command("inventory")) == "reader_offline"


def test_a_new_tiris_identity_is_no_scan(rig):
    reader = rig.run("ppt8800")
    old, new = uid_of(reader.present("tiris-read-write")), "0123456789ABCDEF"
    assert code_of(reader.command("write", block=1, data=new)) == "protected"
    assert reader.command("write_identity", uid=old, data=new)["verified"] is True
    reader.wait(lambda: set(reader.story()[1:]) == {("departed", old), ("arrived", new)})
    reader.stays_quiet(0.2)
    assert len(reader.scans()) == 1


def test_natives_cause_no_event_and_the_dangerous_ones_are_not_offered(rig):
    reader = rig.add("ppt8800")
    tag = reader.field.add(make_tag("tagit-hf"))
    rig.start()
    for name in ("raw", "enter_loader", "write_flash", "write_serial_number"):
        assert code_of(reader.command("native", name=name)) == "not_allowed"
    locking = {"name": "write_and_lock", "block": 0, "data": "01020304"}
    assert code_of(reader.command("native", **locking)) == "bad_request"
    assert reader.command("native", uid=uid_of(tag), **locking)["locked"] == [0]
    assert code_of(reader.command("native", name="select")) == "unsupported"
    for fields in ({"name": "stay_quiet"}, {"name": "carrier", "on": False}, {"name": "reset"}):
        assert code_of(reader.command("native", **fields)) == "ok"
    reader.stays_quiet()
    assert reader.story() == [("already_present", uid_of(tag))]
