"""Commands to a reader whose port this process opens itself."""

import asyncio
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import BinaryIO, Self

import click

from gateway.basics.clock import Clock
from gateway.basics.logs import LogSettings, set_up_logging
from gateway.basics.text import printable
from gateway.cli.display import Payload
from gateway.cli.sending.in_process import InProcess, until
from gateway.cli.sending.route import seconds_in
from gateway.cli.stopping import StopRequests
from gateway.config.settings import Settings
from gateway.core.events import ReaderChanged
from gateway.core.hub import Hub
from gateway.station.reports import ReaderView


class Direct:
    """A hub of its own with that one reader. It has no extension, and so publishes nothing."""

    def __init__(self, settings: Settings, reader: str, stop: StopRequests) -> None:
        self._settings = replace(settings.hub, readers={reader: settings.readers[reader]})
        self._reader = reader
        self._stop = stop
        self._pulse_s = 0.0
        self._runner = asyncio.Runner()

    def __enter__(self) -> Self:
        if fault := self._runner.run(self._start()):
            self.__exit__()
            raise click.ClickException(printable(f"{self._reader}: {fault}"))
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.sleep(self._pulse_s)  # closing the reader would cut a pulse short
        with self._runner:
            self._runner.run(self._hub.stop())

    def ask(
        self,
        target: str,
        command: str,
        fields: Mapping[str, object],
        attachment: BinaryIO | None = None,
    ) -> Payload:
        route = InProcess(self._runner, self._hub, self._stop)
        result = route.ask(target, command, fields, attachment)
        self._pulse_s = seconds_in(fields, "pulse_s") if result["status"] == "ok" else 0
        return result

    async def _start(self) -> str | None:
        """Why the first attempt to connect failed, if it did."""
        self._hub = hub = Hub(self._settings, None, Clock())
        views: list[ReaderView] = []
        hub.bus.subscribe(self, ReaderChanged, lambda e: views.append(hub.readers[e.reader].view))
        hub.start()
        await until(lambda: self._stop.count or not all(view.starting for view in views))
        hub.bus.unsubscribe(self)
        return next((view.fault for view in views if not view.starting), None)


def open_port(settings: Settings, reader: str, cleanup: ExitStack) -> Direct:
    set_up_logging(LogSettings(level="debug" if settings.log.level == "debug" else "error"))
    return cleanup.enter_context(Direct(settings, reader, StopRequests()))
