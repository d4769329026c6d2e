"""The commands that start, show and stop a batch. The engine is imported at first use."""

import asyncio
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread, post, spawn
from gateway.batch.requests import Start, Status, Stop
from gateway.core.calls import Call
from gateway.core.commands import GatewayCommand
from gateway.core.hub import Hub
from gateway.station.command import Outcome

if TYPE_CHECKING:
    from gateway.batch.run import Run

FINISHING_S = 5.0  # how long a stop waits for the tag whose write has begun


class Batches:
    """One batch runs at a time, so that no two can give a row to two tags."""

    def __init__(self, hub: Hub, state_dir: Path) -> None:
        self._hub = hub
        self._state_dir = state_dir
        self._loop = asyncio.get_running_loop()
        self._run: Run | None = None  # the last one, which may have ended
        self._working: asyncio.Task[None] | None = None
        self._starting = asyncio.Lock()

    async def start(self) -> None:
        self._hub.on_halt.append(lambda: post(self._loop, self._stop_with_gateway))
        self._hub.commands.add(
            GatewayCommand("batch_start", Start, None, self._start),
            GatewayCommand("batch_status", Status, None, self._status),
            GatewayCommand("batch_stop", Stop, None, self._stop),
        )

    async def reconfigure(self, settings: None) -> None:
        """It has no settings."""

    async def stop(self) -> None:
        self._stop_with_gateway()
        await self._let_finish()

    def _stop_with_gateway(self) -> None:
        if self._run:
            self._run.stop("The gateway is stopping.")

    async def _let_finish(self) -> None:
        if self._working:
            await asyncio.wait([self._working], timeout=FINISHING_S)

    async def _start(self, call: Call, request: Start) -> Outcome:
        sender_left = asyncio.Event()
        call.withdraw = sender_left.set
        if call.attachment is None:
            raise CommandError(Code.BAD_REQUEST, "The CSV file must be attached.")
        async with self._starting:
            if self._run and self._run.is_running and not request.dry_run:
                raise CommandError(Code.BUSY, "Another batch is running. Stop that one first.")
            engine = await in_thread(import_module, "gateway.batch.run")
            run: Run = engine.Run(self._hub, self._state_dir, request)
            await run.prepare(call.attachment, call.sender)
            if request.dry_run:
                return {"batch": run.describe(), "report": await run.report()}
            if sender_left.is_set() or self._hub.is_halted:
                raise CommandError(Code.CANCELLED, "The batch was stopped before it began.")
            await run.begin()
            self._run, self._working = run, spawn(run.work())
        if request.attached:
            call.withdraw = lambda: run.stop("Its command was interrupted.")
            if sender_left.is_set():
                call.withdraw()
            await asyncio.wait([self._working])
            return {"batch": run.describe(), "report": await run.report()}
        return {"batch": run.describe()}

    async def _status(self, call: Call, request: Status) -> Outcome:
        async with self._starting:  # a batch that is being started is the one that is meant
            run = self._run
        if run is None:
            return None
        if run.is_running and request.after is not None:
            waiting = spawn(run.wait_for_change(request.after, request.wait_s))
            call.withdraw = partial(post, self._loop, waiting.cancel)
            await asyncio.wait([waiting])
        return {"batch": run.describe(), "report": await run.report() if request.report else None}

    async def _stop(self, _call: Call, request: Stop) -> Outcome:
        async with self._starting:
            run = self._run
        if run is None or request.run not in (None, run.id):
            raise CommandError(Code.NOT_FOUND, "No such batch is running.")
        run.stop("It was told to stop.")
        await self._let_finish()
        return {"batch": run.describe()}
