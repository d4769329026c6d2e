"""Runs a reader's pending commands, between its polls."""

from contextlib import ExitStack, suppress
from math import inf

from gateway.basics.clock import Clock, Standstills
from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.station.command import Outcome, Scope, stale_error
from gateway.station.commands.context import Connection, Context, NotYet
from gateway.station.queue import Job, JobDone, Queue

HELD_UP_S = 10.0  # a command that others held up for this long might meet another tag
UNDECIDED_RETRY_S = 0.1


def check_age(job: Job, now: float, standstills: Standstills) -> None:
    """Raises if the command has been held up for so long that it must not run."""
    limit = job.max_age_s
    stood_still = standstills.length_since(job.deadline) > limit
    if stood_still or (job.command.must_be_prompt and now > job.sent_after + limit):
        raise stale_error(limit)
    if now > job.deadline + HELD_UP_S:
        raise CommandError(Code.BUSY, "Other commands held this one up for too long.")


class Runner:
    def __init__(
        self, queue: Queue, connection: Connection, clock: Clock, standstills: Standstills
    ) -> None:
        self._queue = queue
        self._connection = connection
        self._clock = clock
        self._standstills = standstills

    def run_one(self) -> float | None:
        """Finishes at most one command, so that polls go on.

        Returns when to be called next, or None if nothing is pending.
        """
        jobs = self._queue.pending()
        for job in jobs:
            if self._due(job) <= self._clock.now() and self._attempt(job):
                return -inf
        return min(map(self._due, jobs), default=None)

    def _due(self, job: Job) -> float:
        watcher = self._connection.watcher
        if watcher.looked_at > job.tried_at or self._queue.is_released(job):
            return -inf
        if job.tried_at >= job.deadline:
            return job.tried_at + UNDECIDED_RETRY_S
        return min(job.deadline, job.tried_at + watcher.retry_s) if job.tried_at > -inf else -inf

    def _attempt(self, job: Job) -> bool:
        """False if the command goes on waiting."""
        context, job.behind = Context(self._connection, job, self._queue, self._clock), None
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
        check_age(job, self._clock.now(), self._standstills)
        if job.command.load and job.loaded is None:
            job.loaded = job.command.load(job.request, job.attachment)
        if job.command.check_first:
            job.command.check_first(context)
        if scope is not Scope.TAG and not self._queue.begin(job):
            return
        with ExitStack() as afterwards:
            # A reader that leaves its mode for a command would miss the tag that this waits for.
            if job.takes_next and not job.claimed and context.may_wait:
                raise NotYet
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
        tag = context.opened
        outcome = {"uid": tag and tag.uid, **(adds or {})}
        if error and tag and tag.touched:
            outcome["written"] = sorted(tag.written)
        self._queue.finish(JobDone(job, outcome, error), tag.uid if tag else None)
