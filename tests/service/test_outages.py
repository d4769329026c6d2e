"""No event is lost while the broker is away, and none that was delayed opens a door."""

import resource
import sqlite3
import time
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest

from tests.support.rig import code_of, uid_of
from tests.support.waiting import wait_until

LATE_IN_FLIGHT, ACKNOWLEDGEMENT_BYTES = 15, 4


@pytest.fixture
def link(rig):
    rig.config["mqtt"]["max_event_age_s"] = 2
    return rig.through_relay()


def outbox(rig):
    return rig.folder / "state" / "hall" / "outbox.sqlite3"


def stored(rig):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{outbox(rig)}?mode=ro", uri=True)) as db,
    ):
        return [row[0] for row in db.execute("SELECT event_id FROM events ORDER BY position")]
    return None


def wait_stored(rig, count):
    wait_until(lambda: (rows := stored(rig)) is not None and len(rows) == count)
    return stored(rig)


def late(reader):
    return [event["uid"] for event in reader.events("event/late")]


def wait_late(reader, uids):
    wait_until(lambda: len(reader.heard("event/late")) >= len(uids), explain=lambda: reader.rig.log)
    assert late(reader) == uids


def test_nothing_is_written_while_the_broker_is_healthy(rig):
    reader = rig.run("line")
    for number in range(5):
        (uid,) = reader.print_ids([number])
        reader.wait(lambda: ("arrived", uid) in reader.story())  # noqa: B023
    reader.stays_quiet()
    assert rig.process.stop() == 0
    assert not outbox(rig).exists()


def test_the_kernel_does_not_deliver_a_scan_after_a_stall(rig, link):
    reader = rig.run("line")
    link.stall()
    read_at = datetime.now(UTC)
    uids = reader.print_ids(range(3))
    rig.process.wait_for_output("lost the broker")
    link.resume()

    wait_late(reader, uids)
    reader.stays_quiet(2)  # past the kernel's next retransmission
    assert (reader.story(), reader.scans()) == ([], [])
    delayed = datetime.fromisoformat(reader.events("event/late")[0]["time"])
    assert read_at.replace(microsecond=0) <= delayed < datetime.now(UTC)
    reader.present()
    wait_stored(rig, 0)


def test_an_event_whose_acknowledgement_was_lost_does_not_open_the_door_again(rig, link):
    reader = rig.run("line")
    link.swallows_replies = True
    reader.present()
    rig.process.wait_for_output("did not acknowledge")
    link.swallows_replies = False
    reader.wait(lambda: reader.events("event/late"))
    reader.barrier()
    assert reader.events("event/late") == reader.events()
    assert len(reader.scans()) == 1


def test_a_broker_that_answers_pings_but_owes_acknowledgements_does_not_jam_delivery(rig, link):
    reader = rig.run("line")
    link.stall()
    uids = reader.print_ids(range(50))
    rig.process.wait_for_output("lost the broker")
    wait_stored(rig, 50)
    link.swallow_after = b"event/late"
    link.resume()
    wait_until(lambda: len(link.swallowed) >= LATE_IN_FLIGHT * ACKNOWLEDGEMENT_BYTES)
    link.swallows_replies = False

    reader.wait(lambda: set(late(reader)) == set(uids), timeout=30)
    assert "did not acknowledge a message for 10 s" in rig.log
    assert (reader.story(), reader.scans()) == ([], [])
    reader.present()
    reader.barrier()
    wait_stored(rig, 0)


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_events_survive_the_process_in_order_with_their_ids(rig, link, end):
    reader = rig.run("line")
    link.stall()
    uids = reader.print_ids(range(50))
    wait_stored(rig, 50)
    getattr(rig.process, end)()
    rig.start(wait=False).wait_for_output("door: online")
    uids += reader.print_ids(range(50, 60))
    event_ids = wait_stored(rig, 60)
    getattr(rig.process, end)()

    link.resume()
    rig.start()
    wait_late(reader, uids)
    assert [event["event_id"] for event in reader.events("event/late")] == event_ids
    assert (reader.story(), reader.scans()) == ([], [])


def test_a_full_outbox_drops_the_oldest_and_says_so(rig, link):
    rig.config["mqtt"]["outbox_size"] = 10
    reader = rig.run("line")
    link.stall()
    reader.print_ids([0])
    rig.process.wait_for_output("lost the broker")
    uids = reader.print_ids(range(1, 25))
    wait_stored(rig, 10)
    time.sleep(2)  # until they are no longer fresh
    link.resume()
    wait_late(reader, uids[-10:])
    rig.mqtt.wait(lambda: rig.mqtt.latest(f"{rig.root}/info").json["health"]["dropped"] == 15)
    assert 0 < rig.log.count("the outbox is full") <= 5


