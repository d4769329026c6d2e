"""Requests from the command topics to the hub, and their results back."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from time import thread_time
from typing import NamedTuple

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import SLICE_S
from gateway.basics.text import to_json
from gateway.core.calls import Call, Sender
from gateway.core.hub import Hub
from gateway.core.requests import LARGEST_REQUEST, parse_request
from gateway.core.results import Result
from gateway.mqtt.link import Link
from gateway.mqtt.session import Message
from gateway.mqtt.topics import Topics

MOST_WAITING_BYTES = 16 * 1024 * 1024
OVERHEAD_BYTES = 400  # what a waiting request takes besides its payload

# From a request's reader, name and fields to the commands that it stands for.
Expand = Callable[[str, str, dict[str, object]], list[tuple[str, dict[str, object]]]]


class _Waiting(NamedTuple):
    name: str
    message: Message
    sent_after: float


class Router:
    """Checking a large request takes milliseconds. So requests wait here, each reader's in order,
    and the readers take turns in slices. A flood for one then holds up no event and no other."""

    def __init__(self, hub: Hub, link: Link, topics: Topics) -> None:
        self.expand: Expand | None = None
        self._hub = hub
        self._link = link
        self._topics = topics
        self._waiting: dict[str, deque[_Waiting]] = {}
        self._waiting_bytes = 0
        link.subscribe(self, topics.command("+", "#"), self._on_request, for_requests=True)

    def _on_request(self, message: Message) -> None:
        assert self._link.connection
        freshness = self._link.connection.freshness
        freshness.note_request(self._hub.clock.now(), self._hub.settings.max_age_s)
        target, leaf = self._topics.split(message.topic)
        request = _Waiting(leaf.partition("/")[2][:64], message, freshness.sent_after)
        if len(message.payload) > LARGEST_REQUEST or self._waiting_bytes > MOST_WAITING_BYTES:
            self._refuse(target, request)
            return
        if not self._waiting:
            asyncio.get_running_loop().call_soon(self._work)
        self._waiting.setdefault(target, deque()).append(request)
        self._waiting_bytes += len(message.payload) + OVERHEAD_BYTES

    def _work(self) -> None:
        slice_ends = thread_time() + SLICE_S
        try:
            while self._waiting and thread_time() < slice_ends:
                target = next(iter(self._waiting))
                requests = self._waiting.pop(target)
                request = requests.popleft()
                if requests:
                    self._waiting[target] = requests  # at the end of the line
                self._waiting_bytes -= len(request.message.payload) + OVERHEAD_BYTES
                self._submit(target, request)
        finally:
            if self._waiting:
                # A request that took several slices earns the socket as much time. Otherwise
                # acknowledgements would stay behind the requests that are yet to be read.
                overrun = max(thread_time() - slice_ends - SLICE_S, 0)
                asyncio.get_running_loop().call_later(overrun, self._work)

    def _submit(self, target: str, request: _Waiting) -> None:
        if request.message.retained:
            self._refuse(target, request)
            return
        fields: dict[str, object] = {}
        try:
            fields = parse_request(request.message.payload)
            commands = (
                self.expand(target, request.name, fields)
                if self.expand
                else [(request.name, fields)]
            )
        except CommandError as error:
            self._hub.commands.refuse(self._call(target, request, request.name, fields), error)
            return
        for name, own_fields in commands:
            self._hub.commands.submit(self._call(target, request, name, own_fields))

    def _refuse(self, target: str, request: _Waiting) -> None:
        """For a request that is retained, too large, or one too many."""
        fields: dict[str, object] = {}
        error = CommandError(Code.BUSY, "Too many requests are waiting; try again later.")
        try:
            fields = parse_request(request.message.payload)  # for its id
        except CommandError as mistake:
            error = mistake
        if request.message.retained:
            error = CommandError(
                Code.RETAINED,
                "A retained request would run again at every reconnect. Clear it from the "
                "broker, and send it without the retain flag.",
            )
        self._hub.commands.refuse(self._call(target, request, request.name, fields), error)

    def _call(self, target: str, request: _Waiting, name: str, fields: dict[str, object]) -> Call:
        sender = Sender("mqtt", frozenset(self._link.settings.allow), "mqtt.allow")
        return Call(target, name, fields, sender, partial(self._reply, target), request.sent_after)

    def _reply(self, target: str, result: Result) -> None:
        self._link.result(self._topics.of(target, "result"), to_json(result))
