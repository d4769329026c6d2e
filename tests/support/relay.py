"""A loopback TCP relay whose link can stall as Wi-Fi does."""

import ctypes
import select
import socket
import struct
import threading
from contextlib import suppress

_ATTACH_FILTER, _DETACH_FILTER = 26, 27
_DROP_EVERY_PACKET = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))


class Relay:
    """While stalled, the client's packets vanish unacknowledged, so its kernel resends them."""

    def __init__(self, upstream_port):
        self._upstream = ("127.0.0.1", upstream_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.takes_one_client = True
        self.swallows_replies = False
        self.swallow_after = None  # bytes from the client that set `swallows_replies`, once
        self.swallowed = b""
        self.holds_replies = False  # they wait, and the client's own packets still get through
        self.hangs_up_on = lambda data: False  # is asked of all that the client sends
        self._peers = {}
        self._clients = set()
        self._stalled = self._closing = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def stall(self):
        program = struct.pack("HP", 1, ctypes.addressof(_DROP_EVERY_PACKET))
        self._filter(True, _ATTACH_FILTER, program)

    def resume(self):
        self._filter(False, _DETACH_FILTER, 0)

    def _filter(self, stalled, option, value):
        with self._lock:
            self._stalled = stalled
            for sock in (self._listener, *self._clients):
                with suppress(FileNotFoundError):  # it had no filter
                    sock.setsockopt(socket.SOL_SOCKET, option, value)

    def _run(self):
        while not self._closing:
            sockets = {sock.fileno(): sock for sock in (self._listener, *self._peers)}
            poller = select.poll()
            for fd, sock in sockets.items():
                if (not self._stalled or sock in self._clients) and not self._holds(sock):
                    poller.register(fd, select.POLLIN)
            for fd, _ in poller.poll(20):
                with self._lock:
                    if sockets[fd] is self._listener:
                        self._accept()
                    elif sockets[fd] in self._peers and not self._holds(sockets[fd]):
                        self._forward(sockets[fd])

    def _holds(self, sock):
        return self.holds_replies and sock in self._peers and sock not in self._clients

    def _accept(self):
        client, _ = self._listener.accept()
        try:
            upstream = socket.create_connection(self._upstream)
        except OSError:
            client.close()
            return
        for sock in (client, upstream):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {client: upstream, upstream: client}
        self._clients.add(client)
        # A serial server takes one client, and would otherwise cling to the one that stalled.
        for earlier in self._clients - {client} if self.takes_one_client else ():
            self._hang_up(earlier)

    def _forward(self, source):
        with suppress(OSError):
            data = source.recv(65536)
            if data and not (source in self._clients and self.hangs_up_on(data)):
                if self.swallow_after and source in self._clients and self.swallow_after in data:
                    self.swallow_after, self.swallows_replies = None, True
                if source in self._clients or not self.swallows_replies:
                    self._peers[source].sendall(data)
                else:
                    self.swallowed += data
                return
        self._hang_up(source)

    def _hang_up(self, sock):
        for end in (self._peers[sock], sock):
            del self._peers[end]
            self._clients.discard(end)
            end.close()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        for sock in (self._listener, *self._peers):
            sock.close()
