"""What goes wrong with the broker, the link to it, and the gateway's process."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import sleep, time
from typing import Any

from benchmarks.chaos.ledger import MAX_EVENT_AGE_S, PATIENCE_S, Ledger, Spell
from benchmarks.chaos.process import Gateway
from benchmarks.chaos.subscriber import Subscriber

LONG_S = MAX_EVENT_AGE_S + 1.5  # long enough for a stale scan


class Outages:
    """Each method is one fault, and returns once commands work again."""

    def __init__(
        self, broker: Any, relay: Any, subscriber: Subscriber, gateway: Gateway, ledger: Ledger
    ) -> None:
        self._broker, self._relay, self._subscriber = broker, relay, subscriber
        self._gateway, self._ledger = gateway, ledger

    def first_start(self) -> None:
        with self._spell("start"):
            self._gateway.start()
        self._ledger.faults.clear()

    def broker_restart(self, seconds: float) -> None:
        with self._spell("broker outage"), self._broker_away():
            sleep(seconds)

    def stall(self, seconds: float) -> None:
        with self._spell("stalled link"):
            self._relay.stall()
            sleep(seconds)
            self._relay.resume()

    def no_acknowledgements(self, seconds: float) -> None:
        with self._spell("no acknowledgements"):
            self._relay.swallows_replies = True
            sleep(seconds)
            self._relay.swallows_replies = False

    def kill(self, seconds: float) -> None:
        with self._spell("kill -9"):
            self._gateway.stop(kill=True)
            sleep(seconds / 4)
            self._gateway.start()

    def kill_in_outage(self, seconds: float) -> None:
        with self._spell("kill -9 in an outage"), self._broker_away():
            sleep(seconds)
            self._gateway.stop(kill=True)
            self._gateway.start()

    def stop_in_outage(self, seconds: float) -> None:
        with self._spell("SIGTERM in an outage"), self._broker_away():
            sleep(seconds)
            self._gateway.stop(kill=False)
            self._gateway.start()

    @contextmanager
    def _broker_away(self) -> Iterator[None]:
        """The link is held while the subscriber is not there, or the broker would lose events."""
        self._relay.stall()
        self._subscriber.catch_up()
        self._subscriber.disconnect()
        self._broker.stop()
        self._relay.resume()
        yield
        self._relay.stall()
        self._broker.start()
        self._subscriber.connect()
        self._relay.resume()

    @contextmanager
    def _spell(self, fault: str) -> Iterator[None]:
        spell = Spell(fault, time())
        self._ledger.link_spells.append(spell)
        yield
        spell.healed = time()
        while not self._subscriber.gateway_answers(0.2):
            self._gateway.check()
            if time() > spell.healed + 2 * PATIENCE_S:
                raise TimeoutError(f"commands do not work after: {fault}")
        spell.recovered = time()
        self._ledger.faults.append(fault)