def test_a_fresh_event_does_not_queue_behind_the_backlog(rig, link):
    rig.config["mqtt"]["max_event_age_s"] = 5
    reader = rig.run("line")
    link.stall()
    uids = reader.print_ids(range(10_000))
    wait_stored(rig, len(uids))
    rig.process.kill()
    link.resume()
    watcher = rig.observe(f"{reader.root}/event/#")
    rig.start(wait=False).wait_for_output("door: online")
    watcher.wait(lambda: watcher.heard)
    reader.print_ids([2**31])
    watcher.wait(lambda: len(watcher.heard) > len(uids), timeout=120)
    assert [m.json["uid"] for m in watcher.on(f"{reader.root}/event/late")] == uids
    assert watcher.heard[-1].topic.endswith("/late")


def test_a_damaged_store_is_set_aside(rig, link):
    outbox(rig).parent.mkdir(parents=True)
    outbox(rig).write_bytes(b"this is no database" * 100)
    reader = rig.run("line")
    assert "it is damaged" in rig.log
    link.stall()
    uids = reader.print_ids(range(3))
    wait_stored(rig, 3)
    rig.process.wait_for_output("lost the broker")
    link.resume()
    wait_late(reader, uids)
    assert outbox(rig).with_suffix(".sqlite3.damaged").read_bytes().startswith(b"this is no")


@pytest.mark.parametrize("fault", ["full", "read-only", "no folder", "newer format"])
def test_without_its_store_the_service_goes_on_from_memory(rig, link, fault):
    if fault == "no folder":
        (rig.folder / "state").write_text("a file is in the way")
    elif fault != "full":
        outbox(rig).parent.mkdir(parents=True)
        with closing(sqlite3.connect(outbox(rig))) as db:
            db.execute(f"PRAGMA user_version = {99 if fault == 'newer format' else 0}")
    if fault == "read-only":
        with outbox(rig).open("r+b") as file:  # by its header, since root may write any file
            file.seek(18)
            file.write(b"\x03")
    before = outbox(rig).read_bytes() if outbox(rig).exists() else None
    reader = rig.run("line")
    if fault == "full":
        resource.prlimit(rig.process.popen.pid, resource.RLIMIT_FSIZE, (6000, 6000))
    link.stall()
    uids = reader.print_ids(range(5))
    rig.process.wait_for_output("Events wait in memory")
    rig.process.wait_for_output("lost the broker")
    link.resume()

    wait_late(reader, uids)
    rig.mqtt.wait(lambda: "outbox_error" in rig.mqtt.latest(f"{rig.root}/info").json)
    assert rig.log.count("cannot use the outbox") == 1
    assert before is None or outbox(rig).read_bytes() == before


def test_format_1_opens(rig):
    outbox(rig).parent.mkdir(parents=True)
    with closing(sqlite3.connect(outbox(rig))) as db:
        db.executescript(
            """
            CREATE TABLE events (position INTEGER PRIMARY KEY, event_id TEXT NOT NULL UNIQUE,
                                 reader TEXT NOT NULL, payload TEXT NOT NULL);
            INSERT INTO events VALUES (7, 'a-2', 'door', '{"uid":"02"}');
            INSERT INTO events VALUES (3, 'a-9', 'door', '{"uid":"01"}');
            PRAGMA user_version = 1;
            """
        )
    wait_late(rig.run("line"), ["01", "02"])


def test_after_a_broker_restart_state_is_current_and_commands_work(rig):
    reader = rig.run("puk")
    first = reader.present()
    rig.broker.stop()
    rig.process.wait_for_output("lost the broker")
    reader.field.remove(first)
    second = reader.put()
    wait_stored(rig, 2)
    rig.broker.start()

    rig.mqtt = newcomer = rig.observe()
    newcomer.wait(lambda: newcomer.latest(f"{rig.root}/status"))
    assert code_of(reader.command("read")) == "ok"
    assert reader.latest("status") == "online"
    assert [[tag["uid"] for tag in m.json["tags"]] for m in reader.heard("tags")] == [
        [uid_of(second)]
    ]
    assert newcomer.latest("homeassistant/device/rfid-hall-door/config")


def test_a_first_look_precedes_online_and_a_scan_follows_it(rig, link):
    rig.config["mqtt"]["max_event_age_s"] = 60
    reader = rig.add("puk")
    reader.put()
    link.stall()
    rig.start(wait=False).wait_for_output("door: online")
    reader.put()
    wait_stored(rig, 2)
    link.resume()
    reader.wait(lambda: len(reader.story()) == 2 and reader.scans())
    leaves = [message.topic.removeprefix(f"{reader.root}/") for message in rig.mqtt.heard]
    order = [leaf for leaf in leaves if leaf in ("event", "status", "scan")]
    assert order[:2] == ["event", "status"]
    assert [kind for kind, _ in reader.story()] == ["already_present", "arrived"]
