"""One reader on its own thread: connecting, working, and recovering."""

import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import structlog

from gateway.basics.clock import Clock, Standstills
from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.ports.base import Port, Waker
from gateway.ports.opening import open_port
from gateway.readers import load_driver
from gateway.readers.driver import Driver
from gateway.readers.settings import ReaderSettings
from gateway.station.announcer import Announcer
from gateway.station.commands.context import Connection
from gateway.station.opening import open_for_challenge, open_for_ndef, passes_apdus
from gateway.station.presence import Presence
from gateway.station.queue import Job, Queue
from gateway.station.reports import Health, Owner, ReaderView
from gateway.station.runner import Runner
from gateway.station.watchers import Listener, Poller, Watcher

log = structlog.get_logger()

RECONNECT_S = 0.5
GIVE_UP_S = 1.0  # how long exchanges may go on failing after the first one did
# A standstill shows only by how much it outlasts a wait, so a longer one would hide more of it.
LONGEST_WAIT_S = 1.0
DECISION_S = 0.02
HEALTH_S = 1.0  # counters are published at most this often


class Station:
    """The loop calls the public methods. The thread answers only by posting to its owner."""

    def __init__(
        self,
        name: str,
        settings: ReaderSettings,
        owner: Owner,
        clock: Clock,
        standstills: Standstills,
        wrap_port: Callable[[Port], Port] = lambda port: port,
        paused: bool = False,
    ) -> None:
        self.settings = settings
        self.queue = Queue(clock, owner.post)
        self.progress_at = clock.now()
        self.awaits_decisions = False  # a door decides on this reader's arrivals
        self.thread = threading.Thread(target=self._run, name=f"reader {name}", daemon=True)
        self._name = name
        self._driver_class = load_driver(settings.driver)
        self._owner = owner
        self._clock = clock
        self._standstills = standstills
        self._wrap_port = wrap_port
        self._view = ReaderView(paused=paused)
        self._waker = Waker()
        self._stopping, self._stopped_because = False, ""
        self._presence = Presence(settings)
        self._announcer = Announcer(owner, clock, self.queue, paused)
        self._errors = self._earlier_noise = 0
        self._last_error: str | None = None
        self._health_due = -inf

    @property
    def has_died(self) -> bool:
        return self.thread.ident is not None and not self.thread.is_alive() and not self._stopping

    def submit(self, job: Job) -> None:
        """Raises CommandError if the reader is offline or busy."""
        self.queue.add(job)
        self._waker.wake()

    def wake(self) -> None:
        """Has the thread look at its queue again."""
        self._waker.wake()

    def stop(self, why: str = "the gateway has stopped") -> None:
        """Has the thread finish a command that has begun, release the outputs and end.

        It returns at once, and is safe in a signal handler.
        """
        self._stopped_because, self._stopping = why, True
        self._waker.wake()

    def _run(self) -> None:
        structlog.contextvars.bind_contextvars(reader=self._name)
        with closing(self._waker):
            while not self._stopping:
                self.progress_at = self._clock.now()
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
            self._show(online=False, fault=self._stopped_because)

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
            watcher = Listener(driver, self._presence, announce, self._clock, identity.listening)
        else:
            watcher = Poller(driver, self._presence, announce, self._clock)
        reads_ndef = self.settings.ndef and not identity.listening
        opener = partial(open_for_ndef, driver, identity)
        self._announcer.open_for_ndef = opener if reads_ndef else None
        self._announcer.open_for_challenge = partial(open_for_challenge, driver, identity, watcher)
        if passes_apdus(identity):
            self._owner.keyring.warm_up()
        return Connection(driver, identity, watcher, self._announcer, self._owner)

    def _work(self, connection: Connection) -> None:
        runner = Runner(self.queue, connection, self._clock, self._standstills)
        watcher = connection.watcher
        online = False
        try:
            while not self._stopping and not connection.must_reconnect:
                self.progress_at = self._clock.now()
                try:
                    command_due = runner.run_one() if online else None
                    if connection.must_reconnect:
                        return
                    until = min(connection.driver.tend(), self._clock.now() + LONGEST_WAIT_S)
                    self._refresh(connection.driver)
                    hurry = command_due is not None
                    until = until if command_due is None else min(until, command_due)
                    arrivals = self._announcer.arrival_count
                    watcher.watch(until, self._waker, hurry)
                    if self._announcer.arrival_count > arrivals and connection.identity.outputs:
                        self._await_decision()
                except ReaderError as error:
                    self._note_failure(watcher, error)
                if not online and not self._presence.first_look:
                    online = True
                    self._go_online(connection)
        finally:
            watcher.finish(self._waker)

    def _await_decision(self) -> None:
        """The door is about to answer. A poll that began now would keep the relay waiting."""
        until = self._clock.now() + DECISION_S
        while self.awaits_decisions and not self.queue.has_output_command():
            if (left := until - self._clock.now()) <= 0:
                return
            self._waker.wait(left)

    def _note_failure(self, watcher: Watcher, error: ReaderError) -> None:
        self._errors += 1
        self._last_error = str(error)
        log.debug(f"an exchange failed: {error}")
        if watcher.failed() >= GIVE_UP_S:
            raise error

    def _go_online(self, connection: Connection) -> None:
        identity, was_online = connection.identity, self._view.online
        self._announcer.challenge_again(self._presence)
        self.queue.open()
        self._show(online=True, fault=None, identity=identity, state=dict(connection.driver.state))
        if not was_online:
            log.info(f"online: {identity.model or self.settings.driver}, mode {identity.mode}")

    def _go_offline(self, cause: str) -> None:
        if self._stopping:
            return
        self.queue.close(CommandError(Code.READER_OFFLINE, f"The reader is offline: {cause}"))
        if cause != self._view.fault:
            (log.info if self._driver_class.comes_and_goes else log.warning)(cause)
        self._last_error = cause
        health = self._health(0, self._view.online)
        if self._view.online or cause != self._view.fault:
            self._show(online=False, fault=cause, last_error=cause, health=health)

    def _refresh(self, driver: Driver[Any]) -> None:
        view = self._view
        if driver.state != view.state or self._announcer.paused != view.paused:
            self._show(state=dict(driver.state), paused=self._announcer.paused)
        if self.progress_at >= self._health_due:
            self._health_due = self.progress_at + HEALTH_S
            self._show(health=self._health(driver.wire.noise), last_error=self._last_error)

    def _health(self, noise: int, disconnected: bool = False) -> Health:
        disconnects = self._view.health.disconnects + disconnected
        return Health(self._earlier_noise + noise, self._errors, disconnects)

    def _show(self, **changes: Any) -> None:
        if any(getattr(self._view, key) != value for key, value in changes.items()):
            self._view = replace(self._view, **changes)
            self._owner.post(self._view)

    def _rest(self, seconds: float) -> None:
        until = self._clock.now() + seconds
        while not self._stopping and self._clock.now() < until:
            self._waker.wait(until - self._clock.now())
