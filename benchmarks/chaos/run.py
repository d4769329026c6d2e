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

from benchmarks.chaos.lane import Lane, shuffled_for_ever, traits_of
from benchmarks.chaos.ledger import MAX_EVENT_AGE_S, PATIENCE_S, Ledger
from benchmarks.chaos.oracle import judge
from benchmarks.chaos.oracle.memory import WARM_UP_EVENTS
from benchmarks.chaos.oracle.verdict import Failure
from benchmarks.chaos.outages import LONG_S, Outages
from benchmarks.chaos.process import Gateway
from benchmarks.chaos.requests import Requester
from benchmarks.chaos.subscriber import GATEWAY, Subscriber
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from tests.support.broker import Mosquitto
from tests.support.process import to_toml
from tests.support.relay import Relay

RESTARTS_UNTIL = 0.4  # of the events; one process gives the rest, so that a leak can show
CALM_S = 2, 14  # between outages


def run(setups: Sequence[Any], events: int, seed: int, folder: Path) -> Ledger:
    """`setups` are those of the behaviour suite."""
    named = {setup.id.replace("-", "_"): setup for setup in setups}
    ledger = Ledger({name: traits_of(setup) for name, setup in named.items()})
    try:
        _run(named, ledger, events, seed, folder)
    except (TimeoutError, ChildProcessError) as error:
        ledger.crashes.append(f"the run ended early: {error}")
    return ledger


def _run(named: dict[str, Any], ledger: Ledger, events: int, seed: int, folder: Path) -> None:
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        relay = stack.enter_context(Relay(broker.port))
        subscriber = stack.enter_context(Subscriber(broker.port, ledger))
        subscriber.connect()
        hosts = {name: stack.enter_context(_host(folder / name, s)) for name, s in named.items()}
        config = _write_config(folder, relay.port, named, hosts)
        gateway = stack.enter_context(closing(Gateway(config, ledger)))
        outages = Outages(broker, relay, subscriber, gateway, ledger)
        outages.first_start()
        ending = threading.Event()
        with ThreadPoolExecutor(len(named)) as pool, ExitStack() as on_exit:
            on_exit.callback(ending.set)
            lanes = []
            for name, setup in named.items():
                random = Random(f"{seed} {name}")
                requester = Requester(name, setup.writes, subscriber, ledger, random)
                lane = Lane(name, setup, hosts[name], gateway, requester, ledger, random)
                lanes.append(pool.submit(lane.run, ending))
            _make_trouble(outages, gateway, subscriber.events, events, Random(seed), lanes)
        for finished in lanes:
            finished.result()
        _await_the_rest(ledger, subscriber)
        gateway.check()


def _host(folder: Path, setup: Any) -> PtyHost:
    folder.mkdir()
    return PtyHost(make_reader(setup.driver, Field(), **setup.simulator), folder / setup.link)


def _write_config(
    folder: Path, port: int, setups: dict[str, Any], hosts: dict[str, PtyHost]
) -> Path:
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
    config = {
        "gateway": {"id": GATEWAY, "state_dir": "state"},
        "log": {"level": "debug", "format": "json"},
        "mqtt": {"port": port, "max_event_age_s": MAX_EVENT_AGE_S},
        "readers": readers,
    }
    path = folder / "config.toml"
    path.write_text(to_toml(config))
    return path


def _make_trouble(
    outages: Outages,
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

    of_the_link = [outages.broker_restart, outages.stall, outages.no_acknowledgements]
    restarts = [outages.kill, outages.kill_in_outage, outages.stop_in_outage]
    strike_until(RESTARTS_UNTIL * events, of_the_link + restarts)
    # Even the shortest run has these two.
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
        if heard == len(ledger.heard) and Failure.LOST not in judge(ledger).failures:
            return
        heard = len(ledger.heard)
        sleep(1)
        subscriber.catch_up()
