import pytest

from gateway.basics.clock import Standstills
from gateway.basics.errors import Code, CommandError
from gateway.station.commands.table import COMMANDS
from gateway.station.queue import Job, JobDone, Queue
from gateway.station.runner import check_age
from gateway.tags.model import Family, Sighting
from tests.support.clock import ManualClock

A, B = "E004015000000001", "E004015000000002"
CANCELLED = CommandError(Code.CANCELLED, "")
FIELDS = {"write": {"block": 1, "data": "00"}, "lock": {"block": 1}, "output": {"name": "relay"}}


def seen(uid):
    return Sighting(Family.ISO15693, bytes.fromhex(uid))


class Bench:
    def __init__(self):
        self.clock, self.done = ManualClock(), []
        self.queue = Queue(self.clock, self.done.append)
        self.queue.open()

    def add(self, name="info", **fields):
        command, now = COMMANDS[name], self.clock.now()
        job = Job(command, command.request(**FIELDS.get(name, {}) | fields), now, now, 5)
        self.queue.add(job)
        return job

    def errors(self):
        return {done.job: done.error and done.error.code for done in self.done}


@pytest.fixture
def bench():
    return Bench()


def test_a_command_is_either_cancelled_or_begun(bench):
    begun, waiting = bench.add(), bench.add()
    assert bench.queue.begin(begun)
    assert bench.queue.drop(lambda job: True, CANCELLED) == 1
    assert not bench.queue.begin(waiting)
    bench.queue.finish(JobDone(waiting))
    assert bench.done == [JobDone(waiting, error=CANCELLED)]


@pytest.mark.parametrize(
    "interrupt",
    [lambda queue: queue.drop(lambda job: True, CANCELLED), lambda queue: queue.close(CANCELLED)],
    ids=["cancel", "stop"],
)
def test_a_command_whose_tag_slips_away_does_not_outlive_a_cancel(bench, interrupt):
    queue, job = bench.queue, bench.add(wait_s=60)
    queue.begin(job)
    queue.put_back(job)
    assert queue.pending() == [job]
    queue.begin(job)
    interrupt(queue)
    assert bench.done == []
    queue.put_back(job)
    assert (bench.errors(), queue.pending()) == ({job: "cancelled"}, [])


@pytest.mark.parametrize(
    ("earlier", "goes"), [({"uid": A}, False), ({}, False), ({"uid": B}, True)]
)
def test_a_command_lets_an_earlier_one_for_its_tag_go_first(bench, earlier, goes):
    first, second = bench.add("write", **earlier), bench.add("lock", uid=A)
    assert bench.queue.begin(second, seen(A)) == goes
    bench.queue.finish(JobDone(first))
    assert bench.queue.is_released(second) != goes
    assert bench.queue.begin(second, seen(A))


@pytest.mark.parametrize("has_arrived", [False, True])
def test_a_lock_waits_for_a_write_whose_next_tag_this_may_be(bench, has_arrived):
    bench.add("write", next=True)
    assert bench.queue.begin(bench.add("lock", uid=A), seen(A), has_arrived) == has_arrived


@pytest.mark.parametrize(
    ("named", "met", "cancels"),
    [
        (A, A, True),
        (A, None, True),
        (None, A, True),
        (None, None, True),
        (None, B, False),
        (B, B, False),
    ],
)
def test_a_failed_write_takes_the_later_locks_of_its_tag_with_it(bench, named, met, cancels):
    before = bench.add("lock", uid=A)
    write = bench.add("write", **({"uid": named} if named else {}))
    after, read = bench.add("lock", uid=A), bench.add("info", uid=A)
    error = CommandError(Code.TAG_LOST, "")
    bench.queue.finish(JobDone(write, error=error), met and bytes.fromhex(met))
    assert bench.queue.pending() == ([before, read] if cancels else [before, after, read])


@pytest.mark.parametrize(
    ("name", "fields", "seconds", "stands_still", "code"),
    [
        ("output", {}, 4, False, None),
        ("output", {}, 6, False, "stale"),
        ("write", {}, 6, False, None),
        ("write", {}, 6, True, "stale"),
        ("write", {}, 11, False, "busy"),
        ("write", {"wait_s": 60}, 45, True, None),
        ("write", {"wait_s": 30}, 36, True, "stale"),
    ],
)
def test_how_long_a_command_may_be_held_up(bench, name, fields, seconds, stands_still, code):
    standstills, job, found = Standstills(bench.clock, 1), bench.add(name, **fields), None
    for _ in range(seconds):
        bench.clock.advance(1)
        if not stands_still:
            standstills.beat()
    try:
        check_age(job, bench.clock.now(), standstills)
    except CommandError as error:
        found = error.code
    assert found == code
