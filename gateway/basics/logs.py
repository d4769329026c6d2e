"""Log lines on standard error: for people, for the journal, or as JSON."""

import os
import sys
import threading
from time import monotonic
from typing import Annotated, Literal

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from gateway.basics.text import printable
from gateway.basics.values import AS_WORD, Fields

_SYSLOG_LEVELS = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
_COLOURS = {"debug": "2", "warning": "33", "error": "31", "critical": "31"}


class LogSettings(Fields):
    level: Annotated[Literal["debug", "info", "warning", "error"], AS_WORD] = "info"
    format: Annotated[Literal["text", "json"], AS_WORD] = "text"


class Throttle:
    """Lets the same line through a few times a minute, then says how many were left out."""

    BURST, WINDOW_S, MOST_LINES = 5, 60.0, 1000

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: dict[tuple[object, object], tuple[float, int]] = {}

    def __call__(self, _: WrappedLogger, method: str, entry: EventDict) -> EventDict:
        if method == "debug":
            return entry
        key, now = (entry.get("reader"), entry["event"]), monotonic()
        with self._lock:
            since, count = self._seen.pop(key, (now, 0))
            if now - since > self.WINDOW_S:
                if count > self.BURST:
                    entry["repeats_left_out"] = count - self.BURST
                since, count = now, 0
            self._seen[key] = since, count + 1
            if len(self._seen) > self.MOST_LINES:
                del self._seen[next(iter(self._seen))]
        if count >= self.BURST:
            raise structlog.DropEvent
        return entry


class TextRenderer:
    """One line an entry, with text from users and tags escaped."""

    def __init__(self, journal: bool, colour: bool) -> None:
        self._journal = journal
        self._colour = colour

    def __call__(self, _: WrappedLogger, method: str, entry: EventDict) -> str:
        time, level, reader = entry.pop("time"), entry.pop("level"), entry.pop("reader", None)
        traceback = entry.pop("exception", "").splitlines()
        message = f"{reader}: {entry.pop('event')}" if reader else str(entry.pop("event"))
        details = (f"{key}={value}" for key, value in entry.items())
        lines = [printable(line) for line in (" ".join([message, *details]), *traceback)]
        if self._journal:
            return "\n".join(f"<{_SYSLOG_LEVELS[level]}>{line}" for line in lines)
        label = f"{level:<7}"
        if self._colour and level in _COLOURS:
            label = f"\x1b[{_COLOURS[level]}m{label}\x1b[0m"
        return f"{time[:23]}Z {label} " + "\n".join(lines)


def _goes_to_journal() -> bool:
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _with_priority(render: Processor) -> Processor:
    def prefixed(logger: WrappedLogger, method: str, entry: EventDict) -> str:
        return f"<{_SYSLOG_LEVELS[entry['level']]}>{render(logger, method, entry)!s}"

    return prefixed


class _Stderr:
    """A closed or full log must not stop a reader."""

    def write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
        except (OSError, ValueError):
            return

    debug = info = warning = error = critical = exception = write


def set_up_logging(settings: LogSettings) -> None:
    journal = _goes_to_journal()
    colour = sys.stderr.isatty() and "NO_COLOR" not in os.environ
    render: Processor = TextRenderer(journal, colour)
    if settings.format == "json":
        render = structlog.processors.JSONRenderer()
        render = _with_priority(render) if journal else render
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            Throttle(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso", key="time"),
            structlog.processors.format_exc_info,  # never with local variables: they hold keys
            render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )
