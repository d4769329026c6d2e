"""amqtt on a loopback port, in a thread. Importing this needs the extra `demo`.

amqtt takes its connections through adapters that the caller supplies. Ours make up for two of its
faults, from outside and by what is on the wire alone.
"""

import asyncio
import logging
import socket
import threading
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

from gateway.config.sources import Table

_HOST = "127.0.0.1"
_CONFIG: dict[str, Any] = {
    "listeners": {"default": {"type": "external"}},  # it opens no socket of its own
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}
_PUBLISH, _SUBACK, _DISCONNECT = 3, 9, 14  # MQTT's packet types
_TURNS_TO_DELIVER = 100  # of the event loop


class _Incoming(StreamReaderAdapter):  # type: ignore[misc]
    async def read(self, n: int = -1) -> bytes:
        """amqtt would drop a message that DISCONNECT follows at once, as from mosquitto_pub."""
        data: bytes = await super().read(n)
        if data == bytes([_DISCONNECT << 4]):
            for _ in range(_TURNS_TO_DELIVER):
                await asyncio.sleep(0)
        return data


class _Outgoing(StreamWriterAdapter):  # type: ignore[misc]
    has_subscribed = False

    def write(self, data: bytes) -> None:
        """amqtt would give a new client what is retained for every other client's filters."""
        kind = data[0] >> 4
        self.has_subscribed |= kind == _SUBACK
        if self.has_subscribed or kind != _PUBLISH:
            super().write(data)


def start_broker() -> Table:
    """The [mqtt] settings that reach it. It keeps nothing, and ends with the process."""
    # It logs a traceback for a client that hangs up, or asks for MQTT 5.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    loop = asyncio.new_event_loop()
    listener = socket.create_server((_HOST, 0))
    loop.run_until_complete(_serve(listener))
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    # It leaves an MQTT 5 client without an answer, so "auto" would wait out a time-out.
    return {"host": _HOST, "port": listener.getsockname()[1], "protocol": "3.1.1"}


async def _serve(listener: socket.socket) -> None:
    broker = Broker(_CONFIG)

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await broker.external_connected(_Incoming(reader), _Outgoing(writer), "default")

    await broker.start()
    await asyncio.start_server(accept, sock=listener)
