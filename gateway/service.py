"""Builds the hub and its extensions, runs them, reloads them and stops them."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import structlog

from gateway import __version__
from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError, ConfigError
from gateway.basics.folder_lock import locked_folder
from gateway.basics.logs import set_up_logging
from gateway.basics.permissions import Right
from gateway.basics.supervisor import Supervisor, mark_health
from gateway.basics.tasks import in_thread, post, spawn
from gateway.batch.extension import Batches
from gateway.config import loading
from gateway.config.changes import describe_changes, split_off_fixed
from gateway.config.settings import Settings
from gateway.control.extension import Control
from gateway.core.calls import Call
from gateway.core.commands import GatewayCommand
from gateway.core.extension import Extension
from gateway.core.hub import Hub
from gateway.core.reader import WrapPort
from gateway.doors.settings import AllDoorSettings
from gateway.history.switch import HistorySwitch
from gateway.homeassistant.extension import HomeAssistant, Setup
from gateway.mqtt.extension import Mqtt
from gateway.station.command import Outcome, Request

if TYPE_CHECKING:
    from fastapi import APIRouter

log = structlog.get_logger()

HEALTH_S = 2.0
SWITCH_INTERVAL_S = 0.001  # Python's default lets a busy thread keep a door waiting for 5 ms


class _Part(NamedTuple):
    """An extension. `settings` picks its own from all the settings."""

    name: str
    build: Callable[[Any], Extension[Any]]
    settings: Callable[[Settings], object]
    is_wanted: Callable[[Settings], bool] = lambda _: True


class Service:
    def __init__(
        self,
        settings: Settings,
        config_path: Path | None = None,
        wrap_port: WrapPort = lambda _, port: port,
        clock: Clock | None = None,
    ) -> None:
        """Without `config_path` there is nothing to reload."""
        # Only the demo sets this, before `run`, to add routes to the page under /api/demo.
        self.demo_routes: Callable[[], APIRouter] | None = None
        self._settings = settings
        self._config_path = config_path and config_path.absolute()
        self._wrap_port = wrap_port
        self._clock = clock or Clock()
        self._supervisor = Supervisor()
        self._hub: Hub | None = None
        self._extensions: dict[str, Extension[Any]] = {}
        self._runner = asyncio.Runner()
        self._loop = self._runner.get_loop()
        self._stopping = asyncio.Event()
        self._changing = asyncio.Lock()  # held while starting, reloading or stopping
        self._marking: asyncio.Future[None] | None = None

    def stop(self) -> None:
        """Safe in a signal handler, and from any thread."""
        if self._hub:
            self._hub.halt()
        post(self._loop, self._stopping.set)

    def reload(self) -> None:
        """Safe in a signal handler. The outcome goes to the log."""
        post(self._loop, lambda: spawn(self._reload_quietly()))

    def run(self) -> bool:
        """Runs until `stop`. False if a thread died. Raises FolderInUse."""
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        with ExitStack() as cleanup:
            try:
                cleanup.enter_context(locked_folder(self._settings.state_dir))
            except OSError as error:
                log.error(f"cannot use {self._settings.state_dir}: {error.strerror}.")
            return cleanup.enter_context(self._runner).run(self._run())

    def _parts(self, hub: Hub, mqtt: Mqtt) -> list[_Part]:
        """They start in this order, and stop in the opposite one."""
        folder = self._settings.state_dir
        return [
            # It stops last, so that it records what the others do as they stop.
            _Part(
                "history",
                lambda own: HistorySwitch(hub, own, folder),
                lambda settings: settings.history,
            ),
            _Part(
                "doors",
                lambda own: _imported("doors", "Doors")(hub, own),
                lambda settings: AllDoorSettings(
                    settings.doors, settings.gateway.trust_clock is True
                ),
                is_wanted=lambda settings: bool(settings.doors),
            ),
            _Part(
                "loans",
                lambda own: _imported("loans", "Loans")(hub, own),
                lambda settings: settings.loans,
                is_wanted=lambda settings: bool(settings.loans),
            ),
            # Before MQTT connects, so that discovery precedes `online`.
            _Part(
                "homeassistant",
                lambda own: HomeAssistant(hub, mqtt, own, folder),
                lambda settings: Setup(settings.homeassistant, Right.DOORS in settings.mqtt.allow),
            ),
            _Part("mqtt", lambda _: mqtt, lambda settings: settings.mqtt),
            _Part("batch", lambda _: Batches(hub, folder), lambda _: None),
            _Part("control", lambda _: Control(hub, folder, self._config_path), lambda _: None),
            _Part(
                "web",
                lambda own: self._build_web(hub, own),
                lambda settings: settings.web,
                is_wanted=lambda settings: bool(settings.web and settings.web.enabled),
            ),
        ]

    def _build_web(self, hub: Hub, own: object) -> Extension[Any]:
        from gateway.web_handover import ServiceHandover

        handover = ServiceHandover(self._settings.state_dir, self._config_path, self.demo_routes)
        return _imported("web", "Web")(hub, own, handover)

    async def _run(self) -> bool:
        settings = self._settings
        self._hub = hub = Hub(settings.hub, settings.state_dir, self._clock, self._wrap_port)
        try:
            async with self._changing:  # before the first await, so that an early SIGHUP waits
                await self._start(hub)
            self._supervisor.ready()
            while self._report_health(hub):
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEALTH_S):
                        return await self._stopping.wait()
            return False
        finally:
            await self._shut_down(hub)

    async def _start(self, hub: Hub) -> None:
        await hub.load()
        self._mqtt = Mqtt(hub, self._settings.mqtt, self._settings.state_dir)
        hub.commands.add(GatewayCommand("reload", Request, None, self._reload_command))
        log.info(f"rfid-gateway {__version__} publishes under {self._mqtt.topics.root}")
        if not hub.readers:
            log.warning("the configuration has no readers")
        await self._update_extensions(hub)
        hub.start()

    async def _update_extensions(self, hub: Hub) -> None:
        """Starts, reconfigures or stops each, to suit the settings in force."""
        for part in self._parts(hub, self._mqtt):
            await _contained(part.name, self._update_extension(part))

    async def _update_extension(self, part: _Part) -> None:
        own = part.settings(self._settings)
        if not part.is_wanted(self._settings):
            if part.name in self._extensions:
                await self._extensions.pop(part.name).stop()
        elif part.name in self._extensions:
            await self._extensions[part.name].reconfigure(own)
        else:
            extension = part.build(own)
            await extension.start()
            self._extensions[part.name] = extension

    async def _reload_quietly(self) -> None:
        with suppress(CommandError):
            await self._reload()

    async def _reload_command(self, _call: Call, _request: Request) -> Outcome:
        return await self._reload()

    async def _reload(self) -> Outcome:
        async with self._changing:
            if self._stopping.is_set() or not self._hub:
                raise CommandError(Code.CANCELLED, "The gateway is stopping.")
            new, waiting = await self._read_settings()
            changes = describe_changes(self._settings, new)
            self._settings = new
            set_up_logging(new.log)
            await self._hub.reconfigure(new.hub)
            await self._update_extensions(self._hub)
            self._hub.start()
        log.info(f"reloaded: {', '.join(changes) or 'nothing has changed'}")
        if waiting:
            log.warning(f"a change to {' and '.join(waiting)} needs a restart")
        return {"changes": changes, "needs_restart": waiting}

    async def _read_settings(self) -> tuple[Settings, list[str]]:
        if not (path := self._config_path):
            raise CommandError(Code.UNSUPPORTED, "This gateway runs without a configuration file.")
        try:
            return await in_thread(
                lambda: split_off_fixed(self._settings, loading.load(path), path)
            )
        except ConfigError as error:
            for problem in error.problems:
                log.error(f"not reloaded: {problem}")
            message = f"Nothing has changed. {' '.join(error.problems)}"
            raise CommandError(Code.BAD_REQUEST, message, {"problems": error.problems}) from None

    def _report_health(self, hub: Hub) -> bool:
        """False if a thread has died. If the loop hangs, systemd's watchdog hears nothing."""
        stations = [reader.station for reader in hub.readers.values()]
        if dead := [station.thread.name for station in stations if station.has_died]:
            log.critical(f"stopping, because a thread has died: {', '.join(dead)}")
            return False
        connected = self._mqtt.link.connection is not None
        online = sum(reader.view.online for reader in hub.readers.values())
        broker = "connected" if connected else "not connected"
        status = f"{online} of {len(stations)} readers online, broker {broker}"
        limit = self._clock.now() - self._supervisor.stall_s
        if stuck := ", ".join(each.thread.name for each in stations if each.progress_at < limit):
            status = f"no progress in: {stuck}"
            log.error(status)
        self._supervisor.report(status, progressing=not stuck)
        health_file = self._settings.gateway.health_file
        if health_file and (self._marking is None or self._marking.done()):
            self._marking = in_thread(mark_health, health_file, connected and not stuck)
        return True

    async def _shut_down(self, hub: Hub) -> None:
        self._supervisor.stopping()
        self._stopping.set()
        hub.halt()
        async with self._changing:
            if self._marking:
                await self._marking
            if health_file := self._settings.gateway.health_file:
                mark_health(health_file, healthy=False)
            await hub.stop()
            for name, extension in reversed(self._extensions.items()):
                await _contained(name, extension.stop())
        log.info("stopped")


def _imported(package: str, name: str) -> Callable[..., Extension[Any]]:
    """An extension that is not switched on is not imported."""
    build: Callable[..., Extension[Any]] = getattr(
        import_module(f"gateway.{package}.extension"), name
    )
    return build


async def _contained(name: str, work: Awaitable[None]) -> None:
    try:
        await work
    except Exception:
        log.exception(f"a bug in the extension {name}; the rest goes on")
