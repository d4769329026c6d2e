"""The tags in one reader's field, and their events, which leave in the order of the movements."""

import asyncio
from collections import deque
from collections.abc import Awaitable
from dataclasses import replace
from itertools import islice
from math import inf
from typing import NamedTuple

import structlog

from gateway.basics.tasks import in_thread, spawn
from gateway.core.arrivals import Draft, EventMaker
from gateway.core.events import Bus, Description, TagsChanged, TagsRenamed
from gateway.core.results import without_unknown
from gateway.core.tag_list import TagList
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType
from gateway.station.reports import Movement, Observation
from gateway.taglist.entry import Entry

log = structlog.get_logger()

MOST_TAGS_LISTED = 100
SWAP_S = 1.0  # how long before one tag is taken another may come, and still count as replacing it


class RestingTag(NamedTuple):
    observation: Observation
    description: Description
    is_refused: bool = False  # its arrival fired no trigger, so its departure fires none
    triggered_at: float | None = None  # when it arrived, if that fired the triggers


Resting = dict[bytes | str, RestingTag]
Found = tuple[Entry | None, str | None]  # a tag's entry, or why the list cannot be read


class Field:
    def __init__(
        self, reader: str, settings: ReaderSettings, bus: Bus, events: EventMaker, tags: TagList
    ) -> None:
        self.tags: Resting = {}
        self.is_current = True  # false once a reload has replaced its reader
        self._reader = reader
        self._settings = settings
        self._bus = bus
        self._events = events
        self._list = tags
        self._undecided: deque[tuple[Draft, list[asyncio.Task[None]]]] = deque()
        self._publishing: asyncio.Task[None] | None = None

    def move(self, movement: Movement) -> None:
        draft = Draft(self._reader, movement, self._events.describe(movement.observation))
        decisions = []
        if movement.type is not EventType.DEPARTED:
            self._list.note_trouble(movement.observation.list_error)
            decisions = self._ask_deciders(draft)
        if not decisions and not self._undecided:
            self._publish(draft)
            return
        self._undecided.append((draft, decisions))
        if len(self._undecided) == 1:
            self._publishing = spawn(self._publish_when_decided())

    async def settle(self) -> None:
        """Waits until every movement so far has its event."""
        if self._publishing:
            await self._publishing

    def describe(self, observation: Observation) -> Description:
        resting = self.tags.get(observation.sighting.key)
        return resting.description if resting else self._events.describe(observation)

    def listed(self) -> dict[str, object]:
        listed = [tag.description for tag in islice(self.tags.values(), MOST_TAGS_LISTED)]
        return {"count": len(self.tags), "tags": listed}

    def note_proof(self, uid: bytes) -> None:
        """Its entry becomes secure next, and `rename` then lets this tag keep it."""
        if tag := self.tags.get(uid):
            self.tags[uid] = tag._replace(observation=replace(tag.observation, authenticated=True))

    def rename(self, before: Resting, found: list[Found]) -> None:
        """Brings the names of the resting tags up to date, after a change to the file or the list.

        A tag keeps its id and stays blocked or not, so that its departure matches its arrival.
        """
        for (key, tag), (entry, error) in zip(before.items(), found, strict=True):
            if error or self.tags.get(key) is not tag:
                continue
            observation = tag.observation.listed_as(entry)
            description = without_unknown(tag.description | self._events.naming(observation))
            if observation.authenticated is False:  # it loses its NDEF id as well
                description = self._events.describe(observation)
            self.tags[key] = tag._replace(observation=observation, description=description)
        if self.tags != before:
            self._tell_of_change()
            self._bus.emit(TagsRenamed())

    def _ask_deciders(self, draft: Draft) -> list[asyncio.Task[None]]:
        decisions = []
        for decide in self._events.deciders:
            try:
                if decision := decide(draft):
                    decisions.append(spawn(_awaited(decision)))
            except Exception:
                draft.is_refused = True
                log.exception(
                    "a bug in deciding on a tag, so it fires no scan", reader=self._reader
                )
        return decisions

    async def _publish_when_decided(self) -> None:
        while self._undecided:
            draft, decisions = self._undecided[0]
            if decisions:
                await asyncio.wait(decisions)
                draft.is_refused |= any(task.cancelled() or task.exception() for task in decisions)
            self._undecided.popleft()
            self._publish(draft)

    def _publish(self, draft: Draft) -> None:
        movement = draft.movement
        key = movement.observation.sighting.key
        resting = self.tags.pop(key, None)
        if resting and movement.type is EventType.DEPARTED:
            draft.movement = replace(movement, observation=resting.observation)
            draft.tag, draft.is_refused = resting.description, resting.is_refused
            if self._is_replaced(resting, movement.at):
                draft.adds["replaced"] = True
        if movement.stays:
            triggers = movement.type is EventType.ARRIVED and not draft.is_silent
            self.tags[key] = RestingTag(
                movement.observation, draft.tag, draft.is_refused, movement.at if triggers else None
            )
        self._bus.emit(self._events.event(draft, self._settings))
        if resting or movement.stays:
            self._tell_of_change()
        log.debug(movement.type, reader=self._reader, tag_id=draft.tag["tag_id"])

    def _is_replaced(self, departed: RestingTag, at: float) -> bool:
        """A departure takes a moment to be certain, so in a quick swap it follows the arrival."""
        if len(self.tags) != 1:
            return False
        (other,) = self.tags.values()
        earliest = at - self._settings.depart_after_ms / 1000 - SWAP_S
        return (other.triggered_at or -inf) > max(earliest, departed.triggered_at or -inf)

    def _tell_of_change(self) -> None:
        if self.is_current:
            self._bus.emit(TagsChanged(self._reader))


async def rename_all(fields: list[Field], tags: TagList) -> None:
    """One thread looks up the resting tags of all readers, since each must open the list anew."""
    before = {field: dict(field.tags) for field in fields if field.tags}

    def look_up(resting: Resting) -> list[Found]:
        return [tags.look_up(tag.observation.sighting) for tag in resting.values()]

    if before:
        found = await in_thread(lambda: {field: look_up(before[field]) for field in before})
        for field, resting in before.items():
            field.rename(resting, found[field])


async def _awaited(decision: Awaitable[None]) -> None:
    await decision
