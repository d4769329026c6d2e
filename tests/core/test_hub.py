"""The hub without any extension, and its rules about time."""

import asyncio
import threading
from datetime import datetime

import pytest

from gateway.basics.clock import Standstills
from gateway.basics.errors import CommandError
from gateway.core.calls import Call, Sender
from gateway.core.events import CommandReceived, ListReloaded, TagEvent
from gateway.core.idempotency import Idempotency
from gateway.sim.tags import make_tag
from tests.support.clock import ManualClock
from tests.support.rig import code_of


@pytest.mark.parametrize("days", [1, -1])
def test_a_step_of_the_wall_clock_changes_nothing_but_times(hub_bench, days):
    bench, field = hub_bench, hub_bench.add("puk").field
    bench.start()
    field.add(make_tag("icode-slix"))
    bench.wait(lambda: bench.events)
    waiting = bench.send("door", "read", uid="E004015000000001", wait_s=200)
    expiring = bench.send("door", "read", uid="E004015000000001", wait_s=0.2)
    bench.clock.offset = days * 86400

    assert code_of(bench.wait(lambda: expiring)[0]) == "no_tag"
    field.add(make_tag("icode-slix"))
    bench.wait(lambda: len(bench.events) == 2)
    assert [event.type for event in bench.events] == ["arrived", "arrived"]
    earlier, later = (datetime.fromisoformat(event.fields["time"]) for event in bench.events)
    assert round((later - earlier).total_seconds() / 86400) == days
    assert bench.events[0].at < bench.events[1].at <= bench.clock.now()
    assert not waiting


def test_an_old_request_does_not_run_but_an_old_cancel_does(hub_bench):
    bench, host = hub_bench, hub_bench.add("gis")
    bench.start()
    waiting = bench.send("door", "read", wait_s=200)
    assert code_of(bench.command("door", "output", name="relay", age=5.1)) == "stale"
    assert not host.reader.outputs
    assert bench.command("door", "cancel", age=5.1)["cancelled"] == 1
    assert code_of(waiting[0]) == "cancelled"


def test_a_subscriber_that_fails_harms_no_other(hub_bench):
    bench, field = hub_bench, hub_bench.add("puk").field
    bench.start()
    bench.hub.bus.subscribe(None, TagEvent, lambda event: 1 / 0, first=True)
    field.add(make_tag("icode-slix"))
    assert bench.wait(lambda: bench.events)[0].scan


def test_a_reader_called_gateway_shares_its_name_with_the_gateways_commands(hub_bench):
    hub_bench.add("puk", "gateway")
    hub_bench.start()
    assert hub_bench.command("gateway", "inventory")["tags"] == []
    assert list(hub_bench.command("gateway", "status")["readers"]) == ["gateway"]


def test_a_key_is_remembered_for_ten_minutes():
    clock, key = ManualClock(), ("door", "k")
    keys = Idempotency(clock)
    keys.begin(key, b"same")
    keys.finish(key, {"status": "ok"})
    clock.advance(599)
    assert keys.find(key, b"same").result == {"status": "ok"}
    with pytest.raises(CommandError):
        keys.find(key, b"other")
    clock.advance(2)
    assert keys.find(key, b"other") is None


def test_a_standstill_shows_before_and_after_the_loop_has_run_again():
    clock = ManualClock()
    standstills, began = Standstills(clock, 1), clock.now()
    for _ in range(10):
        clock.advance(1)
        standstills.beat()
    assert standstills.length_since(began) == 0
    clock.advance(45)
    assert standstills.length_since(began) == 45
    standstills.beat()
    clock.advance(1)
    assert [standstills.length_since(began + s) for s in (0, 50, 56)] == [45, 5, 0]


def test_many_changes_to_the_list_share_one_look_at_the_resting_tags(hub_bench, monkeypatch):
    bench, looks, disk_answers = hub_bench, [], threading.Event()
    for name in ("door", "gate", "desk"):
        bench.add("puk", name).field.add(make_tag("icode-slix"))
    bench.start()

    def slow_look_up(_sighting):
        looks.append(threading.current_thread())
        disk_answers.wait()
        return None, None

    async def change_often_and_reload():
        for _ in range(20):
            bench.hub.bus.emit(ListReloaded())
            await asyncio.sleep(0.003)
        disk_answers.set()
        await bench.hub.reconfigure(bench.settings.hub)

    monkeypatch.setattr(bench.hub.tag_list, "look_up", slow_look_up)
    bench.run(change_often_and_reload())
    # One pass was under way when the rest came. Each takes one thread for all three readers.
    assert (len(looks), len(set(looks))) == (6, 2)


def test_changes_to_the_list_are_made_in_the_order_in_which_they_came(hub_bench):
    bench, results = hub_bench, []
    bench.start()

    async def send_at_once():
        for name in ("tag_set", "tag_remove", "tag_set", "tag_list", "tag_remove", "tag_set"):
            fields, now = {} if name == "tag_list" else {"text": "x"}, bench.clock.now()
            bench.hub.commands.submit(
                Call("gateway", name, fields, Sender("cli"), results.append, now)
            )

    bench.run(send_at_once())
    bench.wait(lambda: len(results) == 6)
    assert [code_of(result) for result in results] == ["ok"] * 6
    assert results[3]["total"] == bench.command("gateway", "tag_list")["total"] == 1


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_a_repeated_request_is_cancelled_once_all_its_senders_have_gone(hub_bench, first_to_leave):
    bench, calls = hub_bench, []
    bench.add("puk")
    bench.start()
    bench.hub.bus.subscribe(None, CommandReceived, lambda event: calls.append(event.call))
    write = {"block": 1, "data": "01020304", "wait_s": 200, "idempotency_key": "k"}
    results = [bench.send("door", "write", **write) for _ in range(2)]
    queue = bench.hub.readers["door"].station.queue
    calls[first_to_leave].withdraw()
    assert len(queue.pending()) == 1
    calls[1 - first_to_leave].withdraw()
    assert queue.pending() == []
    bench.wait(lambda: all(results))
    assert [code_of(result) for (result,) in results] == ["cancelled"] * 2
