"""Lends a member the items that follow their fob, and takes back an item that comes alone."""

from collections.abc import Awaitable, Mapping
from dataclasses import replace
from typing import NamedTuple

import structlog

from gateway.basics.clock import utc_text
from gateway.basics.errors import CommandError
from gateway.core.arrivals import Draft
from gateway.core.hub import Hub
from gateway.loans.settings import LoanSettings
from gateway.station.presence import EventType
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey

log = structlog.get_logger()


class _Visit(NamedTuple):
    """A member at the desk. One who is blocked may not borrow, and must not return by accident."""

    name: str
    key: TagKey
    may_borrow: bool
    last_tap: float


class Loans:
    def __init__(self, hub: Hub, desks: Mapping[str, LoanSettings]) -> None:
        self._hub = hub
        self._desks = desks
        self._visits: dict[str, _Visit] = {}  # by desk, whose readers share it

    async def start(self) -> None:
        self._hub.events.deciders.append(self._on_arrival)

    async def reconfigure(self, settings: Mapping[str, LoanSettings]) -> None:
        self._visits = {d: v for d, v in self._visits.items() if settings.get(d) == self._desks[d]}
        self._desks = settings

    async def stop(self) -> None:
        self._hub.events.deciders.remove(self._on_arrival)

    def _on_arrival(self, draft: Draft) -> Awaitable[None] | None:
        movement, entry = draft.movement, draft.movement.observation.entry
        if entry is None or movement.type is not EventType.ARRIVED or movement.silent:
            return None
        is_usable = "blocked" not in draft.tag
        for desk, settings in self._desks.items():
            if draft.reader not in settings.readers:
                continue
            if entry.is_in(settings.items):
                visit = self._visit_at(desk, movement.at)
                if visit is None or (visit.may_borrow and is_usable):
                    return self._record(draft, entry.key, visit)
            elif entry.is_in(settings.borrowers):
                name = draft.tag.get("name", entry.key.value)
                self._visits[desk] = _Visit(name, entry.key, is_usable, movement.at)
        return None

    def _visit_at(self, desk: str, now: float) -> _Visit | None:
        """Each item prolongs it."""
        visit = self._visits.pop(desk, None)
        if visit is None or now - visit.last_tap > self._desks[desk].within_s:
            return None
        self._visits[desk] = visit._replace(last_tap=now)
        return visit

    async def _record(self, draft: Draft, item: TagKey, visit: _Visit | None) -> None:
        """The event tells of a loan only once that is on the disk."""
        now = utc_text(self._hub.clock.wall_at(draft.movement.at))
        name, key = (visit.name, visit.key) if visit else (None, None)
        changed: list[Entry] = []

        def lend(entry: Entry | None) -> Entry | None:
            if entry is None or entry.borrower_key == key:
                return entry
            changed.append(entry)
            return replace(entry, borrower=name, borrower_key=key, borrowed_at=visit and now)

        try:
            await self._hub.tag_list.change(item, lend, via=None)
        except CommandError as error:
            log.error(f"a loan or return was not recorded. {error}", reader=draft.reader)
            return
        for before in changed:
            draft.adds |= {
                "loan": "lent" if visit else "returned",
                "borrower": name or before.borrower,
            }
            draft.concerns = key or before.borrower_key
