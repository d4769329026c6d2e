"""uvicorn, on the web server's own thread and loop."""

import asyncio
import logging
import ssl
from collections.abc import Callable

import uvicorn

from gateway.basics.tasks import post
from gateway.core.hub import Hub
from gateway.web.app import build_app
from gateway.web.bridge import Bridge
from gateway.web.handover import Handover
from gateway.web.listener import BACKLOG, Listener
from gateway.web.logins import Logins
from gateway.web.settings import WebSettings
from gateway.web.site import Site
from gateway.web.streams import Streams
from gateway.web.tally import Tally

LAST_ANSWERS_S = 0.5
LARGEST_HEADERS = 32 * 1024


class Server:
    """It is made and run on its own loop. `stop` and `reloaded` are for the hub's."""

    def __init__(
        self,
        hub: Hub,
        hub_loop: asyncio.AbstractEventLoop,
        settings: Callable[[], WebSettings],
        handover: Handover,
        tally: Tally,
        listener: Listener,
        tls: ssl.SSLContext | None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        logins = Logins(hub.settings.id, handover.state_dir, settings, hub.clock)
        bridge, streams = Bridge(hub, hub_loop), Streams(hub, hub_loop)
        self._site = Site(settings, handover, listener, bridge, streams, logins, tally)
        config = uvicorn.Config(
            build_app(self._site),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,  # a stranger could fill the log with its warnings
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=BACKLOG,
            h11_max_incomplete_event_size=LARGEST_HEADERS,
        )
        config.load()
        config.ssl = tls  # our own, so that a reload can renew its certificate
        self._uvicorn = uvicorn.Server(config)

    async def run(self) -> None:
        await self._uvicorn.serve([self._site.listener])

    def reloaded(self) -> None:
        self._site.streams.relay.announce("reload")

    def stop(self) -> None:
        self._site.streams.relay.stop()
        post(self._loop, self._wind_down)

    def _wind_down(self) -> None:
        """Cutting a client off withdraws its command, and ends its request."""
        self._uvicorn.should_exit = True
        self._site.streams.end_all()
        self._loop.call_later(LAST_ANSWERS_S, self._site.listener.cut_off_all)
