"""The history on a hub in this process, with a clock that the tests move."""

import asyncio
import sqlite3
import threading
from contextlib import closing
from datetime import datetime

import pytest

from gateway.core.events import DoorEvent, ListImported, TagEvent
from gateway.history import store, writer
from gateway.history.settings import HistorySettings
from gateway.history.switch import HistorySwitch
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey
from tests.support.clock import ManualClock
from tests.support.rig import code_of

DAY = 86_400
FOB, FOB_NUMBER, DRILL = "0100743810", "0007616528", "E004015000000007"


class Bench:
    def __init__(self, hub_bench):
        self.bench = hub_bench
        self.clock = hub_bench.clock = ManualClock()
        hub_bench.config["gateway"]["timezone"] = "Europe/Berlin"
        hub_bench.start()
        self.hub = hub_bench.hub
        self.path = hub_bench.settings.state_dir / store.FILE_NAME
        self.switch = HistorySwitch(self.hub, HistorySettings(enabled=True), self.path.parent)
        hub_bench.run(self.switch.start())
        self.events()

    def emit(self, *events):
        async def emit():
            for event in events:
                self.hub.bus.emit(event)

        self.bench.run(emit())

    def arrival(self, uid=DRILL, kind="arrived", reader="desk", concerns=None, **more):
        now = self.clock.now()
        fields = self.hub.events.stamp(kind, now) | {"reader": reader, "uid": uid, **more}
        return TagEvent(reader, kind, now, fields, {}, concerns=concerns)

    def tap(self, *arguments, **more):
        self.emit(event := self.arrival(*arguments, **more))
        return event.fields

    def ask(self, command="history", **fields):
        return self.bench.command("gateway", command, **fields)

    def events(self, **fields):
        return self.ask(**fields)["events"]

    def all_events(self, **fields):
        page = self.ask(**fields)
        more = self.all_events(**fields | {"after": page["next"]}) if "next" in page else []
        return page["events"] + more

    def stop(self):
        self.bench.run(self.switch.stop())

    def reload(self, **settings):
        """This writes what waits, and prunes."""
        self.bench.run(self.switch.reconfigure(HistorySettings(enabled=True, **settings)))
        self.bench.run(asyncio.sleep(0))
        self.bench.wait(lambda: self.switch._history._writer._task is None)

    def restart(self, **settings):
        self.stop()
        self.reload(**settings)

    def set_time(self, text):
        self.clock.set_wall(datetime.fromisoformat(text).timestamp())

    def trouble(self):
        return self.hub.current_troubles().get("history_error")

    def on_disk(self):
        return b"".join(path.read_bytes() for path in self.path.parent.glob("history*"))


@pytest.fixture
def history(hub_bench):
    bench = Bench(hub_bench)
    yield bench
    bench.stop()


@pytest.mark.parametrize("is_written", [False, True])
def test_each_filter(history, is_written):
    history.set_time("2027-03-01T22:59:59Z")
    granted = history.tap(FOB, reader="gate", name="Zoë Straße", door="front", access="granted")
    history.set_time("2027-03-01T23:00:00Z")
    denied = history.tap("04A1B2C3", reader="gate", door="front", access="denied", reason="unknown")
    blocked = history.tap(FOB, name="Zoë Straße", blocked=True, decimal=FOB_NUMBER)
    lent = history.tap(name="50% \ud800", loan="lent", concerns=TagKey("decimal", "7616528"))
    forced = history.hub.events.stamp("forced_open", history.clock.now()) | {"door": "back"}
    history.emit(DoorEvent("back", 0, forced), DoorEvent("front", 0, granted))
    if is_written:
        history.restart()
    assert (FOB.encode() in history.on_disk()) == is_written
    for fields, expected in [
        ({}, [forced, lent, blocked, denied, granted]),
        ({"until": "2027-03-01"}, [granted]),
        ({"since": "2027-03-02", "reader": "Gate"}, [denied]),
        ({"door": "back"}, [forced]),
        ({"outcome": "denied"}, [denied]),
        ({"outcome": "unknown"}, [denied]),
        ({"outcome": "blocked"}, [blocked]),
        ({"outcome": "lent"}, [lent]),
        ({"search": "STRASSE gate"}, [granted]),
        ({"search": "%"}, [lent]),
        ({"uid": "01:00:74:38:10"}, [lent, blocked, granted]),
        ({"uid": "07000000500104e0"}, [lent]),
        ({"tag": "116,14352"}, [lent, blocked, granted]),
        ({"tag": "ZOË STRASSE"}, [blocked, granted]),
        ({"tag": "Zoë"}, []),
    ]:
        assert history.all_events(limit=2, **fields) == expected, fields
    assert history.ask(uid=FOB, door="front")["last_seen"] == blocked


