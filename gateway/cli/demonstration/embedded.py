"""amqtt on a loopback port, in a thread."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

HOST = "127.0.0.1"
_CONFIG: dict[str, Any] = {
    "listeners": {"default": {"type": "external"}},  # it opens no socket of its own
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Gives the port. The broker keeps nothing, and ends with the process."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise click.ClickException(
            "the demo's own broker (amqtt) is not installed. In the project's folder, run "
            "make demo or pip install '.[demo]'; or name another broker with --broker."
        ) from None
    # It logs a traceback for each client that asks for MQTT 5 first, as ours do.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)

    async def serve(listener: socket.socket) -> None:
        broker = Broker(_CONFIG)
        await broker.start()
        accept = partial(broker.stream_connected, listener_name="default")
        await asyncio.start_server(accept, sock=listener)

    loop = asyncio.new_event_loop()
    listener = socket.create_server((HOST, 0))
    loop.run_until_complete(serve(listener))
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    yield listener.getsockname()[1]
