"""Each visit is told once, in time, and nothing else is told."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from math import inf

from benchmarks.chaos.ledger import (
    LATEST_REPLY_S,
    MAX_EVENT_AGE_S,
    PATIENCE_S,
    RECONFIGURED,
    Heard,
    Ledger,
    Visit,
)
from benchmarks.chaos.oracle.verdict import Failure, Limit, Verdict

SAVED_AFTER_S = 1.0  # an event survives kill -9 from this age
CLOCK_S = 0.002  # times in events are cut to the millisecond


@dataclass
class Event:
    type: str
    time: float
    is_denied: bool  # by a door, so it fires no scan
    copies: list[Heard] = field(default_factory=list)


@dataclass
class Story:
    """All that was heard of one id on one reader."""

    events: dict[str, Event] = field(default_factory=dict)  # by event_id
    scans: list[Heard] = field(default_factory=list)

    def in_order(self) -> list[Event]:
        return sorted(self.events.values(), key=lambda event: event.time)


def judge(ledger: Ledger, verdict: Verdict) -> None:
    stories = _stories(ledger, verdict)
    for visit in ledger.visits:
        _Case(ledger, verdict, visit, stories.pop((visit.reader, visit.tag_id), Story())).judge()
    for (reader, tag_id), story in stories.items():
        excuse = Limit.NO_CHECKSUM if _is_changed_digit(ledger, reader, tag_id, story) else None
        verdict.note(Failure.PHANTOM, f"{reader} {tag_id}: no such tag was there", excuse)


def _stories(ledger: Ledger, verdict: Verdict) -> dict[tuple[str, str], Story]:
    stories: dict[tuple[str, str], Story] = defaultdict(Story)
    by_id: dict[str, Event] = {}
    for heard in ledger.heard:
        if heard.leaf == "scan":
            stories[heard.reader, heard.payload].scans.append(heard)
        elif heard.leaf.startswith("event"):
            fields = json.loads(heard.payload)
            event_id = fields["event_id"]
            if event := by_id.get(event_id):
                is_copy = heard.leaf == "event/late" and heard.payload == event.copies[0].payload
                what = f"{heard.reader} {fields['tag_id']}: {event_id} came again on {heard.leaf}"
                verdict.note(Failure.PHANTOM, what, Limit.TWICE if is_copy else None)
            else:
                time = datetime.fromisoformat(fields["time"]).timestamp()
                event = by_id[event_id] = Event(fields["event_type"], time, "reason" in fields)
                stories[heard.reader, fields["tag_id"]].events[event_id] = event
                verdict.events[heard.reader] += 1
                verdict.late += heard.leaf == "event/late"
            event.copies.append(heard)
    return stories


def _is_changed_digit(ledger: Ledger, reader: str, tag_id: str, story: Story) -> bool:
    """One digit differs from the id of a tag whose report was corrupted at that time."""
    if ledger.readers[reader].has_checksum or not story.events:
        return False
    time = story.in_order()[0].time + CLOCK_S
    spells = [s for s in ledger.reader_spells[reader] if s.overlaps(time, time)]
    return any(spell.fault == "corrupt reply" for spell in spells) and any(
        sum(map(str.__ne__, _padded(visit.tag_id), _padded(tag_id))) == 1
        for visit in ledger.visits
        if visit.reader == reader and visit.entered <= time <= visit.left + MAX_EVENT_AGE_S
    )


def _padded(tag_id: str) -> str:
    """As in a GiS record, where a changed zero makes the UID longer."""
    return tag_id.replace("-", "").ljust(20, "0")


class _Case:
    """One visit, and what was heard of it."""

    def __init__(self, ledger: Ledger, verdict: Verdict, visit: Visit, story: Story) -> None:
        self._ledger, self._verdict, self._visit = ledger, verdict, visit
        self._traits = ledger.readers[visit.reader]
        self._events, self._scans = story.in_order(), story.scans
        self._logged = ledger.logged.get((visit.reader, visit.tag_id), [])

    def judge(self) -> None:
        self._all_that_was_read_is_delivered()
        self._the_arrival_is_told()
        self._nothing_is_told_twice_or_early()
        self._the_departure_is_told()
        self._each_fresh_arrival_is_one_scan()
        self._all_is_fresh()

    def _all_that_was_read_is_delivered(self) -> None:
        delivered = Counter(event.type for event in self._events)
        for line in sorted(self._logged, key=lambda line: self._died_with_it(line.at)):
            delivered[line.event_type] -= 1
            if delivered[line.event_type] < 0:
                excuse = Limit.KILLED if self._died_with_it(line.at) else None
                self._note(Failure.LOST, f"{line.event_type} was read, and never came", excuse)

    def _the_arrival_is_told(self) -> None:
        visit, first = self._visit, next(iter(self._events), None)
        if not first and not self._logged:
            unseen = not self._traits.repeats and self._faults(visit.entered, visit.left)
            self._note(Failure.LOST, "it was never reported", Limit.UNSEEN if unseen else None)
        elif (
            first
            and first.type == "already_present"
            and not self._faults(visit.entered, first.time)
        ):
            self._note(Failure.LOST, "it arrived at a healthy reader, and is already_present")

    def _nothing_is_told_twice_or_early(self) -> None:
        before: Event | None = None
        for event in self._events:
            same_life = before and self._ledger.life(before.time) is self._ledger.life(event.time)
            is_present = before and same_life and before.type != "departed"
            if event.type == "departed":
                if event.time + CLOCK_S < self._visit.left:
                    self._note(
                        Failure.PHANTOM, "it departed while it was there", self._blind(event)
                    )
                elif not is_present:
                    self._note(Failure.PHANTOM, "it departed without having arrived")
            elif before and (event.type == "arrived" or (is_present and self._knew(before, event))):
                self._note(Failure.PHANTOM, f"{event.type} for a resting tag", self._blind(event))
            before = event

    def _knew(self, before: Event, event: Event) -> bool:
        """Whether the reader must have remembered the tag from the one event to the other."""
        reader, start, end = self._visit.reader, before.time, event.time + CLOCK_S
        return self._traits.departs and not self._ledger.was_reconfigured(reader, start, end)

    def _the_departure_is_told(self) -> None:
        if not (self._traits.departs and self._events) or self._events[-1].type == "departed":
            return
        if self._logged and self._logged[-1].event_type == "departed":
            return  # judged with all that was read
        last, until, excuse = self._events[-1].time, self._visit.left + PATIENCE_S, None
        if self._ledger.life(last).ended < until:
            excuse = Limit.NOT_RUNNING
        elif self._ledger.was_reconfigured(self._visit.reader, last, until):
            excuse = Limit.RECONFIGURED
        self._note(Failure.LOST, "it never departed", excuse)

    def _each_fresh_arrival_is_one_scan(self) -> None:
        arrivals = [event for event in self._events if event.type == "arrived"]
        read = [line for line in self._logged if line.event_type == "arrived"]
        if len(self._scans) > max(len(arrivals), len(read)):
            self._note(Failure.PHANTOM, f"{len(self._scans)} scans for {len(arrivals)} arrivals")
        fresh = [e for e in arrivals if e.copies[0].leaf == "event" and not e.is_denied]
        for event in fresh[len(self._scans) :]:
            sent = event.copies[0].at
            failed = event.copies[1:] or any(
                s.overlaps(sent, sent + 1) for s in self._ledger.link_spells
            )
            self._note(Failure.LOST, "it has no scan", Limit.SCAN_DROPPED if failed else None)

    def _all_is_fresh(self) -> None:
        """Age counts from the read, which for an arrival cannot be long after the tag left."""
        fresh = [(e.type, copy) for e in self._events for copy in e.copies if copy.leaf == "event"]
        for event_type, heard in [*fresh, *(("arrived", scan) for scan in self._scans)]:
            reads = [at for kind, at in self._logged if kind == event_type and at <= heard.at]
            read = max(reads, default=inf)
            if event_type != "departed":
                read = min(read, self._visit.left + LATEST_REPLY_S)
            if (overdue := heard.at - read - MAX_EVENT_AGE_S) > 0:
                excuse = (
                    Limit.PAST_THE_BROKER
                    if overdue < self._ledger.lag(heard.at, heard.at)
                    else None
                )
                self._note(Failure.STALE, f"{heard.leaf} came {overdue:.3f} s too late", excuse)

    def _blind(self, event: Event) -> Limit | None:
        faults = self._faults(event.time, event.time + CLOCK_S) - {"restart", RECONFIGURED}
        return Limit.CANNOT_ASK if faults and not self._traits.can_be_asked else None

    def _faults(self, start: float, end: float) -> set[str]:
        return self._ledger.faults_of(self._visit.reader, start, end)

    def _died_with_it(self, read: float) -> bool:
        life = self._ledger.life(read)
        return life.killed and life.ended - read <= SAVED_AFTER_S

    def _note(self, failure: Failure, what: str, excuse: Limit | None = None) -> None:
        visit = self._visit
        faults = "" if excuse else ", ".join(sorted(self._faults(visit.entered, visit.left)))
        what = f"{visit.reader} {visit.tag_id}: {what} ({faults or 'no fault'})"
        self._verdict.note(failure, what, excuse)
