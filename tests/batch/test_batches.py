"""The batch engine, in a hub with a simulated reader."""

import csv
import io
import sqlite3
from contextlib import closing

import pytest

from gateway.basics.errors import CommandError
from gateway.batch.extension import Batches
from gateway.batch.rows import read_sheet
from gateway.core.calls import Call, Sender
from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of

LINKS = "name,uri\nOne,a.example/1\nTwo,a.example/2\nThree,a.example/3\n"
LABELS = "name;block;text\nSaw;2;Saw no. 1\nDrill;2;Drill no. 2\n"


class Desk:
    def __init__(self, bench, driver="puk", **settings):
        self.bench = bench
        self.field = bench.add(driver, poll_interval_ms=20, **settings).reader.field
        bench.start()
        self.journal = bench.settings.state_dir / "batches.sqlite3"

        async def start():
            self.batches = Batches(bench.hub, bench.settings.state_dir)
            await self.batches.start()

        bench.run(start())

    def start(self, text, **fields):
        results, hub = [], self.bench.hub
        request, file = {"reader": "door", **fields}, io.BytesIO(text.encode())
        call = Call("gateway", "batch_start", request, Sender("cli"), results.append, 0, file)

        async def submit():
            call.sent_after = hub.clock.now()
            hub.commands.submit(call)

        self.bench.run(submit())
        return self.bench.wait(results.copy)[0]

    def stop(self):
        return self.bench.command("gateway", "batch_stop")["batch"]

    def status(self, **fields):
        return self.bench.command("gateway", "batch_status", **fields)["batch"]

    def present(self, tag):
        """The step that it led to. Afterwards the tag has departed."""
        before = now = self.status()
        self.field.add(tag)
        while len(now["steps"]) == len(before["steps"]):
            assert now["state"] == "running"
            now, old = self.status(after=now["revision"], wait_s=10), now
            assert now != old
        self.take(tag)
        return now["steps"][-1]

    def take(self, tag):
        self.field.remove(tag)
        self.bench.wait(lambda: tag.uid not in self.bench.hub.readers["door"].field.tags)

    def report(self):
        text = self.bench.command("gateway", "batch_status", report=True)["report"]
        rows = csv.DictReader(io.StringIO(text.lstrip("\ufeff")))
        return [(int(row["row"]), row["uid"].lstrip("'"), row["result"]) for row in rows]


@pytest.fixture
def desk(hub_bench):
    desk = Desk(hub_bench)
    yield desk
    hub_bench.run(desk.batches.stop())


def labels(count):
    return [make_tag("icode-slix") for _ in range(count)]


def outcome(step):
    return step.get("row"), step["result"]


def test_each_tag_gets_one_row_and_fires_no_scan(desk):
    resting, *tags = labels(4)
    desk.field.add(resting)
    desk.bench.wait(lambda: desk.bench.events)
    assert desk.start(LINKS, list=True)["batch"]["next"]["content"] == "https://a.example/1"
    assert code_of(desk.start(LINKS)) == "busy"
    assert outcome(desk.present(tags[0])) == (2, "done")
    writes = tags[0].writes
    assert (outcome(desk.present(tags[0])), tags[0].writes) == ((2, "refused"), writes)
    assert [outcome(desk.present(tag)) for tag in tags[1:]] == [(3, "done"), (4, "done")]

    assert (desk.status()["state"], resting.writes) == ("finished", 0)
    assert desk.report() == [(n + 2, uid_of(tag), "done") for n, tag in enumerate(tags)]
    assert all(b"a.example/%d" % (n + 1) in tag.memory for n, tag in enumerate(tags))
    assert all(event.fields.get("silent") for event in desk.bench.events[1:])
    entry = desk.bench.command("gateway", "tag_list", search="Two")["tags"][0]
    assert (entry["uid"], entry["attributes"]) == (uid_of(tags[1]), {"uri": "https://a.example/2"})
    desk.field.add(tags[0])
    desk.bench.wait(lambda: desk.bench.events[-1].scan)


def test_a_tag_that_fails_uses_up_its_row_only_if_it_may_hold_it(desk):
    locked, deaf, torn, good, spare = labels(5)
    locked.locked.add(3)
    deaf.ignore_writes = True
    torn.leave_after_writes = 1
    desk.start(LABELS)
    assert [outcome(desk.present(tag)) for tag in (locked, deaf, torn, good, spare)] == [
        (2, "failed"),
        (2, "failed"),
        (2, "unsure"),
        (3, "done"),
        (None, "refused"),
    ]
    assert (spare.writes, desk.report()[0]) == (0, (2, uid_of(torn), "unsure"))
    assert outcome(desk.present(torn)) == (2, "done")
    assert torn.memory[8:20] == b"Saw no. 1\0\0\0"


def test_a_file_that_was_sorted_and_added_to_goes_on_where_it_stopped(desk):
    first, second, third = labels(3)
    desk.start(LINKS)
    desk.present(first)
    assert desk.stop()["state"] == "stopped"
    edited = "URI\tName\na.example/0\tZero\nhttps://a.example/1\tOne\n"
    assert desk.start(edited)["batch"]["done"] == 1
    assert [outcome(desk.present(tag)) for tag in (first, second)] == [(3, "refused"), (2, "done")]

    assert desk.start(edited, redo="3")["batch"]["done"] == 1
    assert [outcome(desk.present(tag)) for tag in (first, third)] == [
        (None, "refused"),
        (3, "done"),
    ]


