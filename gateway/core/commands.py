"""The one table of commands, and the checks that every request passes, whichever way it came."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import structlog

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission, Right
from gateway.basics.tasks import spawn
from gateway.basics.text import did_you_mean, printable
from gateway.core.calls import GATEWAY, Call
from gateway.core.events import Bus, CommandFinished, CommandReceived
from gateway.core.idempotency import Attempt, Idempotency, Key, fingerprint_of, key_of
from gateway.core.reader import Reader
from gateway.core.refused import RefusedRequests
from gateway.core.requests import refuse_nulls
from gateway.core.results import Result, build_result, readdressed
from gateway.station.command import Command, Outcome, Request, Scope, stale_error, validated
from gateway.station.commands.table import COMMANDS, prepare
from gateway.station.queue import Job

log = structlog.get_logger()

MOST_PENDING = 64  # for each reader, counting repeats that wait for another request's result
SETTLE_S = 3.0
_A_BUG = "A bug in the gateway; see its log."


@dataclass(frozen=True)
class GatewayCommand:
    """A command to the gateway itself. `await run(call, request)` gives what its result adds."""

    name: str
    request: type[Request]
    needs: Right | None  # with None, no setting opens it to a sender with limited rights
    run: Callable[[Call, Any], Awaitable[Outcome]]


@dataclass(eq=False)
class _Pending:
    """A request that was accepted, and has no result yet."""

    call: Call
    key: Key | None
    attempt: Attempt | None

    @property
    def calls(self) -> list[Call]:
        return [self.call, *(self.attempt.repeats if self.attempt else ())]


class Commands:
    """The readers' commands are the rows in `station.commands`. Extensions add the gateway's."""

    def __init__(
        self, readers: Mapping[str, Reader], bus: Bus, clock: Clock, max_age_s: float
    ) -> None:
        self.max_age_s = max_age_s
        self.of_gateway: dict[str, GatewayCommand] = {}
        # For a reader's command: what the loop does once the reader has done its part.
        self.follow_ups: dict[str, Callable[[Call, Any, Outcome], Awaitable[Outcome]]] = {}
        # Each sees a reader's command that `allow` permits, and may still refuse it.
        self.guards: list[Callable[[Call, Command, Request], None]] = []
        self.refused = RefusedRequests(readers)
        self._readers = readers
        self._bus = bus
        self._clock = clock
        self._idempotency = Idempotency(clock)
        self._jobs: dict[Job, _Pending] = {}
        self._counts: Counter[str] = Counter()
        self._running: set[asyncio.Task[None]] = set()

    def add(self, *rows: GatewayCommand) -> None:
        self.of_gateway |= {row.name: row for row in rows}

    def submit(self, call: Call) -> None:
        """`call.reply` is called exactly once, perhaps before this returns."""
        self._bus.emit(CommandReceived(call))
        try:
            if call.target == GATEWAY and call.name in self.of_gateway:
                self._submit_to_gateway(call, self.of_gateway[call.name])
            else:
                self._submit_to_reader(call, self._reader_of(call))
        except CommandError as error:
            self._answer(call, _result_of(call, error=error))
        except Exception:
            log.exception("a bug in taking a request")
            self._answer(call, _result_of(call, error=CommandError(Code.READER_ERROR, _A_BUG)))

    def refuse(self, call: Call, error: CommandError) -> None:
        """For a request that its way in cannot pass on, such as one that is no JSON."""
        self._bus.emit(CommandReceived(call))
        self._answer(call, _result_of(call, error=error))

    async def settle(self) -> None:
        """Gives the commands that run on the loop a moment to finish."""
        if self._running:
            await asyncio.wait(self._running, timeout=SETTLE_S)

    def _reader_of(self, call: Call) -> Reader:
        if call.target in self._readers:
            return self._readers[call.target]
        if call.target == GATEWAY:
            hint = did_you_mean(call.name, self.of_gateway)
            message = f'The gateway has no command "{printable(call.name, 64)}".{hint}'
            raise CommandError(Code.UNKNOWN_COMMAND, message)
        hint = did_you_mean(call.target, self._readers)
        message = f'There is no reader "{printable(call.target, 64)}".{hint}'
        raise CommandError(Code.UNKNOWN_READER, message)

    def _submit_to_gateway(self, call: Call, row: GatewayCommand) -> None:
        call.sender.require(row.needs)
        refuse_nulls(call.fields)
        request = validated(row.request, call.fields)
        if pending := self._admit(call, request):
            self._begin(pending, row.run(call, request))

    def _begin(self, pending: _Pending, work: Awaitable[Outcome]) -> None:
        task = spawn(self._run(pending, work))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def _run(self, pending: _Pending, work: Awaitable[Outcome]) -> None:
        try:
            outcome = await work
        except CommandError as error:
            self._finish(pending, error.adds, error)
        except Exception:
            log.exception(f"a bug in the command {pending.call.name}")
            self._finish(pending, None, CommandError(Code.READER_ERROR, _A_BUG))
        else:
            self._finish(pending, outcome, None)

    def _submit_to_reader(self, call: Call, reader: Reader) -> None:
        if (row := COMMANDS.get(call.name)) and row.needs_right:
            call.sender.require(row.needs_right)
        refuse_nulls(call.fields)
        command, request, native = prepare(
            reader.name, reader.settings, call.name, call.fields, call.sender.has_the_port
        )
        for guard in self.guards:
            guard(call, command, request)
        if command.scope is Scope.QUEUE:
            # A cancel is never stale: to refuse it would let an unwanted command run.
            outcome = command.run(partial(self._cancel, reader), request)
            # Its own result follows those of the commands that it has cancelled.
            asyncio.get_running_loop().call_soon(self._answer, call, _result_of(call, outcome))
        elif pending := self._admit(call, request, native):
            self._queue(pending, reader, command, request)

    def _admit(self, call: Call, request: Request, more: object = None) -> _Pending | None:
        """None if it repeats an earlier request, whose result it gets."""
        key = key_of(call, request)
        if key and call.attachment:  # another file would get the first one's result
            raise CommandError(Code.BAD_REQUEST, "idempotency_key: cannot go with a file.")
        fingerprint = fingerprint_of(call.name, request, more) if key else b""
        earlier = self._idempotency.find(key, fingerprint) if key else None
        if earlier and earlier.result:
            self._answer(call, readdressed(earlier.result, request.id), repeated=True)
            return None
        if self._clock.now() - call.sent_after > self.max_age_s:
            raise stale_error(self.max_age_s)
        if self._counts[call.target] >= MOST_PENDING:
            raise CommandError(Code.BUSY, f"{MOST_PENDING} commands are pending; try again later.")
        self._counts[call.target] += 1
        if earlier:
            earlier.repeats.append(call)
            call.withdraw = partial(earlier.withdraw, call)
            return None
        return _Pending(call, key, self._idempotency.begin(key, fingerprint) if key else None)

    def _queue(self, pending: _Pending, reader: Reader, command: Command, request: Request) -> None:
        call = pending.call
        call.command = command
        job = Job(command, request, self._clock.now(), call.sent_after, self.max_age_s)
        job.attachment = call.attachment

        def finish(outcome: Outcome, error: CommandError | None) -> None:
            del self._jobs[job]
            if command.name in self.follow_ups and not error:
                self._begin(pending, self.follow_ups[command.name](call, request, outcome))
            else:
                _log_result(reader.name, command, self._finish(pending, outcome, error))

        withdrawn: set[Call] = set()

        def withdraw(own: Call) -> None:
            withdrawn.add(own)
            if withdrawn.issuperset(pending.calls):  # otherwise another sender still waits for it
                reader.cancel(lambda other: other is job, "Its sender has gone away.")

        try:
            reader.submit(job, finish)
        except CommandError as error:
            self._finish(pending, None, error)
        else:
            self._jobs[job], call.withdraw = pending, partial(withdraw, call)
            if pending.attempt:
                pending.attempt.withdraw = withdraw

    def _cancel(self, reader: Reader, target: object) -> int:
        def is_meant(job: Job) -> bool:
            if job not in self._jobs:
                return False  # it is a door's own
            ids = [call.fields.get("id") for call in self._jobs[job].calls]
            return target is None or str(target) in [str(one) for one in ids if one is not None]

        return reader.cancel(is_meant, "It was cancelled.")

    def _finish(self, pending: _Pending, outcome: Outcome, error: CommandError | None) -> Result:
        first, *repeats = pending.calls
        result = _result_of(first, outcome, error)
        self._counts[first.target] -= len(pending.calls)
        if pending.key:
            self._idempotency.finish(pending.key, result)
        self._answer(first, result)
        for call in repeats:
            self._answer(call, readdressed(result, call.fields.get("id")), repeated=True)
        return result

    def _answer(self, call: Call, result: Result, repeated: bool = False) -> None:
        if call.attachment:
            call.attachment.close()
        try:
            call.reply(result)
        except Exception:
            log.exception(f"a bug in sending a result by {call.sender.via}")
        self.refused.note(call, result)
        self._bus.emit(CommandFinished(call, result, repeated))


def _result_of(call: Call, outcome: Outcome = None, error: CommandError | None = None) -> Result:
    return build_result(call.name, call.fields.get("id"), outcome, error)


def _log_result(reader: str, command: Command, result: Result) -> None:
    only_reads = command.needs == (Permission.READ,)
    write_line = log.debug if only_reads else log.info
    on = f" on {result['uid']}" if "uid" in result else ""
    error = result.get("error")
    outcome = f"{error['code']}: {error['message']}" if error else "ok"
    write_line(f"{command.name}{on}: {outcome}", reader=reader)
