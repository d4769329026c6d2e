"""Records what happens, and answers the history's commands."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from gateway.basics.clock import utc_text
from gateway.basics.database import DATABASE_ERRORS, cause_of
from gateway.basics.dates import end_of, start_of
from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.basics.text import to_hex
from gateway.core.events import CommandFinished, DoorEvent, EntryChanged, ListImported, TagEvent
from gateway.core.hub import Hub
from gateway.history import buckets, records, search
from gateway.history.keeper import Unusable
from gateway.history.records import Record, position_at
from gateway.history.requests import CountActivity, Filters, ListHistory
from gateway.history.search import Databases, Query
from gateway.history.settings import HistorySettings
from gateway.history.store import FILE_NAME
from gateway.history.writer import Writer
from gateway.station.command import Outcome
from gateway.tags.ids import TagKey, parse_number, parse_uid

T = TypeVar("T")

MOST_SEARCHES_AT_ONCE = 2
MOST_TAGS_OF_A_NAME = 50
CATCH_UP_S = 10.0  # how long a search waits for an import to be recorded


class History:
    def __init__(self, hub: Hub, settings: HistorySettings, state_dir: Path) -> None:
        self._hub = hub
        self._path = state_dir / FILE_NAME
        self._writer = Writer(hub, settings, self._path)
        self._searches = asyncio.Semaphore(MOST_SEARCHES_AT_ONCE)
        self._read_failure: str | None = None

    async def start(self) -> None:
        bus, writer = self._hub.bus, self._writer
        bus.subscribe(self, TagEvent, lambda tag: writer.add(Record(tag.fields, tag.concerns)))
        bus.subscribe(self, DoorEvent, self._on_door)
        bus.subscribe(self, CommandFinished, self._on_command)
        bus.subscribe(self, EntryChanged, self._on_entry)
        bus.subscribe(self, ListImported, self._on_import)
        self._hub.troubles["history_error"] = lambda: writer.trouble() or self._read_failure
        self._hub.status_parts["history"] = lambda: {
            "waiting": len(writer.waiting),
            "lost": writer.lost,
        }
        writer.prune_soon()

    async def reconfigure(self, settings: HistorySettings) -> None:
        self._writer.reconfigure(settings)

    async def stop(self) -> None:
        self._hub.bus.unsubscribe(self)
        del self._hub.troubles["history_error"], self._hub.status_parts["history"]
        await self._writer.stop()

    async def page(self, request: ListHistory) -> Outcome:
        query = await self._query_of(request)
        if request.after:
            query = replace(query, end=min(query.end, int(request.after)))

        def read(databases: Databases) -> Outcome:
            page = search.read_page(databases, query, request.limit)._asdict()
            if query.keys and not request.after:
                page["last_seen"] = search.last_seen(databases, query)
            return page

        return await self._read(read)

    async def activity(self, request: CountActivity) -> Outcome:
        query, zone = await self._query_of(request), self._hub.settings.zone
        end = end_of(request.until, zone) if request.until else self._hub.clock.wall() + 0.001
        start = start_of(request.since, zone) if request.since else end - buckets.LENGTHS_S["day"]
        bucket = request.bucket or buckets.fitting_bucket(end - start)
        if (end - start) / buckets.LENGTHS_S[bucket] > buckets.MOST_BUCKETS:
            message = f"That span has over {buckets.MOST_BUCKETS} {bucket}s. Ask for a shorter one."
            raise CommandError(Code.BAD_REQUEST, message)

        def read(databases: Databases) -> Outcome:
            edges = buckets.edges_of(bucket, start, end, zone)
            counts = search.count_between(databases, query, [position_at(e) for e in edges])
            found = [{"time": utc_text(e), **c} for e, c in zip(edges, counts, strict=False)]
            return {"bucket": bucket, "buckets": found}

        return await self._read(read)

    async def erase(self, key: TagKey, via: str) -> Outcome:
        try:
            count = await self._writer.erase(key)
        except Unusable as error:
            message = f"The tag's history may not be wholly erased: {error}. Erase it again."
            raise CommandError(Code.STORAGE_ERROR, message) from None
        if count:
            self._writer.add(Record(self._stamp("history_erased") | {"via": via, "erased": count}))
        return {"erased": count}

    def _stamp(self, event_type: str) -> records.Event:
        return self._hub.events.stamp(event_type, self._hub.clock.now())

    def _on_door(self, event: DoorEvent) -> None:
        if not event.is_decision:
            self._writer.add(Record(event.fields))

    def _on_command(self, finished: CommandFinished) -> None:
        if not (fields := records.command_fields(finished)):
            return
        reader = self._hub.readers.get(finished.call.target)
        resting = reader and "uid" in fields and reader.field.tags.get(bytes.fromhex(fields["uid"]))
        if resting and "name" in resting.description:
            fields["name"] = resting.description["name"]
        renamed = TagKey("uid", fields["new_uid"]) if "new_uid" in fields else None
        self._writer.add(Record(self._stamp("command") | fields, renamed))

    def _on_entry(self, change: EntryChanged) -> None:
        if change.via is not None:
            stamp = self._stamp("tag_changed")
            self._writer.add(records.list_change(stamp, change.before, change.after, change.via))

    def _on_import(self, imported: ListImported) -> None:
        stamp = self._stamp("tag_changed")

        def each() -> Iterator[Record]:
            for number, (before, after) in enumerate(imported.changes(), 1):
                own = stamp | {"event_id": f"{stamp['event_id']}-{number}", "imported": True}
                yield records.list_change(own, before, after, imported.via)

        self._writer.add_import(each())

    async def _query_of(self, request: Filters) -> Query:
        zone = self._hub.settings.zone
        query = Query(
            reader=request.reader,
            door=request.door,
            outcome_bit=records.OUTCOME_BITS.get(request.outcome or "", 0),
            words=records.folded(request.search or "").split(),
        )
        if request.since:
            query = replace(query, start=position_at(start_of(request.since, zone)))
        if request.until:
            query = replace(query, end=position_at(end_of(request.until, zone)))
        if request.since and request.until and query.end < query.start:
            raise CommandError(Code.BAD_REQUEST, "until: must not be earlier than since.")
        if request.uid:
            return replace(query, keys=[TagKey("uid", request.uid)])
        if request.tag:
            keys = [*_readings_of(request.tag), *await self._tags_called(request.tag)]
            return replace(query, keys=keys, name=records.folded(request.tag))
        return query

    async def _tags_called(self, name: str) -> list[TagKey]:
        """So that a name also finds what its tag did before it had that name."""
        tags, in_file, wanted = self._hub.tag_list, self._hub.events.names, name.casefold()

        def from_file() -> list[TagKey]:
            return [key for key, own in in_file.by_meaning().items() if own.casefold() == wanted]

        keys = await in_thread(from_file) if in_file else []
        if tags.exists:
            with suppress(CommandError):  # The history is still of use while the list is damaged.
                keys += await tags.use(lambda store: store.keys_called(name, MOST_TAGS_OF_A_NAME))
        return keys[:MOST_TAGS_OF_A_NAME]

    async def _read(self, work: Callable[[Databases], T]) -> T:
        def read(unwritten: list[Record]) -> T:
            with search.reading(self._path, unwritten) as databases:
                return work(databases)

        with suppress(TimeoutError):
            await asyncio.wait_for(self._writer.caught_up.wait(), CATCH_UP_S)
        async with self._searches:
            try:
                found = await in_thread(read, list(self._writer.waiting))
            except DATABASE_ERRORS as error:
                self._read_failure = cause_of(error)
                message = f"The history cannot be read: {self._read_failure}."
                raise CommandError(Code.STORAGE_ERROR, message) from None
        self._read_failure = None
        return found


def _readings_of(text: str) -> Iterator[TagKey]:
    """Every key that this text can be a spelling of."""
    yield TagKey("text", text)
    with suppress(ValueError):
        yield TagKey("uid", to_hex(parse_uid(text)))
    with suppress(ValueError):
        yield TagKey("decimal", parse_number(text))
