"""What the wire knows of the age of its bytes."""

from math import inf

import pytest

from gateway.readers import wire as wire_module
from gateway.readers.lines import LineDecoder
from gateway.readers.wire import Wire


class SlowPort:
    def __init__(self, clock, read_takes, *chunks):
        self.clock, self.read_takes, self.chunks = clock, read_takes, list(chunks)

    def read(self, timeout, waker=None):
        self.clock[0] += self.read_takes if timeout else 0
        return self.chunks.pop(0) if self.chunks else b""


@pytest.mark.parametrize(
    ("before_read", "read_takes", "held_up_at", "lines"),
    [(0, 5, -inf, ["one"]), (2, 0, 100, ["one", "two"]), (0, 7, 100, ["one", "two"])],
    ids=["waiting", "stopped between reads", "stopped in a read"],
)
def test_after_a_standstill_all_that_waited_is_read_as_old(
    monkeypatch, before_read, read_takes, held_up_at, lines
):
    clock, heard = [100], []
    monkeypatch.setattr(wire_module, "monotonic", lambda: clock[0])
    wire = Wire(SlowPort(clock, read_takes, b"one\n", b"two\n"), LineDecoder(), heard.append)
    clock[0] += before_read
    wire.listen(clock[0] + 5)
    assert (wire.held_up_at, [line.text for line in heard]) == (held_up_at, lines)
