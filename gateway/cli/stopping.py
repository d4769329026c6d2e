"""Signals that ask a command to stop."""

import signal
import time
from collections.abc import Callable

TURN_S = 0.1  # how soon a wait notices Ctrl-C


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())


class StopRequests:
    """Counts Ctrl-C, SIGTERM and a closed terminal, so that they interrupt nothing half-way."""

    def __init__(self) -> None:
        self.count = 0
        self.then: Callable[[], None] = lambda: None
        on_stop_signal(self.add)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, lambda *_: self.add())

    def add(self) -> None:
        self.count += 1
        self.then()

    def sleep(self, seconds: float) -> None:
        """Ends early on a request. An Event cannot be set safely from a signal handler."""
        until = time.monotonic() + seconds
        while not self.count and (left := until - time.monotonic()) > 0:
            time.sleep(min(left, TURN_S))
