"""When an event that the broker has not acknowledged goes to the disk."""

import asyncio

from gateway.mqtt.outbox import SAVE_AFTER_S, Entry, Outbox
from tests.support.clock import ManualClock


def test_an_event_waits_for_its_acknowledgement_only_until_there_is_a_backlog(tmp_path):
    async def main():
        clock, path = ManualClock(), tmp_path / "outbox.sqlite3"
        outbox = Outbox(path, clock)
        first, second, third = (Entry(n, f"id-{n}", "door", "{}") for n in range(3))

        async def on_disk():
            await outbox.save()
            return [entry.event_id for entry in Outbox(path, clock).load()]

        outbox.keep(first)
        assert await on_disk() == []
        clock.advance(SAVE_AFTER_S + 0.01)
        assert await on_disk() == ["id-0"]
        outbox.keep(second)
        assert await on_disk() == ["id-0", "id-1"]
        outbox.forget(first)
        outbox.forget(second)
        outbox.keep(third)
        assert await on_disk() == []

    asyncio.run(main())
