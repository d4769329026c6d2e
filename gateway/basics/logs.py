"""Log lines on standard error: for people, for the journal, or as JSON."""

import atexit
import logging
import os
import queue
import threading
from contextlib import suppress
from typing import Annotated, Literal

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from gateway.basics.clock import Clock
from gateway.basics.text import printable
from gateway.basics.values import AS_WORD, Fields

log = structlog.get_logger()

_SYSLOG_LEVELS = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
_COLOURS = {"debug": "2", "warning": "33", "error": "31", "critical": "31"}


class LogSettings(Fields):
    level: Annotated[Literal["debug", "info", "warning", "error"], AS_WORD] = "info"
    format: Annotated[Literal["text", "json"], AS_WORD] = "text"


class Throttle:
    """Lets the same line through a few times a minute, then says how many were left out."""

    BURST, WINDOW_S, MOST_LINES = 5, 60.0, 1000

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._seen: dict[tuple[object, object], tuple[float, int]] = {}

    def __call__(self, _: WrappedLogger, method: str, entry: EventDict) -> EventDict:
        if method == "debug":
            return entry
        key, now = (entry.get("reader"), entry["event"]), self._clock.now()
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


class _Writer:
    """Standard error can block for ever, as a pipe that nobody reads does. So a thread of its own
    writes the lines, and those that do not fit into its queue are dropped and counted."""

    MOST_WAITING, EXIT_WAIT_S = 1000, 1.0

    def __init__(self) -> None:
        self.dropped = 0
        self._lines: queue.Queue[str | threading.Event] = queue.Queue(self.MOST_WAITING)
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)

    def start(self) -> None:
        self._thread.start()
        atexit.register(self.flush)

    def write(self, line: str) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    debug = info = warning = error = critical = exception = write

    def _run(self) -> None:
        reported = 0
        while True:
            line = self._lines.get()
            if isinstance(line, threading.Event):
                line.set()
            elif not self._put_out(line):
                self.dropped += 1
            elif self.dropped > reported and self._lines.empty():
                count, reported = self.dropped - reported, self.dropped
                log.error(f"{count} log lines were dropped, because standard error took no more")

    def _put_out(self, line: str) -> bool:
        # Not through sys.stderr: Python takes that object's lock when it exits, and would hang.
        data = f"{line}\n".encode(errors="backslashreplace")
        try:
            while data:
                data = data[os.write(2, data) :]
        except OSError:
            return False
        return True

    def flush(self) -> None:
        """Waits until all is written, but only for a moment."""
        written = threading.Event()
        with suppress(queue.Full):
            self._lines.put_nowait(written)
            written.wait(self.EXIT_WAIT_S)


class _Style:
    """The level and the format. Loggers cache their processors, so a reload changes this object."""

    def __init__(self) -> None:
        self.is_set = False
        self._shown: set[str] = set()
        self._render: Processor = structlog.processors.JSONRenderer()

    def set(self, settings: LogSettings) -> None:
        journal = _goes_to_journal()
        colour = os.isatty(2) and "NO_COLOR" not in os.environ
        render: Processor = TextRenderer(journal, colour)
        if settings.format == "json":
            render = structlog.processors.JSONRenderer()
            render = _with_priority(render) if journal else render
        quietest = _SYSLOG_LEVELS[settings.level]
        self._shown = {name for name, number in _SYSLOG_LEVELS.items() if number <= quietest}
        self._render, self.is_set = render, True

    def filter(self, _: WrappedLogger, method: str, entry: EventDict) -> EventDict:
        if method not in self._shown and method != "exception":
            raise structlog.DropEvent
        return entry

    def render(self, logger: WrappedLogger, method: str, entry: EventDict) -> str:
        return str(self._render(logger, method, entry))


class _FromLibraries(logging.Handler):
    """asyncio and others log through the standard library, which would write and block."""

    def emit(self, record: logging.LogRecord) -> None:
        level = min(record.levelno // 10 * 10, logging.CRITICAL)
        log.log(level, record.getMessage().partition("\n")[0], exc_info=record.exc_info)


_writer, _style = _Writer(), _Style()


def flush_log() -> None:
    _writer.flush()


def dropped_lines() -> int:
    return _writer.dropped


def set_up_logging(settings: LogSettings) -> None:
    """Call it again to change the level or the format."""
    was_set = _style.is_set
    _style.set(settings)
    if was_set:
        return
    _writer.start()
    logging.getLogger().addHandler(_FromLibraries(logging.WARNING))
    structlog.configure(
        processors=[
            _style.filter,
            structlog.contextvars.merge_contextvars,
            Throttle(Clock()),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso", key="time"),
            structlog.processors.format_exc_info,  # never with local variables: they hold keys
            _style.render,
        ],
        logger_factory=lambda *_: _writer,
        cache_logger_on_first_use=True,
    )
