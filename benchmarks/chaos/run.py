"""Sets the stage, and runs it until there have been enough events."""

import threading
from collections.abc import Callable, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from math import inf
from pathlib import Path
from random import Random
from time import sleep, time
from typing import Any

from benchmarks.chaos import doors
from benchmarks.chaos.lane import Lane, shuffled_for_ever, traits_of
from benchmarks.chaos.ledger import MAX_EVENT_AGE_S, PATIENCE_S, Json, Ledger
from benchmarks.chaos.oracle import judge
from benchmarks.chaos.oracle.memory import WARM_UP_EVENTS
from benchmarks.chaos.oracle.verdict import Failure
from benchmarks.chaos.outages import LONG_S, Outages
from benchmarks.chaos.process import Gateway
from benchmarks.chaos.reloads import Reloads
from benchmarks.chaos.requests import Requester
from benchmarks.chaos.subscriber import GATEWAY, Subscriber
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from tests.support.broker import Mosquitto
from tests.support.relay import Relay
from tests.support.setups import setup_named

RESTARTS_UNTIL = 0.4  # of the events; one process gives the rest, so that a leak can show
CALM_S = 2, 14  # between outages
RELOAD_EVERY_S = 1.5  # on average, between outages


def run(setups: Sequence[Any], with_doors: bool, events: int, seed: int, folder: Path) -> Ledger:
    """`setups` are those of the behaviour suite."""
    named = {setup.id.replace("-", "_"): setup for setup in setups}
    if with_doors:
        named |= {name: setup_named(setup) for name, setup in doors.READERS.items()}
    ledger = Ledger({name: traits_of(setup) for name, setup in named.items()})
    ledger.doors = doors.new_doors() if with_doors else {}
    try:
        _run(named, ledger, events, seed, folder)
    except (TimeoutError, ChildProcessError) as error:
        ledger.crashes.append(f"the run ended early: {error}")
    ledger.ended = time()
    return ledger


def _run(named: dict[str, Any], ledger: Ledger, events: int, seed: int, folder: Path) -> None:
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        relay = stack.enter_context(Relay(broker.port))
        subscriber = stack.enter_context(Subscriber(broker.port, ledger))
        subscriber.connect()
        hosts = {n: stack.enter_context(_host(folder / n, s, ledger)) for n, s in named.items()}
        path, config = folder / "config.toml", _config(relay.port, named, hosts, ledger)
        gateway = stack.enter_context(closing(Gateway(path, ledger)))
        reloads = Reloads(path, config, doors.READERS, gateway, ledger, Random(f"{seed} reloads"))
        outages = Outages(broker, relay, subscriber, gateway, reloads, ledger)
        outages.first_start()
        ending = threading.Event()
        with ThreadPoolExecutor(len(named)) as pool, ExitStack() as on_exit:
            on_exit.callback(ending.set)
            on_exit.callback(reloads.bring_back)
            lanes = []
            for name, setup in named.items():
                random = Random(f"{seed} {name}")
                requester = Requester(name, setup.writes, subscriber, ledger, random)
                kind = doors.DoorLane if name in ledger.doors else Lane
                lane = kind(name, setup, hosts[name], gateway, requester, ledger, random)
                lanes.append(pool.submit(lane.run, ending))
            _make_trouble(outages, reloads, gateway, subscriber.events, events, Random(seed), lanes)
        for finished in lanes:
            finished.result()
        _await_the_rest(ledger, subscriber)
        doors.read_history(gateway, ledger)
        gateway.check()


def _host(folder: Path, setup: Any, ledger: Ledger) -> PtyHost:
    folder.mkdir()
    for door in ledger.doors.values():
        if door.strike == folder.name:
            return PtyHost(doors.WatchedGis(door), folder / setup.link)
    return PtyHost(make_reader(setup.driver, Field(), **setup.simulator), folder / setup.link)


def _config(port: int, setups: dict[str, Any], hosts: dict[str, PtyHost], ledger: Ledger) -> Json:
    readers = {
        name: {
            "driver": setup.driver,
            "port": str(hosts[name].link),
            "allow": ["read", "write", "lock"],
            "scan": "all",
            # A simulator that waits for the processor is as silent as an empty field.
            **({} if setup.polled else {"depart_after_ms": 1000}),
            **setup.settings,
        }
        for name, setup in setups.items()
    }
    return {
        "gateway": {"id": GATEWAY, "state_dir": "state", "trust_clock": True},
        "log": {"level": "debug", "format": "json"},
        "mqtt": {"port": port, "max_event_age_s": MAX_EVENT_AGE_S, "allow": ["doors"]},
        "readers": readers,
        "doors": {name: doors.door_settings(name) for name in ledger.doors},
    }


def _make_trouble(
    outages: Outages,
    reloads: Reloads,
    gateway: Gateway,
    heard: Sized,
    events: int,
    random: Random,
    lanes: list[Future[None]],
) -> None:
    def calm(seconds: float, until_events: float) -> None:
        until = time() + seconds
        while time() < until and len(heard) < until_events:
            sleep(0.25)
            gateway.check()
            gateway.measure(len(heard))
            if random.random() < 0.25 / RELOAD_EVERY_S:
                reloads.strike()
            for lane in lanes:
                if lane.done():
                    lane.result()

    def strike_until(until_events: float, faults: Sequence[Callable[[float], None]]) -> None:
        count, counted_at = len(heard), time()
        for fault in shuffled_for_ever(faults, random):
            calm(random.uniform(*CALM_S), until_events)
            if len(heard) >= until_events:
                return
            if len(heard) > count:
                count, counted_at = len(heard), time()
            elif time() > counted_at + 3 * PATIENCE_S:
                raise TimeoutError("no more events come")
            fault(random.uniform(0.1, LONG_S))

    of_the_link = [
        outages.broker_restart,
        outages.stall,
        outages.no_acknowledgements,
        outages.hold_requests,
    ]
    restarts = [outages.kill, outages.kill_in_outage, outages.stop_in_outage]
    strike_until(RESTARTS_UNTIL * events, of_the_link + restarts)
    # Even the shortest run has these.
    reloads.strike()
    outages.kill_in_outage(LONG_S / 2)
    calm(2, inf)
    # The longest backlog sets a process's size, so it comes before the size is judged.
    outages.stall(2 * LONG_S if events > WARM_UP_EVENTS else LONG_S)
    calm(2, inf)
    strike_until(events, of_the_link)


def _await_the_rest(ledger: Ledger, subscriber: Subscriber) -> None:
    """The last departures and results are still to come."""
    until, heard = time() + PATIENCE_S, -1
    while time() < until:
        is_locked = not any(d.switches[-1].on for d in ledger.doors.values() if d.switches)
        if heard == len(ledger.heard) and is_locked and Failure.LOST not in judge(ledger).failures:
            return
        heard = len(ledger.heard)
        sleep(1)
        subscriber.catch_up()
