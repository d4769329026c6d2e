"""A port that expects literal bytes, so that a test reads like a record of the wire."""

import time
from collections import deque

from gateway.ports.base import Port


def as_bytes(data):
    return bytes.fromhex(data) if isinstance(data, str) else data


def sent(data):
    """What the driver must send: hex text, or bytes."""
    return "sent", as_bytes(data)


def received(data):
    """What the reader says next: hex text, or bytes."""
    return "received", as_bytes(data)


class Transcript(Port):
    def __init__(self, *steps):
        self.steps = deque(steps)

    @property
    def finished(self):
        return not self.steps

    def read(self, timeout, waker=None):
        if self.steps and self.steps[0][0] == "received":
            return self.steps.popleft()[1]
        time.sleep(max(timeout, 0))
        return b""

    def write(self, data):
        assert self.steps, f"sent {data.hex(' ')} after the end of the transcript"
        direction, expected = self.steps.popleft()
        assert ("sent", data.hex(" ")) == (direction, expected.hex(" "))

    def close(self):
        pass
