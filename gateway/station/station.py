"""One reader on its own thread: connecting, working, and recovering."""

import threading
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from math import inf
from time import monotonic
from typing import Any

import structlog

from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.ports.base import Port, Waker
from gateway.ports.opening import open_port
from gateway.readers import load_driver
from gateway.readers.driver import Driver, Identity
from gateway.readers.settings import ReaderSettings
from gateway.station.announcer import Announcer
from gateway.station.commands.base import Scope
from gateway.station.commands.context import Connection
from gateway.station.commands.table import prepare
from gateway.station.directory import Directory
from gateway.station.presence import Presence
from gateway.station.queue import Job, Queue, Reply
from gateway.station.reports import Audience, Health, ReaderView
from gateway.station.results import build_result
from gateway.station.runner import Runner
from gateway.station.watchers import Listener, Poller, Watcher
from gateway.tags.model import Sighting
from gateway.tags.tag import Tag

log = structlog.get_logger()

RECONNECT_S = 0.5
GIVE_UP_S = 1.0  # how long exchanges may go on failing after the first one did
TURN_S = 1.0  # the longest wait, so that the watchdog sees progress
HEALTH_S = 1.0  # counters are published at most this often


class Station:
    def __init__(
        self,
        name: str,
        settings: ReaderSettings,
        directory: Directory,
        audience: Audience,
        wrap_port: Callable[[Port], Port] = lambda port: port,
    ) -> None:
        self.name = name
        self.settings = settings
        self.view = ReaderView()
        self.progress_at = monotonic()
        self.thread = threading.Thread(target=self._run, name=f"reader {name}", daemon=True)
        self._driver_class = load_driver(settings.driver)
        self._audience = audience
        self._wrap_port = wrap_port
        self._waker = Waker()
        self._stopping = False
        self._queue = Queue()
        self._presence = Presence(settings)
        self._announcer = Announcer(name, settings, directory, audience, self._is_being_written)
        self._errors = self._earlier_noise = 0
        self._last_error: str | None = None
        self._health_due = -inf

    def submit(
        self, name: str, fields: Mapping[str, object], reply: Reply, direct: bool = False
    ) -> None:
        """From any thread. `reply` is called exactly once, perhaps before this returns."""
        try:
            command, request = prepare(self.name, self.settings, name, fields, direct)
        except CommandError as error:
            reply(build_result(name, fields.get("id"), error=error))
            return
        if command.scope is Scope.QUEUE:
            run: Callable[..., Any] = command.run
            reply(build_result(name, request.id, run(self._queue, request)))
            return
        identity, refusal = self.view.identity, None
        if identity and not command.is_offered(identity):
            refusal = CommandError(Code.UNSUPPORTED, f"This reader has no {name} command.")
        self._queue.add(Job(command, request, reply), refusal)
        self._waker.wake()

    def stop(self) -> None:
        """Returns at once; join `thread` to wait. A command that has begun is finished."""
        self._stopping = True
        self._queue.close(CommandError(Code.CANCELLED, "The gateway is stopping."))
        self._waker.wake()

    def _run(self) -> None:
        structlog.contextvars.bind_contextvars(reader=self.name)
        with closing(self._waker):
            while not self._stopping:
                self.progress_at = monotonic()
                try:
                    self._connect_and_work()
                except PortError as error:
                    self._go_offline(str(error).strip())
                except ReaderError as error:
                    self._go_offline(self._driver_class.explain(error, self.settings))
                except Exception as error:
                    log.exception("a bug in the gateway; this reader starts again")
                    self._go_offline(f"a bug in the gateway ({type(error).__name__}); see its log.")
                self._rest(RECONNECT_S)
            self._show(online=False, error="the gateway has stopped")

    def _connect_and_work(self) -> None:
        settings = self.settings
        port = open_port(settings.port, settings.baud, settings.dtr, settings.rts)
        with closing(self._wrap_port(port)) as port:
            if settings.settle_ms:
                self._rest(settings.settle_ms / 1000)
                while port.read(0):  # a boot message, or a tag of unknown age
                    pass
            driver = self._driver_class(port, settings)
            try:
                self._work(self._connect(driver))
            finally:
                self._earlier_noise += driver.wire.noise
                if driver.wire.in_step or self._stopping:
                    with suppress(ReaderError, PortError):
                        driver.release()

    def _connect(self, driver: Driver[Any]) -> Connection:
        identity = driver.first_contact(driver.connect, lambda: self._stopping)
        announce = partial(self._announcer.announce, presence=self._presence)
        watcher: Watcher
        if identity.listening:
            watcher = Listener(driver, self._presence, announce, identity.listening)
        else:
            watcher = Poller(driver, self._presence, announce)
        reads_ndef = self.settings.ndef and not identity.listening
        opener = partial(_open_for_ndef, driver, identity)
        self._announcer.open_for_ndef = opener if reads_ndef else None
        return Connection(driver, identity, watcher, self._announcer)

    def _work(self, connection: Connection) -> None:
        runner, watcher = Runner(self._queue, connection), connection.watcher
        online = False
        try:
            while not self._stopping and not connection.must_reconnect:
                self.progress_at = monotonic()
                try:
                    command_due = runner.run_one() if online else None
                    if connection.must_reconnect:
                        return
                    until = min(connection.driver.tend(), monotonic() + TURN_S)
                    self._refresh(connection.driver)
                    hurry = command_due is not None
                    until = until if command_due is None else min(until, command_due)
                    watcher.watch(until, self._waker, hurry)
                except ReaderError as error:
                    self._note_failure(watcher, error)
                if not online and not self._presence.first_look:
                    online = True
                    self._go_online(connection)
        finally:
            watcher.finish(self._waker)

    def _note_failure(self, watcher: Watcher, error: ReaderError) -> None:
        self._errors += 1
        self._last_error = str(error)
        log.debug(f"an exchange failed: {error}")
        if watcher.failed() >= GIVE_UP_S:
            raise error

    def _go_online(self, connection: Connection) -> None:
        identity, was_online = connection.identity, self.view.online
        self._queue.open()
        if self._stopping:  # checked afterwards, since `stop` closes it from another thread
            self.stop()
        self._show(online=True, error=None, identity=identity, state=dict(connection.driver.state))
        if not was_online:
            log.info(f"online: {identity.model or self.settings.driver}, mode {identity.mode}")

    def _go_offline(self, cause: str) -> None:
        if self._stopping:
            return
        self._queue.close(CommandError(Code.READER_OFFLINE, f"The reader is offline: {cause}"))
        if cause != self.view.error:
            (log.info if self._driver_class.comes_and_goes else log.warning)(cause)
        self._last_error = cause
        health = self._health(0, self.view.online)
        if self.view.online or cause != self.view.error:
            self._show(online=False, error=cause, last_error=cause, health=health)

    def _refresh(self, driver: Driver[Any]) -> None:
        view = self.view
        if driver.state != view.state or self._announcer.paused != view.paused:
            self._show(state=dict(driver.state), paused=self._announcer.paused)
        if self.progress_at >= self._health_due:
            self._health_due = self.progress_at + HEALTH_S
            self._show(health=self._health(driver.wire.noise), last_error=self._last_error)

    def _health(self, noise: int, disconnected: bool = False) -> Health:
        disconnects = self.view.health.disconnects + disconnected
        return Health(self._earlier_noise + noise, self._errors, disconnects)

    def _show(self, **changes: Any) -> None:
        if any(getattr(self.view, key) != value for key, value in changes.items()):
            self.view = replace(self.view, **changes)
            self._audience.on_view(self.name, self.view)

    def _is_being_written(self, sighting: Sighting) -> bool:
        return self._queue.waits_to_write(sighting, alone=len(self._presence.stays) <= 1)

    def _rest(self, seconds: float) -> None:
        until = monotonic() + seconds
        while not self._stopping and monotonic() < until:
            self._waker.wait(until - monotonic())


def _open_for_ndef(driver: Driver[Any], identity: Identity, sighting: Sighting) -> Tag | None:
    if "read_ndef" not in identity.operations.get(sighting.family, ()):
        return None
    return driver.open_tag(sighting, driver.settings.access())
