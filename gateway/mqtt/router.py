"""Requests from the command topics to the stations, and their results back."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Protocol

import structlog

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import did_you_mean, printable
from gateway.mqtt.link import Link
from gateway.mqtt.requests import parse_request, refuse_nulls
from gateway.mqtt.session import Message
from gateway.mqtt.topics import Topics, to_json
from gateway.station.queue import Reply
from gateway.station.results import Result, build_result
from gateway.station.station import Station

log = structlog.get_logger()


class Front(Protocol):
    """Sees each request on its way to a station, on the link's thread."""

    def expand(self, name: str, fields: dict[str, object]) -> list[tuple[str, dict[str, object]]]:
        """The commands that a request stands for, each with its fields."""

    def follow(self, reader: str, name: str, fields: Mapping[str, object], reply: Reply) -> Reply:
        """What is to be called with the result, in place of `reply`."""


class Router:
    def __init__(
        self, link: Link, topics: Topics, stations: Mapping[str, Station], front: Front
    ) -> None:
        self._front = front
        self._link = link
        self._topics = topics
        self._stations = stations
        link.subscribe(topics.command("+", "#"), self._on_request, live_retain_flag=True)

    def _on_request(self, message: Message) -> None:
        reader, leaf = self._topics.split(message.topic)
        name = leaf.partition("/")[2][:64]
        reply = partial(self._on_result, reader)
        follow = partial(self._front.follow, reader)
        fields: dict[str, object] = {}
        answer: Reply | None = None
        try:
            if message.retained:
                with suppress(CommandError):
                    fields = parse_request(message.payload)
                raise CommandError(
                    Code.RETAINED,
                    "A retained request would run again at every reconnect. Clear it from the "
                    "broker, and send it without the retain flag.",
                )
            fields = parse_request(message.payload)
            station = self._station(reader)
            refuse_nulls(fields)
            for command, request in self._front.expand(name, fields):
                answer = follow(command, request, reply)
                station.submit(command, request, answer)
            return
        except CommandError as error:
            refusal = error
        except Exception:
            log.exception("a bug in taking a request")
            refusal = CommandError(Code.READER_ERROR, "A bug in the gateway; see its log.")
        answer = answer or follow(name, fields, reply)
        answer(build_result(name, fields.get("id"), error=refusal))

    def _station(self, reader: str) -> Station:
        if reader not in self._stations:
            hint = did_you_mean(reader, self._stations)
            raise CommandError(
                Code.UNKNOWN_READER, f'There is no reader "{printable(reader, 64)}".{hint}'
            )
        return self._stations[reader]

    def _on_result(self, reader: str, result: Result) -> None:
        self._link.reply(self._topics.of(reader, "result"), to_json(result))
