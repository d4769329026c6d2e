"""The commands that show and change the tag list."""

from contextlib import closing
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Right
from gateway.basics.tasks import in_thread
from gateway.basics.text import printable
from gateway.basics.values import AS_WORD, Flag, Integer, Words
from gateway.core.arrivals import EventMaker
from gateway.core.calls import Call
from gateway.core.commands import Commands, GatewayCommand
from gateway.core.tag_list import TagList
from gateway.station.command import Outcome, Request
from gateway.station.commands.enrolment import Enrol
from gateway.taglist.entry import Entry
from gateway.taglist.fields import EntryFields, KeyFields
from gateway.tags.ids import TagKey

MOST_ON_A_PAGE = 1000


class TagSet(Request, KeyFields, EntryFields):
    pass


class TagRemove(Request, KeyFields):
    pass


class ListTags(Request):
    search: Words | None = None
    group: Words | None = None
    lent: Flag = False
    sort: Annotated[Literal["name", "-name", "key", "-key"], AS_WORD] = "name"
    limit: Annotated[Integer, Field(ge=1, le=MOST_ON_A_PAGE)] = 100
    after: Annotated[str, Field(max_length=8000)] | None = None


class TagCommands:
    def __init__(self, tag_list: TagList, events: EventMaker, commands: Commands) -> None:
        self._list = tag_list
        self._events = events
        commands.add(
            GatewayCommand("tag_set", TagSet, Right.TAGS, self._set),
            GatewayCommand("tag_remove", TagRemove, Right.TAGS, self._remove),
            GatewayCommand("tag_list", ListTags, Right.TAGS, self._page),
        )
        commands.follow_ups["enrol"] = self._enrol
        commands.follow_ups["unenrol"] = self._unenrol

    async def _set(self, call: Call, request: TagSet) -> Outcome:
        key = request.tag_key
        entry = await self._list.change(
            key, lambda old: _applied(request, old or Entry(key)), call.sender.via
        )
        return {"tag": entry and entry.as_fields()}

    async def _remove(self, call: Call, request: TagRemove) -> Outcome:
        key = request.tag_key

        def remove(old: Entry | None) -> None:
            if old is None:
                raise self._not_found(key)

        if not self._list.has_file:
            raise self._not_found(key)
        await self._list.change(key, remove, call.sender.via)
        return None

    def _not_found(self, key: TagKey) -> CommandError:
        message = f'The list has no entry with {key.kind} "{printable(key.value, 64)}".'
        if key in self._events.names.by_meaning():
            message += " It is named in [tags], so remove it from the configuration file."
        return CommandError(Code.NOT_FOUND, message)

    async def _page(self, _call: Call, request: ListTags) -> Outcome:
        import sqlite3

        from gateway.taglist import paging

        query = paging.Query(*(getattr(request, name) for name in paging.Query._fields))
        names = self._events.names

        def read(database: sqlite3.Connection) -> paging.Page:
            paging.set_file_names(database, (Entry(*each) for each in names.by_meaning().items()))
            return paging.read_page(database, query)

        def read_without_file() -> paging.Page:
            with closing(paging.empty_list()) as database:
                return read(database)

        try:
            if self._list.has_file:
                page = await self._list.use(lambda store: read(store.database))
            else:
                page = await in_thread(read_without_file)
        except paging.BadCursor:
            message = "after: must be the next of an earlier page with the same sort."
            raise CommandError(Code.BAD_REQUEST, message) from None
        return page._asdict()

    async def _enrol(self, call: Call, request: Enrol, outcome: Outcome) -> Outcome:
        """The reader has found the tag, and its entry is still to be written."""
        found = dict(outcome or {})
        key = found.pop("key")
        assert isinstance(key, TagKey)

        def add(old: Entry | None) -> Entry:
            if old and request.uid is None:
                raise CommandError(Code.BUSY, "Another request has listed this tag just now.")
            entry = _applied(request, old or Entry(key))
            return replace(entry, secure=True) if request.secure else entry

        entry = await self._list.change(key, add, call.sender.via)
        return found | {"tag": entry and entry.as_fields()}

    async def _unenrol(self, call: Call, _request: Request, outcome: Outcome) -> Outcome:
        """The whole entry goes, since any copy of the UID could use a plain one."""
        done = dict(outcome or {})
        key = done.pop("key")
        assert isinstance(key, TagKey)
        await self._list.change(key, lambda _: None, call.sender.via)
        return done


def _applied(fields: EntryFields, entry: Entry) -> Entry:
    try:
        return fields.applied_to(entry)
    except ValueError as error:
        raise CommandError(Code.BAD_REQUEST, f"{error}.") from None
