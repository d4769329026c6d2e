"""From a request at the broker to its result, between two polls."""

import random
from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

from benchmarks.speed.fewest import PLANS
from benchmarks.speed.fewest.model import Model
from benchmarks.speed.fewest.plan import ALLOWANCE, Cost, Plan
from benchmarks.speed.report import Row, at_most, ms
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import ROOT, Rig

READS, WRITES, SMALL_COMMANDS = 5, 3, 21
PAUSE_S = 0.15  # a poll follows each command, and must be over before the next


class Outcome(NamedTuple):
    seconds: float
    sent: Cost  # what the driver sent meanwhile, timed by the model that times the fewest
    result: Any


class Commander:
    """One resting tag, on a reader whose next poll is a minute away."""

    def __init__(self, rig: Rig, plan: Plan) -> None:
        self._rig, self._uid = rig, plan.sample.uid
        self._results = rig.subscribe(f"{ROOT}/door/result")
        self._shadow = Model(plan.driver)
        self._shadow.field.add(plan.sample.make())
        reader = rig.add_reader("door", plan.driver)
        rig.ask(Bank.put, "door", [plan.sample])
        settings = {"families": [plan.family], "poll_interval_ms": 60_000}
        rig.start_gateway({"door": reader | settings})

    def run(self, command: str, **fields: object) -> Outcome:
        rig, results = self._rig, self._results
        rig.receive(PAUSE_S)
        began = results.publish(f"{ROOT}/door/command/{command}", {"uid": self._uid, **fields})
        rig.wait_for(results, 1)
        answer = results.messages.pop()
        if answer.fields["status"] != "ok":
            raise ValueError(f"{command} failed: {answer.fields}")
        sent = []
        for request in rig.ask(Bank.take_requests, "door"):
            seconds, _ = self._shadow.exchange(request.data)
            if began <= request.time <= answer.at - seconds:
                sent.append(seconds)
        return Outcome(answer.at - began, Cost(len(sent), sum(sent)), answer.fields)


def whole_tag() -> Iterator[Row]:
    chance = random.Random(1)
    for kind in PLANS:
        plan = kind(has_message=True)
        blocks, size = plan.user_blocks, plan.tag.block_size
        span = slice(blocks.start * size, blocks.stop * size)
        with Rig() as rig:
            commander = Commander(rig, plan)
            reads = [commander.run("read") for _ in range(READS)]
            contents = [chance.randbytes(len(blocks) * size) for _ in range(WRITES)]
            writes = [commander.run("write", block=blocks.start, data=c.hex()) for c in contents]
            if any(bytes.fromhex(read.result["data"]) != plan.tag.memory[span] for read in reads):
                raise ValueError("what was read is not what the tag holds")
            if rig.ask(Bank.memory_of, "door")[span] != contents[-1]:
                raise ValueError("the tag does not hold what was written")
        yield _row(f"`{plan.driver}`, read", reads, plan.cost(plan.read_all(), polled=True))
        fewest = plan.cost(plan.write_all(contents[0]), polled=True)
        yield _row(f"`{plan.driver}`, write", writes, fewest)


def _row(case: str, outcomes: list[Outcome], fewest: Cost) -> Row:
    seconds, sent, _ = sorted(outcomes, key=lambda outcome: outcome.seconds)[len(outcomes) // 2]
    beside = f"{seconds / fewest.seconds:.2f} x; fewest: {fewest}; sent: {sent}"
    return at_most(case, ALLOWANCE * fewest.seconds, seconds, ms, beside)


def overhead() -> Iterator[Row]:
    for kind in PLANS:
        with Rig() as rig:
            commander = Commander(rig, kind())
            outcomes = [commander.run("read", block=4) for _ in range(SMALL_COMMANDS)]
        beyond = median(outcome.seconds - outcome.sent.seconds for outcome in outcomes)
        sent = sorted(outcome.sent for outcome in outcomes)[len(outcomes) // 2]
        yield at_most(f"`{kind.driver}`, read one block", 0.005, beyond, ms, f"sent: {sent}")
