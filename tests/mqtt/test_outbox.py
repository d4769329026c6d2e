import asyncio
import threading

from gateway.mqtt import outbox, outbox_file
from gateway.mqtt.outbox import Entry, Outbox
from tests.support.clock import ManualClock
from tests.support.waiting import PATIENCE_S


def test_a_write_that_fails_slowly_is_tried_again_without_another_event(tmp_path, monkeypatch):
    path, clock = tmp_path / "outbox.sqlite3", ManualClock()
    begun, may_fail = threading.Event(), threading.Event()
    working_write = outbox_file.write

    def failing_write(*_):
        monkeypatch.setattr(outbox_file, "write", working_write)
        begun.set()
        may_fail.wait(PATIENCE_S)
        return outbox_file.Trouble("database is locked")

    monkeypatch.setattr(outbox_file, "write", failing_write)
    monkeypatch.setattr(outbox, "LOOK_EVERY_S", 0.001)

    async def until(condition):
        while not condition():
            clock.advance(1)
            await asyncio.sleep(0.002)

    async def run():
        box = Outbox(path, clock)
        box.keep(Entry(1, "e1", "door", "{}"))
        await until(begun.is_set)
        await asyncio.sleep(0.01)  # the outbox's own timer is due before this one
        may_fail.set()
        await until(lambda: box.trouble)
        await until(lambda: not box.trouble)

    asyncio.run(asyncio.wait_for(run(), PATIENCE_S))
    assert outbox_file.read(path) == ([("e1", "door", "{}")], None)
