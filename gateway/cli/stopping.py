"""Signals that ask a command to stop."""

import signal
import time
from collections.abc import Callable

TURN_S = 0.1  # how soon a wait notices Ctrl-C

USUAL_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# These would end the process too, and leave a relay on. systemd's watchdog sends SIGABRT.
# Those that report a crash, such as SIGSEGV, are left alone: Python cannot go on after one.
_OTHER_NAMES = "QUIT ABRT USR1 USR2 ALRM VTALRM PROF XCPU IO PWR STKFLT SYS TRAP"
OTHER_SIGNALS = (
    *(signal.Signals[f"SIG{name}"] for name in _OTHER_NAMES.split()),
    *range(signal.SIGRTMIN, signal.SIGRTMAX + 1),
)


def on_stop_signal(stop: Callable[[int], None]) -> None:
    """`stop` gets the signal's number."""
    for number in (*USUAL_SIGNALS, *OTHER_SIGNALS):
        signal.signal(number, lambda number, _: stop(number))


class StopRequests:
    """Counts Ctrl-C, SIGTERM and a closed terminal, so that they interrupt nothing half-way."""

    def __init__(self) -> None:
        self.count = 0
        self.then: Callable[[], None] = lambda: None
        on_stop_signal(lambda _: self.add())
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
