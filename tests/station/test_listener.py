"""Which reports a standstill makes old."""

from time import monotonic

import pytest

from gateway.basics.clock import Clock
from gateway.readers.line.driver import LineReader, LineSettings
from gateway.station.presence import Presence
from gateway.station.watchers import Listener


class Port:
    """Gives `waiting` at once, and `coming` only to a read that waits."""

    waiting = coming = b""

    def read(self, timeout, waker=None):
        data, self.waiting = self.waiting, b""
        if not data and timeout > 0:
            data, self.coming = self.coming, b""
        return data


class Bench:
    def __init__(self):
        settings = LineSettings(driver="line", port="any")
        self.port, self.changes = Port(), []
        driver = LineReader(self.port, settings)
        self.wire, style = driver.wire, driver.connect().listening
        self.wire.decoder.flush()
        self._listener = Listener(driver, Presence(settings), self.changes.extend, Clock(), style)

    def stand_still(self):
        """As when the wire noticed it during a command."""
        self.wire.held_up_at = monotonic() - 100

    def hear(self):
        """Whether each new report is old."""
        self.changes.clear()
        for _ in range(3):
            self._listener.collect(monotonic() + 60, None)
        return [change.at == self.wire.held_up_at for change in self.changes]


@pytest.fixture
def bench():
    return Bench()


def test_only_what_had_waited_is_old(bench):
    bench.stand_still()
    bench.port.waiting, bench.port.coming = b"04A1B2C3\n", b"04A1B2C4\n"
    assert bench.hear() == [True, False]


def test_a_tag_that_comes_after_a_standstill_in_a_command_is_fresh(bench):
    bench.stand_still()
    bench.port.coming = b"04A1B2C4\n"
    assert bench.hear() == [False]


def test_a_record_that_waited_is_old_even_if_it_ends_afterwards(bench):
    bench.stand_still()
    bench.port.waiting, bench.port.coming = b"04A1B2C3", b"\n"
    assert bench.hear() == [True]
    bench.port.coming = b"04A1B2C4\n"
    assert bench.hear() == [False]
