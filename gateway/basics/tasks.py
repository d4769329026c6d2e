"""Ways to keep the loop free: blocking work goes to a thread, and long work goes in slices."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import suppress
from contextvars import Context
from time import thread_time
from typing import Any, TypeVar

import structlog

log = structlog.get_logger()

T = TypeVar("T")

# How much processor time one piece of work may take on the loop. By the wall clock, a busy machine
# would end each slice after one step, and acknowledgements would fall behind the events.
SLICE_S = 0.002

_running: set[asyncio.Task[Any]] = set()  # the loop itself keeps only weak references to tasks


def in_thread(work: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
    """Unlike the threads of `asyncio.to_thread`, one that hangs does not hold up the exit."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any], None], outcome: object) -> None:
        if not future.cancelled():
            setter(outcome)

    def run() -> None:
        try:
            outcome: tuple[Any, object] = future.set_result, work(*arguments)
        except Exception as error:
            outcome = future.set_exception, error
        post(loop, settle, *outcome)

    threading.Thread(target=run, name="blocking work", daemon=True).start()
    return future


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *values: object) -> None:
    """Has the loop call this, from any thread or a signal handler. A closed loop ignores it."""
    with suppress(RuntimeError):
        # The caller's context would put its reader's name on all that the callback goes on to log.
        loop.call_soon_threadsafe(callback, *values, context=Context())


def spawn(coroutine: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Starts a task whose failure is logged, even if nobody waits for it."""
    task = asyncio.create_task(coroutine)
    _running.add(task)
    task.add_done_callback(_on_done)
    return task


def _on_done(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    if not task.cancelled() and (error := task.exception()):
        log.error("a bug in the gateway", exc_info=error)


async def in_slices(items: Iterable[T]) -> AsyncIterator[T]:
    """Yields each item, and lets the loop do its other work every few milliseconds."""
    slice_ends = thread_time() + SLICE_S
    for item in items:
        yield item
        if thread_time() >= slice_ends:
            await asyncio.sleep(0)
            slice_ends = thread_time() + SLICE_S


class Timer:
    """Calls a function once after a delay. Of several delays, the one that ends first counts."""

    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def start(self, delay: float) -> None:
        loop = asyncio.get_running_loop()
        when = loop.time() + delay
        if self._handle is None or when < self._handle.when() - SLICE_S:
            self.cancel()
            self._handle = loop.call_at(when, self._fire)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
        self._handle = None

    def _fire(self) -> None:
        self._handle = None
        self._callback()
