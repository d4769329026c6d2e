"""The listening socket, which limits the connections so that they cannot use up the service's
descriptors or memory. uvicorn's own limit only refuses requests, and keeps a silent client."""

import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

MOST_CONNECTIONS = 96
BACKLOG = 64
UNRESPONSIVE_MS = 30_000  # a client that takes no data for this long is cut off by the kernel
SEND_BUFFER = 128 * 1024  # otherwise the kernel holds megabytes of old events for a stuck client

Peer = tuple[str, int]


class Listener(socket.socket):
    """When it is full, a new client displaces an idle one, so silent clients lock nobody out."""

    def __init__(self, host: str, port: int) -> None:
        """Blocks while a name is looked up. Raises OSError."""
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found, key=lambda each: each[0])  # IPv4 first
        super().__init__(family, kind, protocol)
        self._connections: dict[Peer, socket.socket] = {}
        self._in_use: Counter[Peer] = Counter()
        try:
            self.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNRESPONSIVE_MS)
            self.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
            self.bind(address)
            self.listen(BACKLOG)
        except OSError:
            self.close()
            raise

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._connections = {p: each for p, each in self._connections.items() if each.fileno() >= 0}
        self._connections[address[:2]] = connection
        if len(self._connections) > MOST_CONNECTIONS:
            # The oldest idle connection of the address that has the most. It may be the new one.
            idle = [peer for peer in self._connections if peer not in self._in_use] or [address[:2]]
            counts = Counter(host for host, _ in idle)
            self.cut_off(max(idle, key=lambda peer: counts[peer[0]]))
        return connection, address

    @contextmanager
    def in_use(self, peer: Peer) -> Iterator[None]:
        """Keeps a connection from being displaced, while it serves someone who has logged in."""
        self._in_use[peer] += 1
        try:
            yield
        finally:
            self._in_use -= Counter([peer])

    def cut_off(self, peer: Peer) -> None:
        """The server sees this as a client that has gone away, and closes the connection."""
        if connection := self._connections.pop(peer, None):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def cut_off_all(self) -> None:
        for peer in list(self._connections):
            self.cut_off(peer)
