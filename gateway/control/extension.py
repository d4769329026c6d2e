"""Serves the hub's commands and events on the socket, to the service's own user and to root."""

import asyncio
import json
import os
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import structlog

from gateway.basics.errors import CommandError
from gateway.basics.text import to_json
from gateway.control.address import SOCKET_NAME, socket_address
from gateway.core.calls import Call, Sender
from gateway.core.feed import Feed
from gateway.core.hub import Hub
from gateway.core.requests import check_size, spool
from gateway.core.results import Result

log = structlog.get_logger()

MOST_CLIENTS = 64
LONGEST_LINE = 1024 * 1024
MOST_UNREAD = 4 * 1024 * 1024  # a client that falls further behind is cut off
OWNER = Sender("cli")


class Control:
    def __init__(self, hub: Hub, state_dir: Path, config_path: Path | None) -> None:
        """The caller holds the state folder's lock, so a socket that is there is a dead one."""
        self._hub = hub
        self._state_dir = state_dir
        self._greeting = {"gateway": hub.settings.id, "config": config_path and str(config_path)}
        self._server: asyncio.Server | None = None
        self._clients: set[_Client] = set()

    async def start(self) -> None:
        path, listener = self._state_dir / SOCKET_NAME, socket.socket(socket.AF_UNIX)
        try:
            path.unlink(missing_ok=True)
            with socket_address(self._state_dir) as address:
                listener.bind(address)
            path.chmod(0o600)
        except OSError as error:
            listener.close()
            log.error(f"cannot make {path}: {error.strerror}. The command line uses the broker.")
            return
        self._server = await asyncio.start_unix_server(
            self._serve, sock=listener, limit=LONGEST_LINE
        )

    async def reconfigure(self, settings: None) -> None:
        """It has no settings."""

    async def stop(self) -> None:
        if self._server:
            self._server.close()
            with suppress(OSError):
                (self._state_dir / SOCKET_NAME).unlink()
        for client in list(self._clients):
            client.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = _Client(self._hub, self._state_dir, writer)
        try:
            if len(self._clients) < MOST_CLIENTS and _user_of(writer) in (0, os.geteuid()):
                self._clients.add(client)
                client.send(self._greeting)
                while line := await reader.readline():
                    await client.take(json.loads(line), reader)
                    await asyncio.sleep(0)  # so that a flood holds up nothing else
        except (OSError, EOFError, ValueError, KeyError, TypeError, RecursionError) as error:
            log.debug(f"a client of the socket is cut off: {type(error).__name__}")
        finally:
            self._clients.discard(client)
            client.close()


async def _pieces(reader: asyncio.StreamReader, size: int) -> AsyncIterator[bytes]:
    while size > 0:
        piece = await reader.readexactly(min(size, 256 * 1024))
        size -= len(piece)
        yield piece


class _Client:
    def __init__(self, hub: Hub, state_dir: Path, writer: asyncio.StreamWriter) -> None:
        self._hub = hub
        self._state_dir = state_dir
        self._writer = writer
        self._calls: dict[int, Call] = {}
        self._feed: Feed | None = None

    async def take(self, message: object, stream: asyncio.StreamReader) -> None:
        match message:
            case {
                "ticket": int(ticket),
                "target": str(target),
                "command": str(name),
                "fields": dict(fields),
                "sent_at": float(sent_at),
                **rest,
            } if ticket not in self._calls:
                # Both processes read one monotonic clock, so the request's age is known exactly.
                sent_after = min(sent_at, self._hub.clock.now())
                call = Call(target, name, fields, OWNER, partial(self._reply, ticket), sent_after)
                await self._submit(ticket, call, rest.get("attachment"), stream)
            case {"withdraw": int(ticket)}:
                if ticket in self._calls:
                    self._calls[ticket].withdraw()
            case {"watch": True} if not self._feed:
                self._feed = Feed(self._hub, lambda update: self.send({"update": update}))
                self._feed.start()
            case _:
                raise ValueError

    def send(self, message: object) -> None:
        if self._writer.transport.get_write_buffer_size() > MOST_UNREAD:
            self._writer.transport.abort()
        elif not self._writer.is_closing():
            self._writer.write(f"{to_json(message)}\n".encode())

    def close(self) -> None:
        """Nobody would learn what a waiting command did, so it must not run."""
        if self._feed:
            self._feed.stop()
        for call in list(self._calls.values()):
            call.withdraw()
        self._writer.close()

    def _reply(self, ticket: int, result: Result) -> None:
        del self._calls[ticket]
        self.send({"ticket": ticket, "result": result})

    async def _submit(
        self, ticket: int, call: Call, file_size: object, stream: asyncio.StreamReader
    ) -> None:
        self._calls[ticket] = call
        try:
            if isinstance(file_size, int):
                await self._attach(call, _pieces(stream, file_size))
            check_size(len(to_json(call.fields)))
        except CommandError as error:
            self._hub.commands.refuse(call, error)
        else:
            self._hub.commands.submit(call)

    async def _attach(self, call: Call, pieces: AsyncIterator[bytes]) -> None:
        hub, began = self._hub, self._hub.clock.now()
        try:
            call.attachment = await spool(pieces, self._state_dir)
        except CommandError:
            async for _ in pieces:  # the client reads its result only once it has sent them all
                pass
            raise
        # A file takes its time to come, and that is no waiting. A standstill meanwhile is.
        call.sent_after += hub.clock.now() - began - hub.standstills.length_since(began)


def _user_of(writer: asyncio.StreamWriter) -> int:
    """The file's mode keeps others out too, but only from the moment when it has been set."""
    layout, peer = struct.Struct("iII"), writer.get_extra_info("socket")
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    _, user, _ = layout.unpack(credentials)
    return int(user)
