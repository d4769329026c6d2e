import pytest

from gateway.basics.errors import Code, CommandError
from gateway.station import queue as queue_module
from gateway.station.commands.base import TagRequest
from gateway.station.commands.table import COMMANDS
from gateway.station.queue import Job, Queue


def add(queue, results, **fields):
    job = Job(COMMANDS["info"], TagRequest(**fields), results.append)
    queue.open()
    queue.add(job)
    return job


def test_a_key_is_remembered_for_ten_minutes(monkeypatch):
    queue, results, clock = Queue(), [], [0]
    monkeypatch.setattr(queue_module, "monotonic", lambda: clock[0])
    queue.finish(add(queue, results, idempotency_key="k"), {"status": "ok"})
    clock[0] = 599
    add(queue, results, idempotency_key="k", id=2)
    assert (results[1:], queue.pending()) == ([{"id": 2, "status": "ok"}], [])
    clock[0] = 601
    assert [add(queue, results, idempotency_key="k")] == queue.pending()


def test_a_command_is_either_cancelled_or_begun():
    queue, results = Queue(), []
    begun, waiting = add(queue, results, id=1), add(queue, results, id=2)
    assert queue.begin(begun)
    assert queue.cancel(None) == 1
    assert not queue.begin(waiting)
    assert not queue.finish(waiting, {"status": "ok"})
    assert [(result["id"], result["error"]["code"]) for result in results] == [(2, "cancelled")]


@pytest.mark.parametrize(
    "interrupt",
    [lambda queue: queue.cancel(None), lambda queue: queue.close(CommandError(Code.CANCELLED, ""))],
    ids=["cancel", "stop"],
)
def test_a_command_whose_tag_slips_away_does_not_outlive_a_cancel(interrupt):
    queue, results = Queue(), []
    job = add(queue, results, wait_s=60)
    queue.begin(job)
    queue.put_back(job)
    assert queue.pending() == [job]
    queue.begin(job)
    interrupt(queue)
    assert results == []
    queue.put_back(job)
    assert ([result["error"]["code"] for result in results], queue.pending()) == (["cancelled"], [])
