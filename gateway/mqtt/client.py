"""paho with fewer system calls. Each one hands the interpreter to another thread, which is slow."""

from math import inf
from time import monotonic

from paho.mqtt import client as paho

READ_AHEAD, MOST_GATHERED = 4096, 65536  # bytes


class BufferedClient(paho.Client):
    """paho reads a packet in three calls or more, and writes each packet on its own.

    A paho without these two private methods would leave the buffers empty, and work as ever.
    """

    unread = b""
    gathering = False  # while set, what is written waits for `send_unsent`
    unsent = b""
    unsent_since = inf

    def send_unsent(self) -> None:
        """Raises an OSError, and keeps the rest, if the socket does not take it all."""
        while self.unsent:
            self.unsent = self.unsent[super()._sock_send(self.unsent) :]
        self.unsent_since = inf

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self.unread or super()._sock_recv(max(bufsize, READ_AHEAD))
        self.unread = data[bufsize:]
        return data[:bufsize]

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if self.gathering and len(self.unsent) < MOST_GATHERED:
            self.unsent += buf
            self.unsent_since = min(self.unsent_since, monotonic())
            return len(buf)
        if self.gathering:
            raise BlockingIOError  # paho keeps the packet, and asks to write
        self.send_unsent()
        return super()._sock_send(buf)
