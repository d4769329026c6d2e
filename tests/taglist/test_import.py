"""An import's process: its changes, its place beside the service, and its death."""

import io
import json
import os
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from gateway.core.calls import Call, Sender
from gateway.core.events import ListImported
from gateway.sim.tags import make_tag
from gateway.taglist.import_runner import ImportRunner
from tests.support.process import Process
from tests.support.rig import code_of
from tests.support.waiting import PATIENCE_S, wait_until

UID = "E00401500752EEC5"


def import_into(bench, data, **fields):
    results = []

    async def submit():
        now, file = bench.clock.now(), io.BytesIO(data)
        call = Call("gateway", "tag_import", fields, Sender("web"), results.append, now, file)
        bench.hub.commands.submit(call)

    bench.run(submit())
    return bench.wait(lambda: results)[0]


@pytest.fixture
def imports(hub_bench):
    hub_bench.add("puk")
    hub_bench.start()
    events = []
    hub_bench.hub.bus.subscribe(None, ListImported, events.append)
    return events


def test_subscribers_get_every_change_and_none_of_a_dry_run(hub_bench, imports):
    for text in "abc":
        hub_bench.command("gateway", "tag_set", text=text, name=text.upper())
    data = b"text,name,track\nb,B,\nc,Cy,\nd,D,yes\n"
    tried = import_into(hub_bench, data, replace=True, dry_run=True)
    assert tried["counts"] == {"added": 1, "changed": 1, "removed": 1, "unchanged": 1, "skipped": 0}
    assert tried["changed"] == [{"text": "c", "name": "Cy", "changes": {"name": ["C", "Cy"]}}]
    assert imports == []

    assert import_into(hub_bench, data, replace=True) == tried | {"dry_run": False}
    (event,) = imports
    for _ in "12":
        names = [
            (before and before.name, after and after.name) for before, after in event.changes()
        ]
        assert names == [("A", None), ("C", "Cy"), (None, "D")]
    assert (event.via, hub_bench.hub.tag_list.tracked) == ("web", {"text:d": "D"})
    assert code_of(hub_bench.command("gateway", "tag_import")) == "bad_request"


@pytest.mark.parametrize("has_committed", [True, False])
def test_the_result_is_true_if_the_process_dies_after_its_summary(
    hub_bench, imports, monkeypatch, has_committed
):
    real_run = ImportRunner.run

    def run(runner, job, file):
        report = real_run(runner, job, file)
        if not has_committed:
            with closing(sqlite3.connect(job["path"])) as database, database:
                database.execute("DELETE FROM entries")
        runner.status = -signal.SIGKILL
        return report

    monkeypatch.setattr(ImportRunner, "run", run)
    result = import_into(hub_bench, b"text\na\n")
    assert (code_of(result), len(imports)) == (("ok", 1) if has_committed else ("storage_error", 0))


def children_of(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    try:
        return [int(child) for task in tasks for child in task.read_text().split()]
    except OSError:  # a thread has just ended
        return []


def has_written_changes(pid):
    """The file has no name. It is the last step before the process asks for the write lock."""
    try:
        files = [path for path in Path(f"/proc/{pid}/fd").iterdir() if int(path.name) > 2]
        return any(path.stat().st_nlink == 0 and path.stat().st_size for path in files)
    except OSError:
        return False


def has_ended(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


@contextmanager
def import_before_its_commit(rig, tmp_path):
    """The test holds the write lock meanwhile. Yields the command, the child and the database."""
    rig.config["mqtt"]["allow"] = ["tags"]
    rig.run("puk")
    rig.gateway("tag_set", uid=UID, name="Old")
    file = tmp_path / "tags.csv"
    file.write_text(f"uid,name\n{UID},New\n" + "".join(f"AB{n:06},x\n" for n in range(200)))
    with closing(sqlite3.connect(rig.state_dir / "tags.sqlite3")) as database:
        database.execute("BEGIN IMMEDIATE")
        arguments = ("tags", "import", file, "--config", rig.config_path)
        with Process(tmp_path / "import.log", *arguments) as command:
            (child,) = wait_until(lambda: children_of(rig.process.popen.pid))
            wait_until(lambda: has_written_changes(child))
            yield command, child, database


def listed(rig):
    return [json.loads(line) for line in rig.cli("tags", "list", "--json").stdout.splitlines()]


@pytest.mark.parametrize(
    ("victim", "number", "message"),
    [
        ("service", signal.SIGKILL, "the gateway stopped"),
        ("child", signal.SIGKILL, "Nothing was imported"),
        ("command", signal.SIGINT, "cancelled, and nothing was imported"),
    ],
)
def test_a_kill_during_an_import_leaves_the_list_as_it_was(rig, tmp_path, victim, number, message):
    with import_before_its_commit(rig, tmp_path) as (command, child, database):
        pids = {"service": rig.process.popen.pid, "child": child, "command": command.popen.pid}
        os.kill(pids[victim], number)
        assert command.popen.wait(PATIENCE_S) == 1
        assert message in command.output
        database.rollback()  # An orphan now gets the lock, and writes its rows.
        wait_until(lambda: has_ended(child))
    assert [tag["name"] for tag in listed(rig)] == ["Old"]
    assert "200 added, 1 changed" in rig.cli("tags", "import", tmp_path / "tags.csv").stdout


def test_scans_and_other_changes_go_on_during_an_import(rig, tmp_path):
    with import_before_its_commit(rig, tmp_path) as (command, child, database):
        assert os.getpriority(os.PRIO_PROCESS, child) > os.getpriority(os.PRIO_PROCESS, 0)
        reader = rig.readers["door"]
        reader.present(make_tag("icode-slix", UID))
        assert reader.events()[-1]["name"] == "Old"
        assert "Another import" in rig.cli("tags", "import", tmp_path / "tags.csv").stderr
        assert code_of(rig.gateway("tag_import")) == "not_allowed"
        database.execute("UPDATE entries SET enabled = 0")
        database.commit()
        assert command.popen.wait(PATIENCE_S) == 0
    assert [tag["enabled"] for tag in listed(rig) if tag["name"] == "New"] == [False]
