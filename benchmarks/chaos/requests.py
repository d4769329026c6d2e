"""One reader's requests: reads, writes and locks on tags that misbehave, and bad ones."""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import count
from random import Random
from time import sleep, time

from benchmarks.chaos.ledger import PATIENCE_S, Json, Ledger, Request
from benchmarks.chaos.reader_faults import REPLY_FAULTS
from benchmarks.chaos.subscriber import Subscriber
from gateway.sim.virtual_tag import VirtualTag

EVERY_S = 1.5  # the mean time between one result and the next request
FLOOD = 200
WAIT_S = 5  # of a write and a lock that are sent before their tag comes

_FIRST_BLOCK = {"picotag": 6}  # else 4; from there, every chip has three blocks of user memory
_TROUBLES = (None, "pulled away", "pulled away", "write ignored", "answer lost", "reply")
_WRITE_FATES = ("works", "works", "meets a lock", "is ignored", "loses its tag", "is cancelled")
_BROKEN = (b"{", b"[1]", b"\xff\xfe\xfd", b"[" * 5000, b" " * 70_000, b'{"block":1,"block":2}')
_WRONG: Sequence[tuple[str, Json]] = (
    ("write", {"block": 4, "data": "xyz"}),
    ("write", {"block": 4, "data": "00000000", "uuid": "E004"}),
    ("write", {"block": 4, "data": "00000000", "uid": None}),
    ("write", {"block": 4, "data": "00000000", "uid": "E004015000000000"}),
    ("write", {"block": 70_000, "data": "00" * 16}),
    ("lock", {"block": 4}),
    ("read", {"block": -1}),
    ("pause", {}),  # not in `allow`
    ("explode", {}),
)


class Requester:
    def __init__(
        self,
        reader: str,
        writable: Collection[str],
        subscriber: Subscriber,
        ledger: Ledger,
        random: Random,
    ) -> None:
        self._reader, self._writable = reader, writable
        self._subscriber, self._ledger, self._random = subscriber, ledger, random
        self._numbers = count(1)
        self._due = 0.0
        self._waiting: list[str] = []

    def maybe_send_ahead(self, tags: list[VirtualTag]) -> bool:
        """Leaves a write and then a lock waiting for one of these, which are not in the field yet.

        False if it is not certain that both are waiting. These tags must then stay away, since a
        lock that comes after its write has failed is allowed to run.
        """
        lockable = [t for t in tags if t.chip in self._writable and t.family != "epc_gen2"]
        if not (lockable and self._is_due() and self._random.random() < 0.3):
            return True
        random, tag = self._random, self._random.choice(lockable)
        fate, first = random.choice(_WRITE_FATES), _FIRST_BLOCK.get(tag.chip, 4)
        where: Json = {"uid": tag.uid.hex(), "block": first, "wait_s": WAIT_S}
        data = random.randbytes(2 * tag.block_size).hex()
        tag.miss_exchanges = random.randrange(6)
        tag.ignore_writes = fate == "is ignored"
        tag.leave_after_writes = 1 if fate == "loses its tag" else None
        if fate == "meets a lock":
            tag.lock(first + 1)
        write = self._send(Request(self._reader, "write", where | {"data": data}, time(), tag))
        behind = Request(self._reader, "lock", where | {"count": 1}, time(), tag)
        lock = self._send(behind)
        # Its result shows that the gateway has taken the two before it.
        marker = self._send(Request(self._reader, "cancel", {"target": "nothing"}, time()))
        self._await(marker)
        self._due = time() + random.expovariate(1 / EVERY_S)
        behind.behind = write
        if marker not in self._subscriber.answered or write in self._subscriber.answered:
            return False
        if fate == "is cancelled":
            self._await(self._send(Request(self._reader, "cancel", {"target": write}, time())))
        self._ledger.faults.append(f"lock behind a write that {fate}")
        self._waiting = [write, lock]
        return True

    def maybe_send(
        self, tags: list[VirtualTag], fault: Callable[[str], AbstractContextManager[None]]
    ) -> None:
        if self._waiting:
            while self._waiting:
                self._await(self._waiting.pop())
            return
        if not self._is_due():
            return
        writable = [tag for tag in tags if tag.chip in self._writable]
        if writable and self._random.random() < 0.8:
            self._command(self._random.choice(writable), tags, fault)
        else:
            self._bad_requests()
        self._due = time() + self._random.expovariate(1 / EVERY_S)

    def _is_due(self) -> bool:
        return time() >= self._due and not self._link_fails(since=time())

    def _command(
        self,
        tag: VirtualTag,
        tags: list[VirtualTag],
        fault: Callable[[str], AbstractContextManager[None]],
    ) -> None:
        random = self._random
        # A Gen2 lock is of a whole bank, and cannot be read back.
        command = random.choice(("read", "write", "write" if tag.family == "epc_gen2" else "lock"))
        first, blocks = _FIRST_BLOCK.get(tag.chip, 4), random.randint(1, 3)
        fields: Json = {"uid": tag.uid.hex(), "block": first}
        if command == "write":
            fields["data"] = random.randbytes(blocks * tag.block_size).hex()
        else:
            fields["count"] = blocks
            for block in range(first, first + blocks):
                tag.set_block(block, random.randbytes(tag.block_size))
        trouble = random.choice(_TROUBLES)
        if trouble == "pulled away" and (command == "read" or random.random() < 0.5):
            tag.leave_after_exchanges = random.randrange(8)
        elif trouble == "pulled away":
            tag.leave_after_writes = random.randint(0, blocks)
        tag.ignore_writes = trouble == "write ignored"
        tag.lose_write_answers = trouble == "answer lost"
        others = tuple(other for other in tags if other is not tag)
        with fault(random.choice(list(REPLY_FAULTS))) if trouble == "reply" else nullcontext():
            self._await(self._send(Request(self._reader, command, fields, time(), tag, others)))
        if trouble == "pulled away" and tag.on_leave is None:
            self._ledger.faults.append(f"tag pulled away in a {command}")
        elif trouble in ("write ignored", "answer lost") and command != "read":
            self._ledger.faults.append(trouble)

    def _bad_requests(self) -> None:
        random = self._random
        is_flood = random.random() < 0.02
        self._ledger.faults.append("flood of bad requests" if is_flood else "bad request")
        self._subscriber.request(self._reader, "write", random.choice(_BROKEN))
        command, fields = random.choice(_WRONG)
        for _ in range(FLOOD if is_flood else 1):
            self._send(Request(self._reader, command, fields, time()))

    def _send(self, request: Request) -> str:
        request_id = f"{self._reader}-{next(self._numbers)}"
        self._ledger.requests[request_id] = request
        payload = json.dumps({"id": request_id, **request.fields}).encode()
        self._subscriber.request(self._reader, request.command, payload)
        return request_id

    def _await(self, request_id: str) -> None:
        sent = time()
        while request_id not in self._subscriber.answered and time() < sent + PATIENCE_S:
            if self._link_fails(since=sent):
                return
            sleep(0.02)

    def _link_fails(self, since: float) -> bool:
        return any(spell.recovered >= since for spell in self._ledger.link_spells[-2:])