@pytest.mark.parametrize(
    "fields",
    [
        {"tag": " "},
        {"uid": ""},
        {"after": "x"},
        {"search": "\ud800"},
        {"outcome": "fine"},
        {"since": "2027-03-05", "until": "2027-03-01"},
    ],
)
def test_a_bad_filter_is_refused(history, fields):
    assert code_of(history.ask(**fields)) == "bad_request"


def test_extreme_filters_are_answered(history):
    event = history.tap()
    assert history.events(since="1900-01-01", until="9999-12-31", after="9" * 19) == [event]
    assert code_of(history.ask("history_activity", since="1900-01-01")) == "bad_request"
    for edge in {"until": "9999-12-31"}, {"until": "1900-01-01"}, {"since": "9999-12-31"}:
        assert code_of(history.ask("history_activity", **edge)) == "ok"


def test_pages_go_on_while_records_are_added_and_written(history):
    events = [history.tap() for _ in range(5)]
    first = history.ask(limit=2)
    history.reload()
    history.tap()
    assert first["events"] + history.all_events(limit=2, after=first["next"]) == events[::-1]


def test_a_name_finds_what_its_tag_did_before_and_list_changes_say_what_changed(history):
    seen = history.tap()
    history.ask("tag_set", uid=DRILL, name="Drill")
    history.ask("tag_set", uid=DRILL, enabled=False, valid_until="2030-01-01")
    assert history.ask(tag="drill")["last_seen"] == seen
    history.ask("tag_remove", uid=DRILL)
    removed, changed, added = history.events(outcome="changed")
    assert (added["event_type"], removed["event_type"]) == ("tag_added", "tag_removed")
    assert (changed["via"], changed["before"]) == ("cli", {"enabled": True, "valid_until": ""})


def test_an_import_is_recorded_row_by_row_off_the_loop(history):
    threads = set()

    def changes():
        for number in range(1, 1201):
            threads.add(threading.current_thread().name)
            yield None, Entry(TagKey("decimal", str(number)))

    history.emit(ListImported("cli", changes))
    events = history.all_events(limit=500)
    assert [int(event["decimal"]) for event in events] == list(range(1200, 0, -1))
    assert (len({event["event_id"] for event in events}), threads) == (1200, {"history"})


def test_activity_is_counted_by_the_local_calendar(history):
    for time in "2027-03-27T22:59Z", "2027-03-27T23:00Z", "2027-03-28T21:59Z", "2027-03-28T22:00Z":
        history.reload()
        history.set_time(time)
        history.tap(name="Drill")
    span = {"since": "2027-03-26", "until": "2027-03-29", "tag": "drill"}
    buckets = history.ask("history_activity", bucket="day", **span)["buckets"]
    assert [(bucket["time"][8:13], bucket["count"]) for bucket in buckets] == [
        ("25T23", 0),
        ("26T23", 1),
        ("27T23", 2),  # a day of 23 hours
        ("28T22", 1),
    ]
    recent = history.ask("history_activity")
    assert (recent["bucket"], recent["buckets"][-1]["outcomes"]) == ("hour", {"known": 1})


@pytest.mark.parametrize("key", [{"uid": FOB}, {"decimal": FOB_NUMBER}])
def test_erasing_leaves_nothing_of_the_tag_and_all_of_the_others(history, key):
    member = TagKey("decimal", "7616528")
    history.ask("tag_set", decimal=FOB_NUMBER, name="Quentin")
    for number in range(400):
        history.emit(
            history.arrival(FOB, name="Quentin", decimal=FOB_NUMBER),
            history.arrival(f"{number * 7919 % 512:010X}"),
            history.arrival(loan="lent", borrower="Quentin", concerns=member),
        )
    history.reload()
    history.tap(FOB, name="Quentin", decimal=FOB_NUMBER)
    assert history.ask("history_erase", **key)["erased"] == 802
    stored = history.on_disk().lower()
    assert [word for word in (b"quentin", FOB.encode(), b"7616528") if word in stored] == []
    assert len(history.events(limit=1000)) == 401


