"""`rfid-gateway batch` against the real service, with Ctrl-C and kill -9 of either."""

import signal
import threading

import pytest

from gateway.sim.tags import make_tag
from tests.support.process import Process
from tests.support.rig import code_of, uid_of
from tests.support.waiting import PATIENCE_S, wait_until


class Job:
    def __init__(self, rig):
        self.rig = rig
        self.reader = rig.run("puk")
        self.file = rig.folder / "labels.csv"
        self.file.write_text("name,block,text\nSaw,0,saw!\nAxe,0,axe!\nAwl,0,awl!\n")
        self.runs = 0

    def start(self, *options):
        self.runs += 1
        arguments = "batch", "door", self.file, "--config", self.rig.config_path, *options
        command = Process(self.rig.folder / f"batch{self.runs}.log", *arguments)
        self.command = self.rig.cleanup.enter_context(command)
        command.wait_for_output("Present ")
        return command

    def give(self, expected, tag=None):
        tag = self.reader.present(tag or make_tag("icode-slix"))
        self.command.wait_for_output(f"{uid_of(tag)}  {expected}")
        self.reader.take(tag)
        return tag

    def assert_no_batch_runs(self):
        tag = self.reader.present("icode-slix")
        assert code_of(self.reader.command("read", uid=uid_of(tag))) == "ok"
        self.reader.wait(lambda: tag.uid.hex("-").upper() in self.reader.scans())
        self.reader.take(tag)
        assert tag.writes == 0

    def report(self):
        lines = (self.rig.folder / "labels.report.csv").read_text().replace("'", "").splitlines()
        return [tuple(line.split(",")[2:4]) for line in lines[1:]]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_batch_stops_with_its_command_and_goes_on_later(rig, number):
    job = Job(rig)
    command = job.start("--list")
    first = job.give('row 2 "Saw"  done')
    command.popen.send_signal(number)
    assert command.popen.wait(PATIENCE_S) == (1 if number == signal.SIGINT else -number)
    rig.process.wait_for_output("the batch has stopped")
    job.assert_no_batch_runs()
    assert job.report() == [(uid_of(first), "done"), ("", "waiting"), ("", "waiting")]

    command = job.start("--list")
    job.give('row 2 "Saw"  refused', first)
    tags = [first, job.give('row 3 "Axe"  done'), job.give('row 4 "Awl"  done')]
    assert command.popen.wait(PATIENCE_S) == 0
    assert [(tag.block(0), tag.writes) for tag in tags] == [
        (b"saw!", 1),
        (b"axe!", 1),
        (b"awl!", 1),
    ]
    assert job.report() == [(uid_of(tag), "done") for tag in tags]


def test_a_service_that_is_killed_between_a_write_and_its_record(rig):
    job = Job(rig)
    command = job.start()
    first, killed = make_tag("icode-slix"), threading.Event()

    def commit_and_kill(change):
        change()
        rig.process.kill()  # before the tag has answered
        killed.set()
        return False

    first.commit = commit_and_kill
    job.reader.put(first)
    wait_until(killed.is_set)
    del first.commit
    job.reader.field.remove(first)
    assert (command.popen.wait(PATIENCE_S), first.block(0)) == (1, b"saw!")
    rig.start()
    job.assert_no_batch_runs()

    command = job.start()
    command.wait_for_output(f'Present {uid_of(first)} again, for row 2 "Saw"')
    assert job.report()[0] == (uid_of(first), "unsure")
    others = [job.give('row 3 "Axe"  done'), job.give('row 4 "Awl"  done')]
    assert job.give("refused").writes == 0
    job.give('row 2 "Saw"  done', first)
    assert command.popen.wait(PATIENCE_S) == 0
    assert [tag.block(0) for tag in (first, *others)] == [b"saw!", b"axe!", b"awl!"]


def test_what_is_refused_and_what_else_stops_a_batch(rig):
    job = Job(rig)
    assert code_of(rig.gateway("batch_status")) == "not_allowed"
    assert "Add --yes" in rig.cli("batch", "door", job.file, "--lock").stderr
    (bad := rig.folder / "bad.csv").write_text("text,data\na,\n,00\n")
    assert "Row 3: block: is required" in rig.cli("batch", "door", bad).stderr

    command = job.start("--lock", "--yes")
    assert job.give('row 2 "Saw"  done').locked == {0}
    rig.config["readers"]["door"]["poll_interval_ms"] = 70
    rig.reload()
    command.wait_for_output("A reload has changed its reader")

    job.reader.wait(lambda: code_of(job.reader.command("inventory")) == "ok")
    command = job.start()
    assert rig.process.stop() == 0
    command.wait_for_output("The gateway is stopping")
    assert "not running" in rig.cli("batch", "door", job.file).stderr
