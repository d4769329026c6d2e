"""What every driver and mode does when its reader or the line misbehaves."""

import random

from tests.support.rig import code_of, uid_of
from tests.support.setups import every_setup
from tests.support.waiting import wait_until


@every_setup()
def test_a_reader_may_be_absent_at_the_start(rig, setup):
    reader = rig.add(setup)
    reader.host.unplug()
    rig.start(wait=False)
    reader.wait(lambda: "no such device" in (reader.latest("info") or {}).get("error", ""))
    reader.wait_status("offline")
    assert code_of(reader.command("pause")) == "reader_offline"
    reader.host.plug()
    reader.wait_status("online")
    assert "error" not in reader.latest("info")
    reader.present()


@every_setup()
def test_unplugging_is_no_departure_and_no_second_scan(rig, setup):
    reader = rig.run(setup, scan="all")
    tag = reader.present()
    reader.host.unplug()
    reader.wait_status("offline")
    assert str(reader.host.link) in reader.latest("info")["error"]
    reader.host.plug()
    reader.wait_status("online")
    reader.stays_quiet()
    assert [step for step in reader.story() if step[0] != "already_present"] == [
        ("arrived", uid_of(tag))
    ]
    assert len(reader.scans()) == 1


@every_setup(lambda setup: setup.departs and setup.sees_resting)
def test_the_difference_is_reported_after_a_reconnect(rig, setup):
    reader = rig.run(setup, scan="all")
    old = reader.present()
    reader.host.unplug()
    reader.wait_status("offline")
    reader.field.remove(old)
    new = reader.put()
    reader.host.plug()
    expected = {("departed", uid_of(old)), ("already_present", uid_of(new))}
    reader.wait(lambda: set(reader.story()[1:]) == expected)
    assert len(reader.scans()) == 1


@every_setup(lambda setup: setup.probed)
def test_a_mute_reader_goes_offline_without_a_departure(rig, setup):
    """For a reader that repeats its tags, this needs Driver.probe."""
    reader = rig.run(setup, scan="all")
    tag = reader.present()
    reader.host.mute = True
    reader.wait_status("offline")
    assert "no reply" in reader.latest("info")["error"]
    reader.host.mute = False
    reader.wait_status("online")
    reader.stays_quiet()
    assert [step for step in reader.story() if step[0] != "already_present"] == [
        ("arrived", uid_of(tag))
    ]
    assert len(reader.scans()) == 1


@every_setup()
def test_a_rebooted_reader_reports_tags_again(rig, setup):
    reader = rig.run(setup)
    reader.host.reboot()
    reader.stays_quiet(0.5)
    tag = reader.put()
    reader.wait(reader.story)
    assert [uid for _, uid in reader.story()] == [uid_of(tag)]


@every_setup()
def test_noise_is_counted_and_is_never_an_event(rig, setup):
    reader = rig.run(setup)
    noise = random.Random(1)
    for _ in range(10):
        reader.host.inject(noise.randbytes(40) + b"\xfe")
        reader.stays_quiet(0.05)
    reader.wait(lambda: reader.latest("info")["health"]["noise"])
    reader.stays_quiet()
    reader.wait_status("online")
    tag = reader.present()
    assert reader.story() == [("arrived", uid_of(tag))]


@every_setup(lambda setup: setup.polled)
def test_damaged_and_late_replies_cause_no_event(rig, setup):
    reader = rig.run(setup)
    tag = reader.present()
    host = reader.host
    for arm in (host.corrupt_reply, host.cut_reply, host.drop_reply, lambda: host.delay_reply(1.6)):
        assert arm().struck.wait(30)
        wait_until(lambda: code_of(reader.command("inventory")) == "ok")
    reader.stays_quiet()
    assert reader.story() == [("arrived", uid_of(tag))]


@every_setup()
def test_a_start_in_the_middle_of_a_frame_causes_no_event(rig, setup):
    """Both ways: the reader holds half a request, and the gateway gets half a reply."""
    # Long after the start, only its family tells the end of a printed UID from a shorter UID.
    reader = rig.run(setup, **({"families": ["iso15693"]} if setup.driver == "line" else {}))
    reader.take(reader.present())
    rig.process.kill()
    last = {entry.direction: entry.data for entry in reader.host.traffic}
    request, reply = last.get("to_reader", b""), last["from_reader"]
    story = reader.story()
    reader.host.call(lambda: reader.host.reader.receive(request[: len(request) // 2]))
    rig.start()
    reader.host.inject(reply[len(reply) // 3 :])
    reader.stays_quiet()
    tag = reader.present()
    assert reader.story() == [*story, ("arrived", uid_of(tag))]
