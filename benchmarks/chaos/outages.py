"""What goes wrong with the broker, the link to it, and the gateway's process."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from time import sleep, time
from typing import Any

from benchmarks.chaos.ledger import MAX_EVENT_AGE_S, PATIENCE_S, Json, Ledger, Request, Spell
from benchmarks.chaos.process import Gateway
from benchmarks.chaos.reloads import Reloads
from benchmarks.chaos.subscriber import Subscriber

LONG_S = MAX_EVENT_AGE_S + 1.5  # long enough for a stale scan
# Events go before results. If a busy machine has not caught up by then, the tags pause.
CATCH_UP_S = 3.0


class Outages:
    """Each method is one fault, and returns once commands work again."""

    def __init__(
        self,
        broker: Any,
        relay: Any,
        subscriber: Subscriber,
        gateway: Gateway,
        reloads: Reloads,
        ledger: Ledger,
    ) -> None:
        self._broker, self._relay, self._subscriber = broker, relay, subscriber
        self._gateway, self._reloads, self._ledger = gateway, reloads, ledger

    def first_start(self) -> None:
        with self._spell("start"):
            self._gateway.start()
        self._ledger.faults.clear()

    def broker_restart(self, seconds: float) -> None:
        with self._spell("broker outage"), self._broker_away():
            sleep(seconds / 2)
            self._reloads.strike()
            sleep(seconds / 2)

    def hold_requests(self, _seconds: float) -> None:
        """Requests wait on their way to the gateway for longer than they may."""
        asks: list[tuple[str, str, Json]] = [(r, "inventory", {}) for r in self._ledger.readers]
        asks += [("gateway", "door_open", {"door": door}) for door in self._ledger.doors]
        with self._spell("requests held back"):
            self._relay.holds_replies = True
            sleep(0.1)  # the relay may be in the middle of passing something on
            for target, command, fields in asks:
                request_id = f"held-{len(self._ledger.requests)}"
                request = Request(target, command, fields, time(), held_s=LONG_S)
                self._ledger.requests[request_id] = request
                payload = json.dumps({"id": request_id, **fields}).encode()
                self._subscriber.request(target, command, payload)
            sleep(LONG_S)
            self._relay.holds_replies = False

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
            if time() > spell.healed + CATCH_UP_S:
                self._gateway.running.clear()
            if time() > spell.healed + 2 * PATIENCE_S:
                raise TimeoutError(f"commands do not work after: {fault}")
        spell.recovered = time()
        self._gateway.running.set()
        self._ledger.faults.append(fault)