def test_nothing_is_written_while_idle(history):
    history.tap()
    history.reload()
    files = [history.path, history.path.with_name(f"{history.path.name}-wal")]
    before = [path.stat().st_mtime_ns for path in files]
    history.clock.advance(3 * DAY)
    history.reload()
    history.events()
    assert [path.stat().st_mtime_ns for path in files] == before


def test_old_records_are_pruned(history):
    history.tap()
    history.reload()
    history.clock.advance(60 * DAY)
    newer = history.tap()
    history.restart()
    assert len(history.events()) == 2
    history.clock.advance(31 * DAY)
    history.restart()
    assert history.events() == [newer]


def test_a_clock_far_ahead_prunes_nothing_until_it_has_lasted(history):
    history.tap()
    history.stop()
    history.set_time("2040-01-01T00:00Z")
    history.reload()
    newer = history.tap()
    history.clock.advance(6 * DAY)
    history.reload()
    assert len(history.events()) == 2
    history.clock.advance(2 * DAY)
    history.reload()
    assert history.events() == [newer]


@pytest.mark.parametrize("boot_time", ["1970-01-01T00:00Z", "2026-09-01T00:00Z"])
def test_records_from_before_the_clock_was_set_are_kept_as_long_as_others(history, boot_time):
    history.stop()
    history.set_time(boot_time)
    history.reload()
    event = history.tap()
    history.reload()
    history.set_time("2027-03-01T00:00Z")
    history.reload()
    history.restart()
    assert history.events() == [event]
    history.clock.advance(91 * DAY)
    history.reload()
    assert history.events() == []


def test_the_oldest_go_to_keep_the_file_within_its_size(history):
    events = [history.arrival(raw="x" * 400) for _ in range(1500)]
    history.emit(*events)
    history.reload(max_size_mb=1)
    kept = history.all_events(limit=1000)
    history.stop()
    assert 900_000 < history.path.stat().st_size <= 1_000_000
    assert kept == [event.fields for event in events[::-1][: len(kept)]]


def test_a_full_disk_is_shown_and_its_losses_are_counted(history, monkeypatch):
    monkeypatch.setattr(writer, "MOST_WAITING", 100)
    monkeypatch.setattr(writer, "RETRY_S", 0.01)
    is_full, connect = True, store.connect

    def connect_with_limit(path, create):
        database = connect(path, create)
        database.execute(f"PRAGMA max_page_count = {1 if is_full else 100_000}")
        return database

    monkeypatch.setattr(store, "connect", connect_with_limit)
    history.restart()
    history.emit(*(history.arrival() for _ in range(103)))
    history.reload()
    assert "full" in history.trouble()
    assert history.ask("status")["history"] == {"waiting": 100, "lost": 3}
    assert len(history.all_events()) == 100
    assert code_of(history.ask("history_erase", uid=DRILL)) == "storage_error"
    is_full = False
    history.bench.wait(lambda: history.trouble() is None)
    gap, *others = history.all_events()
    assert (gap["event_type"], gap["lost"], len(others)) == ("history_gap", 3, 100)


def test_a_disk_that_hangs_holds_up_neither_a_search_nor_the_stop(history, monkeypatch):
    monkeypatch.setattr(writer, "WRITE_AFTER_S", 0)
    monkeypatch.setattr(writer, "STOP_PATIENCE_S", 0.05)
    has_written, may_return, add = threading.Event(), threading.Event(), store.Store.add

    def hang(*arguments):
        add(*arguments)
        has_written.set()
        may_return.wait()

    monkeypatch.setattr(store.Store, "add", hang)
    first = history.tap()
    history.bench.wait(has_written.is_set)
    second = history.tap()
    history.clock.advance(11)
    assert "has not finished a write" in history.trouble()
    assert history.events() == [second, first]
    history.stop()
    may_return.set()


def test_a_damaged_file_is_kept_and_a_new_one_begins(history):
    history.stop()
    history.path.write_bytes(b"damaged" * 1000)
    history.reload()
    event = history.tap()
    assert "damaged" in history.trouble()
    assert history.path.with_name("history.sqlite3.damaged").read_bytes() == b"damaged" * 1000
    history.restart()
    assert (history.events(), history.trouble()) == ([event], None)


def test_a_newer_releases_file_is_left_alone(history):
    history.stop()
    with closing(sqlite3.connect(history.path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = history.on_disk()
    history.reload()
    history.tap()
    assert "newer release" in history.trouble()
    assert code_of(history.ask()) == "storage_error"
    history.stop()
    assert history.on_disk() == before
