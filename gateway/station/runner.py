"""Runs a reader's pending commands, between its polls."""

from contextlib import ExitStack, suppress
from math import inf
from time import monotonic

import structlog

from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.basics.permissions import Permission
from gateway.station.commands.base import Outcome, Scope
from gateway.station.commands.context import Connection, Context, NotYet
from gateway.station.queue import Job, Queue
from gateway.station.results import build_result

log = structlog.get_logger()

STALE_S = 10.0  # a command that others held up for this long might meet another tag
UNDECIDED_RETRY_S = 0.1


class Runner:
    def __init__(self, queue: Queue, connection: Connection) -> None:
        self._queue = queue
        self._connection = connection

    def run_one(self) -> float | None:
        """Finishes at most one command, so that polls go on.

        Returns when to be called next, or None if nothing is pending.
        """
        jobs = self._queue.pending()
        for job in jobs:
            if self._due(job) <= monotonic() and self._attempt(job):
                return -inf
        return min(map(self._due, jobs), default=None)

    def _due(self, job: Job) -> float:
        watcher = self._connection.watcher
        if watcher.looked_at > job.tried_at:
            return -inf
        if job.tried_at >= job.deadline:
            return job.tried_at + UNDECIDED_RETRY_S
        return min(job.deadline, job.tried_at + watcher.retry_s) if job.tried_at > -inf else -inf

    def _attempt(self, job: Job) -> bool:
        """False if the command goes on waiting."""
        context = Context(self._connection, job, lambda: self._queue.begin(job))
        try:
            self._run(job, context)
        except NotYet:
            self._queue.put_back(job)
            return False
        except ReaderError as error:
            if job.running or not context.may_wait:
                self._fail(job, context, Code.READER_ERROR, f"The reader failed: {error}.")
            raise
        except PortError as error:
            self._fail(job, context, Code.READER_OFFLINE, f"The reader is offline: {error}")
            raise
        except CommandError as error:
            self._finish(job, context, error=error)
        except Exception:
            self._fail(job, context, Code.READER_ERROR, "A bug in the gateway; see its log.")
            raise
        return True

    def _run(self, job: Job, context: Context) -> None:
        scope, watcher = job.command.scope, self._connection.watcher
        if monotonic() > job.deadline + STALE_S:
            raise CommandError(Code.BUSY, "Other commands held this one up for too long.")
        if scope is not Scope.TAG and not self._queue.begin(job):
            return
        with ExitStack() as afterwards:
            if scope is not Scope.STATION:
                afterwards.callback(self._after_command, context)
                afterwards.enter_context(self._connection.driver.commanding())
            # The result stands even if the reader then fails to return to its mode.
            try:
                self._finish(job, context, self._handle(job, context))
            except CommandError as error:
                self._finish(job, context, error=error)
        if context.opened or scope is Scope.READER:
            watcher.failing_since = None

    def _handle(self, job: Job, context: Context) -> Outcome:
        try:
            return job.command.run(context, job.request)
        except CommandError as error:
            tag = context.opened
            unheard = tag and error.code is Code.TAG_LOST and not (tag.reached or tag.touched)
            if unheard and (context.took_shortcut or context.may_wait):
                job.may_take_shortcut = False  # it left just now, so look for it properly
                raise NotYet from None
            raise
        finally:
            if context.opened:
                with suppress(ReaderError, PortError):  # the next exchange meets these too
                    context.opened.close()

    def _after_command(self, context: Context) -> None:
        self._connection.watcher.after_command(disturbed=context.opened is not None)

    def _fail(self, job: Job, context: Context, code: Code, message: str) -> None:
        if context.opened and context.opened.touched:
            message += " The tag may be partly changed."
        self._finish(job, context, error=CommandError(code, message))

    def _finish(
        self, job: Job, context: Context, adds: Outcome = None, error: CommandError | None = None
    ) -> None:
        tag, name = context.opened, job.command.name
        adds = {"uid": tag and tag.uid, **(adds or {})}
        if error and tag and tag.touched:
            adds["written"] = sorted(tag.written)
        result = build_result(name, job.request.id, adds, error)
        if self._queue.finish(job, result):
            write_line = log.debug if job.command.needs == (Permission.READ,) else log.info
            on = f" on {result['uid']}" if tag else ""
            write_line(f"{name}{on}: {f'{error.code}: {error}' if error else 'ok'}")
