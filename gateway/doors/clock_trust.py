"""Whether the wall clock can be believed. A Pi boots with the time of its last shutdown."""

import ctypes
import time
from contextlib import suppress
from pathlib import Path

RTCS = Path("/sys/class/rtc")
RTC_TOLERANCE_S = 120
EARLIEST_TIME = 1_767_225_600  # 2026; an RTC that has lost its battery shows an earlier year
_TIME_ERROR = 5  # what adjtimex answers while the clock is not synchronised


def is_clock_set() -> bool:
    """It blocks, since reading an RTC goes over a bus."""
    return is_synchronised() or any(_has_set_the_clock(rtc) for rtc in RTCS.glob("rtc*"))


def is_synchronised() -> bool:
    """Asks the kernel, which every NTP client tells."""
    query = ctypes.create_string_buffer(512)  # a zeroed `struct timex`, so it changes nothing
    return 0 <= int(ctypes.CDLL(None).adjtimex(query)) < _TIME_ERROR


def _has_set_the_clock(rtc: Path) -> bool:
    """A Pi 5 has an RTC even without a battery. That one disagrees with the saved time."""
    with suppress(OSError, ValueError):
        shown = int((rtc / "since_epoch").read_text())
        agrees = shown >= EARLIEST_TIME and abs(shown - time.time()) < RTC_TOLERANCE_S
        return agrees and (rtc / "hctosys").read_text().strip() == "1"
    return False
