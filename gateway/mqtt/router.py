"""Requests from the command topics to the stations, and their results back."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import structlog

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import did_you_mean, printable
from gateway.mqtt.link import Link
from gateway.mqtt.requests import parse_request, refuse_nulls
from gateway.mqtt.session import Message
from gateway.mqtt.topics import Topics, to_json
from gateway.station.results import Result, build_result
from gateway.station.station import Station

log = structlog.get_logger()


class Router:
    def __init__(self, link: Link, topics: Topics, stations: Mapping[str, Station]) -> None:
        self._link = link
        self._topics = topics
        self._stations = stations
        link.subscribe(topics.command("+", "#"), self._on_request, live_retain_flag=True)

    def _on_request(self, message: Message) -> None:
        reader, leaf = self._topics.split(message.topic)
        name = leaf.partition("/")[2][:64]
        reply = partial(self._on_result, reader)
        fields: dict[str, object] = {}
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
            station.submit(name, fields, reply)
        except CommandError as error:
            reply(build_result(name, fields.get("id"), error=error))
        except Exception:
            log.exception("a bug in taking a request")
            bug = CommandError(Code.READER_ERROR, "A bug in the gateway; see its log.")
            reply(build_result(name, fields.get("id"), error=bug))

    def _station(self, reader: str) -> Station:
        if reader not in self._stations:
            hint = did_you_mean(reader, self._stations)
            raise CommandError(
                Code.UNKNOWN_READER, f'There is no reader "{printable(reader, 64)}".{hint}'
            )
        return self._stations[reader]

    def _on_result(self, reader: str, result: Result) -> None:
        self._link.reply(self._topics.of(reader, "result"), to_json(result))
