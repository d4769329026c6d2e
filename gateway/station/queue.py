"""A reader's pending commands, in the order in which they came. Each gets exactly one result.

The loop adds and cancels commands, and the reader's thread runs them. A command must either be
cancelled or begin, and never both, so this is the one place where the two share a lock.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import BinaryIO

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.station.command import (
    Command,
    Outcome,
    Request,
    Scope,
    TagRequest,
    WaitingRequest,
)
from gateway.taglist.entry import Entry
from gateway.tags.model import Sighting


@dataclass(eq=False)
class Job:
    command: Command
    request: Request
    received: float
    sent_after: float  # the earliest moment at which its sender can have sent it
    max_age_s: float
    attachment: BinaryIO | None = None
    loaded: object = None  # what the command's `load` gave
    running: bool = False
    dropped_for: CommandError | None = None  # what came while it ran, in case it waits again
    behind: "Job | None" = None  # the earlier command that it last had to let go first
    claimed: Sighting | None = None  # the arrival that a request for the next tag was given
    tried_at: float = -inf
    undecided_since: float | None = None
    may_take_shortcut: bool = True

    @property
    def deadline(self) -> float:
        request = self.request
        return self.received + (
            request.longest_wait_s if isinstance(request, WaitingRequest) else 0
        )

    @property
    def needs_look_after(self) -> float:
        return max(self.received, self.tried_at)

    @property
    def uid(self) -> bytes | None:
        return self.request.uid if isinstance(self.request, WaitingRequest) else None

    @property
    def takes_next(self) -> bool:
        return isinstance(self.request, WaitingRequest) and self.request.takes_next

    def would_claim(self, sighting: Sighting, entry: Entry | None) -> bool:
        request = self.request
        if not (isinstance(request, WaitingRequest) and request.takes_next) or self.claimed:
            return False
        return self.received <= sighting.at <= self.deadline and request.accepts(sighting, entry)

    def may_take(self, sighting: Sighting) -> bool:
        """Whether this command could end up working on that tag."""
        if self.takes_next:
            return self.claimed is not None and self.claimed.key == sighting.key
        works_on_a_tag = isinstance(self.request, TagRequest) or self.command.writes
        return works_on_a_tag and self.uid in (None, sighting.uid)

    def silences(self, sighting: Sighting, alone: bool) -> bool:
        if self.takes_next:
            return self.may_take(sighting) and (self.command.writes or self.command.silences_scan)
        is_meant = self.uid == sighting.uid if self.uid else alone
        return self.command.silences_scan and is_meant


@dataclass(frozen=True, slots=True)
class JobDone:
    job: Job
    outcome: Outcome = None
    error: CommandError | None = None


class Queue:
    def __init__(self, clock: Clock, post: Callable[[JobDone], None]) -> None:
        self._clock = clock
        self._post = post
        self._lock = threading.Lock()
        self._jobs: list[Job] = []
        self._is_shut = False
        self._refusal: CommandError | None = CommandError(
            Code.READER_OFFLINE, "The reader is not connected yet."
        )

    def add(self, job: Job) -> None:
        with self._lock:
            if self._refusal:
                raise CommandError(self._refusal.code, str(self._refusal))
            self._jobs.append(job)

    def pending(self) -> list[Job]:
        """In the order to run them: a relay does not queue behind tag commands."""
        with self._lock:
            return sorted(self._jobs, key=lambda job: job.command.scope is Scope.TAG)

    def has_output_command(self) -> bool:
        return any(job.command.must_be_prompt for job in self.pending())

    def begin(self, job: Job, sighting: Sighting | None = None, has_arrived: bool = True) -> bool:
        """False if it was cancelled, or if an earlier command may still want this tag.

        A command can find a tag before the reader has reported its arrival, and so before a write
        for the next tag has been given it. A lock waits for that write too.
        """

        def goes_first(other: Job) -> bool:
            may_get_it = not has_arrived and other.takes_next and other.claimed is None
            if may_get_it and other.command.writes and job.command.locks:
                return True
            return sighting is not None and other.may_take(sighting)

        with self._lock:
            if job not in self._jobs:
                return False
            job.behind = next(filter(goes_first, self._jobs[: self._jobs.index(job)]), None)
            job.running = job.behind is None
            return job.running

    def is_released(self, job: Job) -> bool:
        """Whether the command that held this one back has had its result."""
        with self._lock:
            return job.behind is not None and job.behind not in self._jobs

    def put_back(self, job: Job) -> None:
        """It goes on waiting, unless it was cancelled while it ran."""
        with self._lock:
            job.running, job.tried_at = False, self._clock.now()
        if job.dropped_for:
            self.drop(lambda other: other is job, job.dropped_for)

    def finish(self, done: JobDone, uid: bytes | None = None) -> None:
        """Does nothing if it has had its result already. `uid` is the tag that it met."""
        with self._lock:
            self._remove(done, uid)

    def drop(self, is_meant: Callable[[Job], bool], error: CommandError) -> int:
        """Answers those that have not begun with this error. Returns how many."""
        with self._lock:
            meant = [job for job in self._jobs if is_meant(job)]
            for job in meant:
                job.dropped_for = error
            waiting = [job for job in meant if not job.running]
            for job in waiting:
                self._remove(JobDone(job, error=error), None)
        return len(waiting)

    def open(self) -> None:
        with self._lock:
            if not self._is_shut:
                self._refusal = None

    def close(self, refusal: CommandError, for_good: bool = False) -> None:
        """Answers all that has not begun, and all that comes until `open`, with this."""
        with self._lock:
            if self._is_shut:
                return
            self._refusal, self._is_shut = refusal, for_good
        self.drop(lambda job: True, refusal)

    def offer(self, sighting: Sighting, entry: Entry | None, alone: bool) -> bool:
        """Gives an arrival to the first request that waits for the next tag, and accepts it.

        Returns whether the tag came to be written or listed, and so must fire no scan.
        """
        if not self._jobs:
            return False
        jobs = self.pending()
        for job in jobs:
            if job.takes_next and job.may_take(sighting):
                break  # it was given this tag before, and then lost sight of it for a moment
            if job.would_claim(sighting, entry):
                job.claimed = sighting
                break
        return any(job.silences(sighting, alone) for job in jobs)

    def _remove(self, done: JobDone, uid: bytes | None) -> None:
        job = done.job
        if job not in self._jobs:
            return
        later = self._jobs[self._jobs.index(job) + 1 :]
        self._jobs.remove(job)
        self._post(done)
        if not (done.error and job.command.writes):
            return
        # A lock would make the failed write's outcome permanent. A write that named no tag and
        # met none may have been meant for any of them.
        uid = uid or job.uid
        error = CommandError(
            Code.CANCELLED,
            f"The {job.command.name} before it failed ({done.error.code}), so nothing was locked.",
        )
        for lock in later:
            if lock.command.locks and uid in (None, lock.uid) and not lock.dropped_for:
                lock.dropped_for = error
                if not lock.running:
                    self._remove(JobDone(lock, error=error), None)
