"""Starts and stops the web server. It has a thread and a loop of its own, so that no browser,
however slow or greedy, holds up the hub's loop."""

import asyncio
import errno
import gc
import ssl
from contextlib import closing, suppress
from functools import cache
from importlib.util import find_spec
from ipaddress import ip_address
from typing import TYPE_CHECKING

import structlog

from gateway.basics.errors import CommandError
from gateway.basics.tasks import Timer, in_thread, post, spawn
from gateway.core.hub import Hub
from gateway.core.results import without_unknown
from gateway.web.handover import Handover
from gateway.web.listener import Listener
from gateway.web.password import PasswordFile
from gateway.web.settings import WebSettings
from gateway.web.tally import Tally

if TYPE_CHECKING:
    from gateway.web.server import Server

log = structlog.get_logger()

RETRY_S = 5.0  # at boot, the machine may not have its address yet
STOP_S = 3.0
_CURES = {
    errno.EADDRINUSE: "Stop the program that has this port, or change web.port.",
    errno.EACCES: "Choose a web.port of 1024 or above.",
}


class _CannotServe(Exception):
    """The message names the cause and the cure."""


class Web:
    def __init__(self, hub: Hub, settings: WebSettings, handover: Handover) -> None:
        self._hub = hub
        self._settings = settings  # the server's thread reads this, and a reload replaces it whole
        self._handover = handover
        self._tally = Tally(hub)
        self._loop = asyncio.get_running_loop()
        self._tls: ssl.SSLContext | None = None
        self._thread: asyncio.Future[None] | None = None
        self._server: asyncio.Future[Server] = self._loop.create_future()
        self._trouble: str | None = None
        self._changing = asyncio.Lock()
        self._retry_timer = Timer(lambda: spawn(self._retry()))

    async def start(self) -> None:
        self._hub.status_parts["web"] = self._status
        self._tally.start()
        async with self._changing:
            await self._open()

    async def reconfigure(self, settings: WebSettings) -> None:
        async with self._changing:
            before, self._settings = self._settings, settings
            if settings.url != before.url or not self._thread or self._thread.done():
                await self._close()
                await self._open()
                return
            if self._server.done():
                self._server.result().reloaded()
            if self._tls:
                await self._renew_certificate(self._tls)

    async def stop(self) -> None:
        async with self._changing:
            await self._close()
            self._tally.stop()
            del self._hub.status_parts["web"]

    def _status(self) -> dict[str, object]:
        return without_unknown({"url": self._settings.url, "error": self._trouble})

    async def _retry(self) -> None:
        async with self._changing:
            if self._trouble and not self._thread:
                await self._open()

    async def _open(self) -> None:
        """Returns once it listens. The readers do not wait for FastAPI, which is slow to import."""
        try:
            listener, self._tls = await in_thread(self._listen, self._settings)
        except _CannotServe as error:
            if str(error) != self._trouble:
                log.error(f"web: {error}")
            self._trouble = str(error)
            self._retry_timer.start(RETRY_S)
            return
        self._trouble = None
        self._server = self._loop.create_future()
        self._thread = in_thread(lambda: asyncio.run(self._serve(listener)))
        self._thread.add_done_callback(self._on_thread_end)

    def _listen(self, settings: WebSettings) -> tuple[Listener, ssl.SSLContext | None]:
        if not all(map(find_spec, ("fastapi", "uvicorn", "prometheus_client"))):
            raise _CannotServe("the page needs more packages: pip install 'rfid-gateway[web]'")
        tls = _load_certificate(settings) if settings.cert_file else None
        try:
            listener = Listener(settings.host, settings.port)
        except (OSError, UnicodeError) as error:
            cause = (getattr(error, "strerror", None) or "it is no name").lower()
            cure = _CURES.get(getattr(error, "errno", 0), "Check web.host.")
            raise _CannotServe(f"cannot listen at {settings.url}: {cause}. {cure}") from None
        log.info(f"web: the page is at {settings.url}")
        if not tls and not ip_address(listener.getsockname()[0]).is_loopback:
            log.warning(
                "web: the page is on the network without TLS, so others there can read its "
                "password. Set web.cert_file and web.key_file."
            )
        with suppress(CommandError):
            if not PasswordFile(self._handover.state_dir).read():
                log.warning("web: nobody can log in until you run: rfid-gateway password")
        return listener, tls

    async def _serve(self, listener: Listener) -> None:
        """This alone runs on the server's thread."""
        with closing(listener):
            server = _import_server()(
                self._hub,
                self._loop,
                lambda: self._settings,
                self._handover,
                self._tally,
                listener,
                self._tls,
            )
            post(self._loop, self._server.set_result, server)
            await server.run()

    def _on_thread_end(self, thread: asyncio.Future[None]) -> None:
        if error := thread.exception():
            self._trouble = "the web server has failed; see the log. A reload starts it again."
            log.error("a bug in the web server; the rest goes on", exc_info=error)

    async def _renew_certificate(self, tls: ssl.SSLContext) -> None:
        try:
            await in_thread(_load_certificate, self._settings)  # a failure would spoil `tls`
            await in_thread(_load_certificate, self._settings, tls)
        except _CannotServe as error:
            log.error(f"web: {error} The certificate from before stays in use.")

    async def _close(self) -> None:
        self._retry_timer.cancel()
        self._trouble = None
        thread, self._thread = self._thread, None
        if not thread:
            return
        either: list[asyncio.Future[Server] | asyncio.Future[None]] = [self._server, thread]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if self._server.done():
            self._server.result().stop()
        await asyncio.wait([thread], timeout=STOP_S)


@cache
def _import_server() -> "type[Server]":
    from gateway.web.server import Server

    gc.freeze()  # Modules never become garbage, and searching them would stall events.
    return Server


def _load_certificate(settings: WebSettings, tls: ssl.SSLContext | None = None) -> ssl.SSLContext:
    tls = tls or ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        tls.load_cert_chain(str(settings.cert_file), settings.key_file, password="")
    except OSError as error:
        raise _CannotServe(
            f"a TLS file cannot be used ({error.strerror}). web.cert_file and key_file must be "
            "PEM, and the key must fit the certificate and have no passphrase."
        ) from None
    return tls
