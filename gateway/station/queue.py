"""A reader's pending commands. Each one gets exactly one result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from time import monotonic

from gateway.basics.errors import Code, CommandError
from gateway.station.commands.base import Command, Request, Scope, WaitingRequest
from gateway.station.results import Result, build_result, readdressed
from gateway.tags.model import Sighting

MOST_PENDING = 64  # requests, counting those that wait for another's result
MOST_REMEMBERED = 10_000
REMEMBER_S = 600.0

Reply = Callable[[Result], None]


@dataclass(eq=False)
class Job:
    command: Command
    request: Request
    reply: Reply
    received: float = field(default_factory=monotonic)
    twins: list["Job"] = field(default_factory=list)  # later ones with its idempotency key
    running: bool = False
    dropped_for: CommandError | None = None  # what came while it ran, in case it waits again
    tried_at: float = -inf
    undecided_since: float | None = None
    may_take_shortcut: bool = True

    @property
    def deadline(self) -> float:
        request = self.request
        return self.received + (request.wait_s if isinstance(request, WaitingRequest) else 0)

    @property
    def needs_look_after(self) -> float:
        return max(self.received, self.tried_at)

    @property
    def key(self) -> str | None:
        key = self.request.idempotency_key
        return None if key in (None, "") else str(key)


class Queue:
    """Requests come in on one thread, and are run on another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs: list[Job] = []
        self._succeeded: dict[str, tuple[float, Result]] = {}
        self._refusal: CommandError | None = CommandError(
            Code.READER_OFFLINE, "The reader is not connected yet."
        )

    def add(self, job: Job, refusal: CommandError | None = None) -> None:
        """Answers at once what is a repeat, or cannot be queued."""
        with self._lock:
            earlier = self._recall(job.key)
            if not earlier and not (refusal := self._refusal or refusal or self._if_full()):
                twin = job.key and next((j for j in self._jobs if j.key == job.key), None)
                (twin.twins if twin else self._jobs).append(job)
                return
        if earlier:
            job.reply(readdressed(earlier, job.request.id))
        else:
            job.reply(build_result(job.command.name, job.request.id, error=refusal))

    def pending(self) -> list[Job]:
        """In the order to run them: a relay does not queue behind tag commands."""
        with self._lock:
            return sorted(self._jobs, key=lambda job: job.command.scope is Scope.TAG)

    def begin(self, job: Job) -> bool:
        """False if it was cancelled."""
        with self._lock:
            job.running = job in self._jobs
            return job.running

    def put_back(self, job: Job) -> None:
        """It goes on waiting, unless it was cancelled while it ran."""
        with self._lock:
            job.running, job.tried_at = False, monotonic()
        if job.dropped_for:
            self._drop(lambda other: other is job, job.dropped_for)

    def finish(self, job: Job, result: Result) -> bool:
        """False if it has had its result already."""
        with self._lock:
            if job not in self._jobs:
                return False
            self._jobs.remove(job)
            if job.key and result["status"] == "ok":
                self._succeeded[job.key] = monotonic(), result
        self._answer(job, result)
        return True

    def cancel(self, target: object) -> int:
        def is_meant(job: Job) -> bool:
            ids = [str(one.request.id) for one in (job, *job.twins) if one.request.id is not None]
            return target is None or str(target) in ids

        return self._drop(is_meant, CommandError(Code.CANCELLED, "It was cancelled."))

    def open(self) -> None:
        self._refusal = None

    def close(self, refusal: CommandError) -> None:
        """Answers all that has not begun, and all that comes until `open`, with this."""
        self._refusal = refusal
        self._drop(lambda job: True, refusal)

    def waits_to_write(self, sighting: Sighting, alone: bool) -> bool:
        """Whether a command that silences the scan is going to take this tag."""
        if not self._jobs:
            return False
        uids = [
            job.request.uid
            for job in self.pending()
            if job.command.silences_scan and isinstance(job.request, WaitingRequest)
        ]
        return (alone and None in uids) or (sighting.uid is not None and sighting.uid in uids)

    def _drop(self, is_meant: Callable[[Job], bool], error: CommandError) -> int:
        with self._lock:
            meant = [job for job in self._jobs if is_meant(job)]
            for job in meant:
                job.dropped_for = error
            dropped = [job for job in meant if not job.running]
            self._jobs = [job for job in self._jobs if job not in dropped]
        for job in dropped:
            self._answer(job, build_result(job.command.name, job.request.id, error=error))
        return len(dropped)

    def _answer(self, job: Job, result: Result) -> None:
        job.reply(result)
        for twin in job.twins:
            twin.reply(readdressed(result, twin.request.id))

    def _if_full(self) -> CommandError | None:
        if sum(1 + len(job.twins) for job in self._jobs) < MOST_PENDING:
            return None
        return CommandError(Code.BUSY, f"{MOST_PENDING} commands are pending; try again later.")

    def _recall(self, key: str | None) -> Result | None:
        now = monotonic()
        while self._succeeded:
            oldest = next(iter(self._succeeded))
            expired = now - self._succeeded[oldest][0] > REMEMBER_S
            if not expired and len(self._succeeded) <= MOST_REMEMBERED:
                break
            del self._succeeded[oldest]
        return self._succeeded[key][1] if key in self._succeeded else None
