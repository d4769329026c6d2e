"""Crossing to the loop, and sharing it."""

import asyncio
import time

import structlog

from gateway.basics.tasks import in_slices, post


def test_what_a_readers_thread_posts_is_not_logged_under_that_readers_name():
    async def main():
        loop = asyncio.get_running_loop()
        bound = loop.create_future()

        def on_the_thread():
            structlog.contextvars.bind_contextvars(reader="door")
            post(loop, lambda: bound.set_result(structlog.contextvars.get_contextvars()))

        await asyncio.to_thread(on_the_thread)
        return await bound

    assert asyncio.run(main()) == {}


def test_a_slice_is_used_up_by_work_and_not_by_waiting_for_the_processor():
    async def lets_others_in(step):
        others = []
        asyncio.get_running_loop().call_soon(others.append, 1)
        async for _ in in_slices(range(3)):
            step()
        return bool(others)

    def work():
        until = time.thread_time() + 0.003
        while time.thread_time() < until:
            pass

    assert asyncio.run(lets_others_in(work))
    assert not asyncio.run(lets_others_in(lambda: time.sleep(0.003)))
