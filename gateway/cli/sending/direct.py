"""Commands to a reader whose port this process opens itself."""

import queue
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Self

import click

from gateway.basics.text import printable
from gateway.cli.display import Payload
from gateway.cli.sending.route import cancelled, seconds_in
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.config.settings import Settings
from gateway.station.directory import Directory
from gateway.station.reports import Description, Event, ReaderView
from gateway.station.results import Result
from gateway.station.station import Station

STOP_S = 10.0


class Direct:
    """It is its station's audience, and publishes nothing."""

    def __init__(self, settings: Settings, reader: str, stop: StopRequests) -> None:
        self._stop = stop
        self._settled = threading.Event()
        self._failure: str | None = None
        self._pulse_s = 0.0
        self._station = Station(reader, settings.readers[reader], Directory(settings.tags), self)

    def __enter__(self) -> Self:
        self._station.thread.start()
        while not self._settled.wait(TURN_S) and not self._stop.count:
            pass
        if failure := self._failure:
            self.__exit__()
            raise click.ClickException(printable(f"{self._station.name}: {failure}"))
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.sleep(self._pulse_s)  # closing the reader would cut a pulse short
        self._station.stop()
        self._station.thread.join(STOP_S)

    def ask(self, command: str, fields: Mapping[str, object]) -> Payload:
        if self._stop.count:
            return cancelled(command)
        results: queue.SimpleQueue[Result] = queue.SimpleQueue()
        self._station.submit(command, fields, results.put, direct=True)
        while self._stop.count < 2:
            with suppress(queue.Empty):
                result = results.get(timeout=TURN_S)
                self._pulse_s = seconds_in(fields, "pulse_s") if result["status"] == "ok" else 0
                return result
            if self._stop.count:
                self._station.submit("cancel", {}, lambda _: None)
        raise click.ClickException("interrupted. It is not known whether the command ran.")

    def on_view(self, reader: str, view: ReaderView) -> None:
        if not self._settled.is_set() and (view.online or view.error != ReaderView().error):
            self._failure = view.error
            self._settled.set()

    def on_event(self, reader: str, event: Event) -> None:
        return

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None:
        return
