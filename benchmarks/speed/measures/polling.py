"""Polled readers: how soon a tag is reported, and how fast they can be polled."""

from collections.abc import Iterator
from statistics import median

from benchmarks.speed.fewest import PLANS
from benchmarks.speed.fewest.plan import ALLOWANCE, Cost, Plan
from benchmarks.speed.report import Row, at_most, ms
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import ROOT, Rig, Settings
from benchmarks.speed.rig.subscriber import Subscriber
from benchmarks.speed.tags import TAG_ID, Sample

INTERVAL_S = 0.05
# Tags come at evenly spread moments of a cycle. Random ones would need hundreds for as firm a p50.
MOMENTS = 13
CYCLES_S = 1.5


def arrival() -> Iterator[Row]:
    for kind in PLANS:
        blank, written = kind(), kind(has_message=True)
        one: Settings = {"families": [kind.family]}
        poll, every = blank.poll(finds_tag=True), blank.poll_every_family(finds_tag=True)
        cases = [
            ("`ndef = false`", blank, one | {"ndef": False}, poll + blank.confirm()),
            ("blank tag", blank, one, poll + blank.read_ndef()),
            ("NDEF message", written, one, poll + written.read_ndef()),
        ]
        if every != poll:
            cases.append(("NDEF message, all families", written, {}, every + written.read_ndef()))
        for case, plan, settings, job in cases:
            fewest = plan.cost(job)
            limit = INTERVAL_S / 2 + ALLOWANCE * fewest.seconds
            p50 = median(_arrivals(plan, settings))
            yield at_most(f"`{kind.driver}`, {case}", limit, p50, ms, f"fewest: {fewest}")


def _arrivals(plan: Plan, settings: Settings) -> list[float]:
    with Rig() as rig:
        events = rig.subscribe(f"{ROOT}/door/event")
        rig.start_gateway({"door": rig.add_reader("door", plan.driver) | settings})
        period = rig.ask(Bank.poll_period, "door", plan.sample, 5)
        latencies = []
        for moment in range(MOMENTS):
            sample = plan.sample._replace(number=moment + 1)
            entered = rig.ask(Bank.swap_in, "door", sample, period * (moment + 0.5) / MOMENTS)
            latencies.append(_arrival_of(sample, rig, events) - entered)
        return latencies


def _arrival_of(sample: Sample, rig: Rig, events: Subscriber) -> float:
    uid = sample.uid.encode()
    rig.wait(lambda: any(uid in message.payload for message in events.messages))
    message = next(message for message in events.messages if uid in message.payload)
    event = message.fields
    if event["event_type"] != "arrived" or (event["tag_id"] == TAG_ID) != sample.has_message:
        raise ValueError(f"{sample} was reported as {event}")
    return message.at


def cycle() -> Iterator[Row]:
    for kind in PLANS:
        plan = kind()
        one: Settings = {"families": [kind.family]}
        poll, every = plan.poll(finds_tag=False), plan.poll_every_family(finds_tag=False)
        yield _cycle("empty field", plan, one, plan.cost(poll, with_tag=False))
        yield _cycle("resting tag", plan, one, plan.cost(plan.poll_again(), polled=True), tags=1)
        if every != poll:
            yield _cycle("empty field, all families", plan, {}, plan.cost(every, with_tag=False))


def _cycle(case: str, plan: Plan, settings: Settings, fewest: Cost, tags: int = 0) -> Row:
    with Rig() as rig:
        reader = rig.add_reader("door", plan.driver) | settings | {"poll_interval_ms": 0}
        rig.ask(Bank.put, "door", [plan.sample] * tags)
        rig.start_gateway({"door": reader})
        period = rig.ask(Bank.poll_period, "door", plan.sample, round(CYCLES_S / fewest.seconds))
    beside = f"{period / fewest.seconds:.2f} x; fewest: {fewest}"
    return at_most(f"`{plan.driver}`, {case}", ALLOWANCE * fewest.seconds, period, ms, beside)
