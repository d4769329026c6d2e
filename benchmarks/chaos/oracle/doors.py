"""A door opens for members alone, lets go again, and its history has every grant."""

import json
from collections import Counter, deque
from itertools import pairwise

from benchmarks.chaos.ledger import (
    LATEST_REPLY_S,
    MAX_EVENT_AGE_S,
    OPEN_S,
    Door,
    Json,
    Ledger,
    Switch,
)
from benchmarks.chaos.oracle.verdict import Failure, Limit, Verdict

RECORDED_AFTER_S = 2.0  # a record survives kill -9 from this age
RELEASE_S = 1.0  # the end of a pulse waits for the exchange that is under way
RECOVERY_S = 5.0  # after a fault of the strike's reader, until the gateway has reached it again
CLOCK_S = 0.002


def judge(ledger: Ledger, verdict: Verdict) -> None:
    for name in ledger.doors:
        _Case(ledger, verdict, name).judge()


class _Case:
    def __init__(self, ledger: Ledger, verdict: Verdict, name: str) -> None:
        self._ledger, self._verdict, self._name = ledger, verdict, name
        self._door: Door = ledger.doors[name]
        self._visits = {visit.tag_id: visit for visit in ledger.visits if visit.reader == name}
        heard = [each for each in ledger.heard if each.reader == name]
        events = (json.loads(each.payload) for each in heard if each.leaf.startswith("event"))
        self._arrivals = {e["event_id"]: e for e in events if e["event_type"] != "departed"}
        self._scans = {each.payload for each in heard if each.leaf == "scan"}
        self._granted = [
            e["tag_id"] for e in self._arrivals.values() if e.get("access") == "granted"
        ]

    def judge(self) -> None:
        for event in self._arrivals.values():
            self._the_decision_is_right(event)
        self._each_opening_has_a_member_of_its_own()
        self._each_grant_switched_the_strike()
        self._the_strike_lets_go()
        self._the_history_has_each_grant()

    def _the_decision_is_right(self, event: Json) -> None:
        tag_id, answer = event["tag_id"], event.get("reason") or event.get("access")
        has_arrived = event["event_type"] == "arrived"
        due = self._door.answers.get(tag_id, "unknown") if has_arrived else "stale"
        self._verdict.decisions[str(answer)] += 1
        what = f"{tag_id}: {answer}, and not {due}"
        if event.get("access") != "denied":
            if due != "granted" or answer != due:
                self._note(Failure.WRONG_GRANT, what)
            return
        if has_arrived and tag_id in self._scans:
            self._note(Failure.WRONG_GRANT, f"{tag_id}: it was denied, and fired a scan")
        may_fail = answer == "stale" or (answer, due) == ("strike_failed", "granted")
        if answer != due and not (may_fail and self._met_a_fault(tag_id)):
            self._note(Failure.WRONG_DENIAL, what)

    def _each_opening_has_a_member_of_its_own(self) -> None:
        answers = self._door.answers
        members = deque(v for v in self._visits.values() if answers.get(v.tag_id) == "granted")
        was_on = False
        for at, on in self._door.switches:
            if on and not was_on:
                while members and members[0].left + LATEST_REPLY_S + MAX_EVENT_AGE_S < at:
                    members.popleft()
                if members and members[0].entered <= at:
                    members.popleft()
                else:
                    self._note(Failure.WRONG_GRANT, f"the strike opened for nobody at {at:.3f}")
            was_on = on

    def _each_grant_switched_the_strike(self) -> None:
        pulses = [at for at, on in self._door.switches if on]
        for tag_id in self._visits.keys() & self._granted:
            entered, told = self._visits[tag_id].entered, self._told_at(tag_id)
            if not any(entered <= at <= told + CLOCK_S for at in pulses):
                self._note(Failure.WRONG_GRANT, f"{tag_id}: granted, and the strike never moved")

    def _the_strike_lets_go(self) -> None:
        switches = [*self._door.switches, Switch(self._ledger.ended, on=False)]
        spells = sorted(self._ledger.reader_spells[self._door.strike], key=lambda s: s.began)
        for (began, on), (ended, _) in pairwise(switches):
            due = began + OPEN_S + RELEASE_S + self._ledger.lag(began, ended)
            if not on or ended <= due:
                continue
            for spell in spells:
                if spell.began <= due and spell.overlaps(began, ended):
                    due = max(due, spell.healed + RECOVERY_S)
            what = f"on for {ended - began:.1f} s from {began:.3f}"
            self._note(Failure.STRIKE_ON, what, Limit.OUT_OF_REACH if ended <= due else None)

    def _the_history_has_each_grant(self) -> None:
        recorded = Counter(self._door.recorded)
        for tag_id in self._granted:
            if not recorded[tag_id]:
                told = self._told_at(tag_id)
                life = self._ledger.life(told)
                died = life.killed and life.ended - told <= RECORDED_AFTER_S
                self._note(Failure.UNRECORDED, tag_id, Limit.UNWRITTEN if died else None)
        for tag_id, count in recorded.items():
            if count > (self._door.answers.get(tag_id) == "granted"):
                self._note(Failure.WRONG_GRANT, f"{tag_id}: the history has {count} grants")

    def _told_at(self, tag_id: str) -> float:
        """A process that was killed may have published a grant without logging it."""
        if logged := self._ledger.logged.get((self._name, tag_id)):
            return logged[0].at
        return self._ledger.life(self._visits[tag_id].entered).ended

    def _met_a_fault(self, tag_id: str) -> bool:
        if not (visit := self._visits.get(tag_id)):
            return False
        start, end = visit.entered, visit.left
        return any(self._ledger.faults_of(r, start, end) for r in (self._name, self._door.strike))

    def _note(self, failure: Failure, what: str, excuse: Limit | None = None) -> None:
        self._verdict.note(failure, f"door {self._name}: {what}", excuse)
