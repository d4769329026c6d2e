"""Builds the parts, runs them, and stops them."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from time import monotonic

import structlog

from gateway import __version__
from gateway.basics.supervisor import Supervisor
from gateway.config.settings import Settings
from gateway.mqtt.homeassistant.discovery import Discovery
from gateway.mqtt.link import Link
from gateway.mqtt.outbox import SAVE_AFTER_S, Outbox
from gateway.mqtt.publisher import Publisher
from gateway.mqtt.router import Router
from gateway.mqtt.topics import Topics
from gateway.ports.base import Port, Waker
from gateway.station.directory import Directory
from gateway.station.reports import Audience, Description, Event, ReaderView
from gateway.station.station import Station

log = structlog.get_logger()

TICK_S = 0.3  # with the outbox's own delay, this puts an event on disk within a second
INFO_S = 2.0
READERS_STOP_S = 10.0  # how long a write that has begun may take to finish


class _Everyone:
    def __init__(self, audiences: Sequence[Audience]) -> None:
        self._audiences = audiences

    def on_event(self, reader: str, event: Event) -> None:
        for audience in self._audiences:
            audience.on_event(reader, event)

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None:
        for audience in self._audiences:
            audience.on_tags(reader, tags)

    def on_view(self, reader: str, view: ReaderView) -> None:
        for audience in self._audiences:
            audience.on_view(reader, view)


class Service:
    def __init__(
        self, settings: Settings, wrap_port: Callable[[str, Port], Port] = lambda _, port: port
    ) -> None:
        self._topics = topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
        self._stopping = False
        self._waker = Waker()
        self._supervisor = Supervisor(settings.gateway.health_file)
        self._outbox = Outbox(settings.state_dir / "outbox.sqlite3")
        self._directory = Directory(settings.tags, settings.state_dir / "tag_ids.json")
        self._link = link = Link(settings.mqtt, topics, self._outbox)
        self._discovery = Discovery(
            settings.homeassistant,
            link,
            topics,
            settings.readers,
            settings.tags,
            settings.state_dir / "home_assistant.json",
        )
        self._publisher = Publisher(link, topics, settings.readers)
        everyone = _Everyone([self._discovery, self._publisher])  # discovery precedes `online`
        self._stations = {
            name: Station(name, reader, self._directory, everyone, partial(wrap_port, name))
            for name, reader in settings.readers.items()
        }
        Router(link, topics, self._stations, self._discovery)

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True
        self._waker.wake()

    def run(self) -> bool:
        """Runs until `stop`, and does all work on the disk. False if a thread died."""
        log.info(f"rfid-gateway {__version__} publishes under {self._topics.root}")
        if not self._stations:
            log.warning("the configuration has no readers")
        threads = [self._link.thread, *(station.thread for station in self._stations.values())]
        for thread in threads:
            thread.start()
        self._supervisor.ready()
        try:
            return self._keep_house(threads)
        finally:
            self._shut_down()

    def _keep_house(self, threads: list[threading.Thread]) -> bool:
        info_due = 0.0
        while not self._stopping:
            # An event that comes during the longer wait is on disk no later than any other.
            self._waker.wait(TICK_S if self._outbox.has_work else TICK_S + SAVE_AFTER_S)
            self._outbox.sync()
            self._discovery.keep_house()
            if monotonic() >= info_due:
                info_due = monotonic() + INFO_S
                self._directory.save()
                self._publisher.publish_info(self._outbox.trouble)
                self._report_health()
                if dead := [thread.name for thread in threads if not thread.is_alive()]:
                    log.critical(f"stopping, because a thread has died: {', '.join(dead)}")
                    return False
        return True

    def _report_health(self) -> None:
        stations, connected = self._stations.values(), self._link.connected
        online = sum(station.view.online for station in stations)
        broker = "connected" if connected else "not connected"
        status = f"{online} of {len(stations)} readers online, broker {broker}"
        limit = monotonic() - self._supervisor.stall_s
        loops: list[Link | Station] = [self._link, *stations]
        if stuck := ", ".join(loop.thread.name for loop in loops if loop.progress_at < limit):
            status = f"no progress in: {stuck}"
            log.error(status)
        self._supervisor.report(status, not stuck, connected)

    def _shut_down(self) -> None:
        self._supervisor.stopping()
        for station in self._stations.values():
            station.stop()
        deadline = monotonic() + READERS_STOP_S
        for station in self._stations.values():
            while station.thread.is_alive() and monotonic() < deadline:
                station.thread.join(TICK_S)
                self._outbox.sync()
        self._outbox.sync(final=not self._link.connected)
        self._link.stop()
        self._outbox.sync(final=True)
        self._directory.save()
        self._discovery.keep_house(final=True)
        log.info("stopped")