def test_a_tag_that_is_in_use_needs_overwrite(desk):
    fob, label = labels(2)
    desk.bench.command("gateway", "tag_set", uid=uid_of(fob), name="Ada")
    desk.start("text\nold\n")
    desk.present(label)
    desk.start(LINKS, list=True)
    assert "listed already" in desk.present(fob)["message"]
    assert "earlier batch" in desk.present(label)["message"]
    assert (fob.writes, b"old" in label.memory) == (0, True)
    desk.stop()
    desk.start(LINKS, overwrite=True)
    assert outcome(desk.present(label)) == (2, "done")
    assert desk.start("text\nold\n", dry_run=True)["batch"]["done"] == 0


@pytest.mark.parametrize(("text", "blocks"), [(LABELS, range(2, 5)), (LINKS, range(28))], ids=len)
def test_a_lock_that_was_cut_short_is_finished_later(desk, text, blocks):
    (tag,) = labels(1)
    desk.start(text)
    desk.present(tag)
    desk.stop()
    assert not tag.locked
    desk.start(text, lock=True)
    tag.leave_after_writes = 4 if text is LABELS else 3  # the label's three blocks are written anew
    assert outcome(desk.present(tag)) == (2, "unfinished")
    assert 0 < len(tag.locked) < len(blocks)
    held = tag.block(4)
    tag.set_block(4, b"else")
    assert "differs from expect" in desk.present(tag)["message"]
    tag.set_block(4, held)
    assert (outcome(desk.present(tag)), tag.locked) == ((2, "done"), set(blocks))


def test_a_tag_that_another_command_waits_for_is_left_to_it(desk):
    (tag,) = labels(1)
    desk.start(LINKS)
    desk.bench.send("door", "write_ndef", text="mine", next=True)
    assert outcome(desk.present(tag)) == (None, "refused")
    assert b"a.example" not in tag.memory


def test_no_tag_is_written_without_the_journal(desk):
    (tag,) = labels(1)
    desk.start(LINKS, overwrite=True)
    with closing(sqlite3.connect(desk.journal)) as database:
        database.execute("PRAGMA user_version = 2")
    desk.field.add(tag)
    while (now := desk.status())["state"] == "running":
        pass
    assert ("newer release" in now["message"], tag.writes) == (True, 0)
    desk.journal.write_bytes(b"damaged" * 100)
    assert code_of(desk.start(LINKS)) == "storage_error"
    assert desk.journal.read_bytes() == b"damaged" * 100


def test_a_forgotten_batch_stops(desk, monkeypatch):
    monkeypatch.setattr("gateway.batch.run.IDLE_S", 0.05)
    assert "No tag has come" in desk.start(LINKS, attached=True)["batch"]["message"]


def test_a_journal_of_the_first_format_is_read(desk):
    desk.journal.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(desk.journal)) as database:
        database.executescript(
            "CREATE TABLE tags (row_key TEXT UNIQUE, uid, written, listed, locked, message);"
            "INSERT INTO tags VALUES ('a59a48fa38979c5a4d90e732dc7c1a79', 'E004', 1, 0, 0, NULL);"
            "PRAGMA user_version = 1"
        )
    assert desk.start(LINKS, dry_run=True)["batch"]["next"]["row"] == 3


def test_the_readers_allow_is_checked_before_the_first_tag(hub_bench):
    desk = Desk(hub_bench, allow=["write", "lock"])
    assert 'Add "read"' in desk.start(LABELS, lock=True)["error"]["message"]
    assert code_of(desk.start(LINKS, reader="dor")) == "unknown_reader"
    assert "no row 9" in desk.start(LINKS, redo=[9])["error"]["message"]
    assert "batch" not in hub_bench.command("gateway", "batch_status")


def test_every_bad_row_is_named():
    rows = {
        "a.example,,,,,,": None,
        "a.example,hello,,,,,": "It has uri and text",
        ",,,,,,2027-01-01": "It has none",
        ",,1234,,,,": "tag_id: must not be all digits",
        ",,,00112233,,,": "block: is required",
        ",,,001,4,,": "data: must be hex",
        "a.example,,,,4,,": "block: goes only with",
        ",7.19411E+09,,,,,": "a spreadsheet has rounded",
        ",hello,,,,04AABBCC,": "remove the column uid",
        ",hello,,,,,03/04/2027": "valid_until",
        ",hello,,,,,,stray": "has no name",
    }
    text = "\n".join(["uri,text,tag_id,data,block,uid,valid_until", *rows])
    with pytest.raises(CommandError) as raised:
        read_sheet(text.encode(), lists=True)
    problems = raised.value.adds["problems"]
    for (number, cause), problem in zip(enumerate([*rows.values()][1:], 3), problems, strict=True):
        assert problem.startswith(f"Row {number}: ")
        assert cause in problem


def test_rows_that_are_alike_each_get_a_tag_and_too_many_are_refused():
    assert len({row.key for row in read_sheet(b"text\na\na\n", lists=False).rows}) == 2
    with pytest.raises(CommandError, match="at most 10000 rows"):
        read_sheet(b"text\n" + b"a\n" * 10_001, lists=False)


def test_an_entrys_columns_are_spelt_as_in_an_import():
    (row,) = read_sheet(b"text;Track;attributes.name2;Shelf\na;WAHR;b;3\n", lists=True).rows
    assert row.entry == {"track": True, "attributes": {"name2": "b", "shelf": "3"}}
