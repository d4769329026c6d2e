"""One simulated reader, and the thread that brings it tags and trouble."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from random import Random
from time import sleep, time
from typing import Any, TypeVar

from benchmarks.chaos import reader_faults
from benchmarks.chaos.ledger import PATIENCE_S, Ledger, Spell, Traits, Visit
from benchmarks.chaos.process import Gateway
from benchmarks.chaos.requests import Requester
from gateway.sim.host import PtyHost
from gateway.sim.tags import chips
from gateway.sim.virtual_tag import VirtualTag

T = TypeVar("T")

MOST_AT_ONCE = 8
FAULT_EVERY_S = 5.0  # the mean time between one fault's end and the next
SETTLED_S = 1.5  # after a fault, an exchange that it spoilt may still end the connection
DEPARTING_S = 1.5  # for this long, new tags do not wait for a departure
UNREPEATED_S = 0.7  # how long a report that a fault may have spoilt is waited for

_CHIPS = chips()
_SAMPLE_UIDS = {chip: make(None).uid for chip, make in _CHIPS.items()}
_FREE_UID_BYTES = 3
# Their readers find only one at a time.
_LONERS = ("iso14443b", "em4100", "tiris", "my-d")


def traits_of(setup: Any) -> Traits:
    sends_again = setup.settings.get("mode") == "loop" or bool(setup.simulator.get("sending"))
    prints_text = setup.driver == "line" or (setup.driver in ("gis", "puk") and not setup.polled)
    return Traits(
        departs=setup.departs,
        repeats=setup.polled or sends_again or (setup.driver == "rdm6300" and setup.departs),
        can_be_asked=setup.probed,
        has_checksum=not prints_text,
    )


def shuffled_for_ever(items: Sequence[T], random: Random) -> Iterator[T]:
    """Each comes once before any comes again, so that a short run meets many."""
    while True:
        yield from random.sample(items, len(items))


class Lane:
    """A tag stays until the gateway has read it, so a busy machine slows the run and no more."""

    def __init__(
        self,
        name: str,
        setup: Any,
        host: PtyHost,
        gateway: Gateway,
        requester: Requester,
        ledger: Ledger,
        random: Random,
    ) -> None:
        self._name, self._setup, self._host = name, setup, host
        self._gateway, self._requester, self._ledger = gateway, requester, ledger
        self._random = random
        self._traits = ledger.readers[name]
        self._spells = ledger.reader_spells[name]
        self._faults = shuffled_for_ever(list(reader_faults.FAULTS), random)
        self._fault_due = time() + random.uniform(0, FAULT_EVERY_S)
        self._used: set[bytes] = set()
        self._present: dict[VirtualTag, Visit] = {}
        self._leavers: deque[Visit] = deque()
        host.field.watch(self._note_leavers)

    def run(self, ending: threading.Event) -> None:
        while not ending.is_set():
            if self._gateway.running.wait(0.1):
                self._round()

    def _round(self) -> None:
        random, field = self._random, self._host.field
        due = time() >= self._fault_due
        phase = random.choice(("arriving", "resting", "leaving")) if due else None
        tags = self._new_tags()
        if not self._requester.maybe_send_ahead(tags):
            return
        with self._fault() if phase == "arriving" else nullcontext():
            visits = self._put(tags)
        self._await_arrivals(visits)
        self._await_departures()
        if phase == "resting":
            with self._fault():
                pass
            sleep(random.uniform(0, 2))  # time for a false departure, or a second scan
        elif random.random() < 0.1:
            sleep(0.3)
        if self._setup.polled and random.random() < 0.03:
            self._flicker(tags)
        self._requester.maybe_send(tags, self._fault)
        with self._fault() if phase == "leaving" else nullcontext():
            field.clear()
        sleep(0.6 if random.random() < 0.05 else random.uniform(0, 0.04))

    def _new_tags(self) -> list[VirtualTag]:
        random, choices = self._random, self._setup.chips
        first = random.choice(choices)
        several = self._setup.several or self._setup.driver == "line"
        if not several or first.startswith(_LONERS):
            return [self._new_tag(first)]
        sociable = [chip for chip in choices if not chip.startswith(_LONERS)]
        others = random.choices(sociable, k=random.randrange(MOST_AT_ONCE))
        return [self._new_tag(chip) for chip in (first, *others)]

    def _new_tag(self, chip: str) -> VirtualTag:
        prefix = _SAMPLE_UIDS[chip][:-_FREE_UID_BYTES]
        # In a line of text, E0 at either end means ISO 15693, whatever the tag was.
        while (uid := prefix + self._random.randbytes(_FREE_UID_BYTES)) in self._used or uid[
            -1
        ] == 0xE0:
            pass
        self._used.add(uid)
        return _CHIPS[chip](uid)

    def _put(self, tags: list[VirtualTag]) -> list[Visit]:
        visits = [Visit(self._name, tag.uid.hex("-").upper(), time()) for tag in tags]
        self._ledger.visits += visits
        with self._host.field.lock:
            for tag, visit in zip(tags, visits, strict=True):
                self._host.field.add(tag)
                self._present[tag] = visit
        if self._setup.trigger:
            self._setup.trigger(self._host)
        return visits

    def _note_leavers(self) -> None:
        for tag in self._present.keys() - self._host.field.tags:
            visit = self._present.pop(tag)
            visit.left = time()
            if self._traits.departs:
                self._leavers.append(visit)

    def _await_arrivals(self, visits: list[Visit]) -> None:
        logged, news = self._ledger.logged, self._gateway.news[self._name]
        began = time()
        keys = [(self._name, visit.tag_id) for visit in visits]
        while not all(key in logged for key in keys):
            now = time()
            doubts = [spell for spell in self._spells[-5:] if spell.overlaps(began, now)]
            if doubts and not self._traits.repeats and now > began + UNREPEATED_S:
                return
            if now > max([began, *(spell.healed for spell in doubts)]) + PATIENCE_S:
                return
            news.wait(0.1)
            news.clear()
        if logged[keys[0]][0].event_type == "arrived":
            for spell in self._spells[-5:]:
                if spell.healed + SETTLED_S < visits[0].entered:
                    spell.recovered = min(spell.recovered, time())

    def _await_departures(self) -> None:
        """The tags rest until those that left a while ago have departed."""
        while self._leavers and self._leavers[0].left < time() - DEPARTING_S:
            visit = self._leavers[0]
            lines = self._ledger.logged.get((self._name, visit.tag_id), [])
            owed = any(
                last.event_type != "departed"
                and last.at > self._ledger.lives[-1].began
                and not self._ledger.was_reconfigured(self._name, last.at, time())
                for last in lines[-1:]
            )
            if owed and time() < visit.left + PATIENCE_S:
                sleep(0.05)
            else:
                self._leavers.popleft()

    def _flicker(self, tags: list[VirtualTag]) -> None:
        tag = self._random.choice(tags)
        # A simulator fades a card at every second request, and a crowd takes several a poll.
        if tag.family == "iso14443a" and sum(other.family == tag.family for other in tags) > 1:
            return
        self._ledger.faults.append("flickering tag")
        tag.flicker = True
        sleep(self._random.uniform(0.4, 0.8))

    @contextmanager
    def _fault(self, name: str | None = None) -> Iterator[None]:
        name = name or next(self._faults)
        spell = Spell(name, time())
        self._spells.append(spell)
        with reader_faults.FAULTS[name](self._host, self._random) as struck:
            yield
        if struck():
            self._ledger.faults.append(name)
        spell.healed = time()
        self._fault_due = spell.healed + self._random.expovariate(1 / FAULT_EVERY_S)
