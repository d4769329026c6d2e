"""What the service costs while nothing happens, and how soon it is ready."""

from collections.abc import Iterator
from statistics import median
from time import monotonic
from typing import TypeVar

from benchmarks.speed.fewest import PLANS
from benchmarks.speed.report import Row, at_most, mib, percent, secs
from benchmarks.speed.rig.bank import Bank, Line
from benchmarks.speed.rig.peers import CONTENDERS, SERVICE, Contender, beside_peers
from benchmarks.speed.rig.program import Program
from benchmarks.speed.rig.rig import ROOT, Rig, Settings
from benchmarks.speed.tags import Sample

K = TypeVar("K")

MIB = 2**20
SETTLE_S, IDLE_S = 3.0, 12.0
STARTS = 5
MANY_READERS = 33


def idle() -> Iterator[Row]:
    with Rig() as rig:
        shares = _idle_shares(rig, _start_contenders(rig))
    yield at_most("Listening", 0.001, shares[SERVICE], percent, beside_peers(shares, percent))
    every, one = _polling_shares(one_family=False), _polling_shares(one_family=True)
    for driver, share in every.items():
        beside = f"one family: {percent(one[driver])}"
        yield at_most(f"Polling `{driver}`, all families", 0.01, share, percent, beside)


def _polling_shares(one_family: bool) -> dict[str, float]:
    with Rig() as rig:
        programs = {}
        for plan in PLANS:
            reader = rig.add_reader(plan.driver, plan.driver)
            reader |= {"families": [plan.family]} if one_family else {}
            programs[plan.driver], _ = rig.start_gateway({"door": reader}, plan.driver)
        return _idle_shares(rig, programs)


def _idle_shares(rig: Rig, programs: dict[K, Program]) -> dict[K, float]:
    rig.receive(SETTLE_S)
    began, before = monotonic(), {key: program.cpu_seconds for key, program in programs.items()}
    rig.receive(IDLE_S)
    elapsed = monotonic() - began
    return {key: (program.cpu_seconds - before[key]) / elapsed for key, program in programs.items()}


def _start_contenders(rig: Rig) -> dict[Contender, Program]:
    for contender in CONTENDERS:
        contender.add_reader(rig)
    return {contender: contender.start(rig)[0] for contender in CONTENDERS}


def memory() -> Iterator[Row]:
    with Rig() as rig:
        programs = _start_contenders(rig)
        rig.ask(Bank.print_lines, [Line(1, each.name, n) for n, each in enumerate(CONTENDERS)])
        rig.receive(1)
        sizes = {each: float(program.resident_bytes) for each, program in programs.items()}
    yield at_most("One `line` reader", 45 * MIB, sizes[SERVICE], mib, beside_peers(sizes, mib))
    for plan in PLANS:
        sample = Sample(plan.chip, has_message=True)
        size = _size_after_a_scan(plan.driver, sample, 1)
        yield at_most(f"One `{plan.driver}` reader", 45 * MIB, size, mib)
    sample = Sample("icode-slix", has_message=True)
    for driver in ("line", "puk"):
        one, many = (_size_after_a_scan(driver, sample, count) for count in (1, MANY_READERS))
        each, beside = (many - one) / (MANY_READERS - 1), f"{MANY_READERS} readers: {mib(many)}"
        yield at_most(f"Each further `{driver}` reader", MIB / 2, each, mib, beside)


def _size_after_a_scan(driver: str, sample: Sample, count: int) -> int:
    with Rig() as rig:
        events = rig.subscribe(f"{ROOT}/+/event")
        readers = add_readers(rig, driver, count)
        program, _ = rig.start_gateway(readers)
        for name in readers:
            rig.ask(Bank.put, name, [sample])
        rig.wait_for(events, count)
        rig.receive(0.5)
        return program.resident_bytes


def add_readers(rig: Rig, driver: str, count: int) -> dict[str, Settings]:
    return {f"door{n}": rig.add_reader(f"door{n}", driver) for n in range(count)}


def start() -> Iterator[Row]:
    with Rig() as rig:
        p50 = {}
        for contender in CONTENDERS:
            contender.add_reader(rig)
            p50[contender] = median(_then_stop(*contender.start(rig)) for _ in range(STARTS))
        yield at_most("`line`", 0.6, p50[SERVICE], secs, beside_peers(p50, secs))
        for driver in (plan.driver for plan in PLANS):
            readers = {"door": rig.add_reader(driver, driver)}
            seconds = median(_then_stop(*rig.start_gateway(readers, driver)) for _ in range(STARTS))
            yield at_most(f"`{driver}`", 0.6, seconds, secs)


def _then_stop(program: Program, seconds: float) -> float:
    program.stop()
    return seconds
