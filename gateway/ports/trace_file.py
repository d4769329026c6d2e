"""The trace on disk: JSON lines, in two files of bounded size."""

import errno
import json
import os
import stat
import threading
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Self

import structlog

log = structlog.get_logger()

FORMAT, VERSION = "rfid-gateway-trace", 1
LARGEST_FILE = 16 * 1024 * 1024
MOST_WAITING = 20_000  # records
FLUSH_S = 0.2
CLOSE_S = 2.0
_SIGNATURE = json.dumps({"format": FORMAT})[:-1].encode()
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class TraceFile:
    """A thread of its own writes, so that a slow or full disk holds up no reader.

    FILE has the latest records, and FILE.1 those before. Making one raises OSError for a path
    that can never work, or that holds something else.
    """

    def __init__(
        self, path: Path, about: Mapping[str, object], largest: int = LARGEST_FILE
    ) -> None:
        self._path = path.resolve() if path.is_file() else path
        self._older = Path(f"{self._path}.1")
        self._largest = largest
        self._began = monotonic()
        started = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._header = _line({"format": FORMAT, "version": VERSION, "started": started, **about})
        self._lock = threading.Lock()
        self._waiting: list[bytes] = []
        self._lost = self._size = 0
        self._fd: int | None = None
        self._failing = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="trace", daemon=True)
        for existing in (self._path, self._older):
            _refuse_other_content(existing)
        try:
            self._open()
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(CLOSE_S)

    def add(self, reader: str, at: float, **fields: object) -> None:
        line = _line({"t": round(at - self._began, 6), "reader": reader, **fields})
        with self._lock:
            if len(self._waiting) < MOST_WAITING:
                self._waiting.append(line)
            else:
                self._lost += 1

    def _run(self) -> None:
        while not self._closing.wait(FLUSH_S):
            self._flush()
        self._flush()
        self._close()

    def _flush(self) -> None:
        with self._lock:
            lines, self._waiting = self._waiting, []
            lost, self._lost = self._lost, 0
        # Records are lost before these if the disk failed, and after them if it was too slow.
        gap = [_line({"event": "gap", "lost": lost})] if lost else []
        try:
            self._append(b"".join(gap + lines if self._failing else lines + gap))
        except OSError as error:
            with self._lock:
                self._lost += lost + len(lines)
            if not self._failing:
                cause = (error.strerror or "error").lower()
                log.error(f"cannot write the trace {self._path}: {cause}. Going on without it.")
            self._failing = True
        else:
            self._failing = False

    def _append(self, data: bytes) -> None:
        if self._size and self._size + len(data) > self._largest and self._path.is_file():
            self._close()
        fd = self._open() if self._fd is None else self._fd
        rest = data = data if self._size else self._header + data
        try:
            while rest:
                rest = rest[os.write(fd, rest) :]
        except OSError:
            with suppress(OSError):
                os.ftruncate(fd, self._size)  # leave no half line
            raise
        self._size += len(data)

    def _open(self) -> int:
        if self._path.is_file() and self._path.stat().st_size:
            self._path.replace(self._older)
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK | os.O_NOCTTY
        self._fd, self._size = os.open(self._path, flags, 0o600), 0  # a UID can open a door
        return self._fd

    def _close(self) -> None:
        if self._fd is not None:
            with suppress(OSError):
                os.close(self._fd)
        self._fd = None


def _line(record: Mapping[str, object]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _refuse_other_content(path: Path) -> None:
    with suppress(FileNotFoundError):
        if stat.S_ISREG(path.stat().st_mode):
            with path.open("rb") as file:
                if file.read(len(_SIGNATURE)) not in (b"", _SIGNATURE):
                    raise FileExistsError(errno.EEXIST, f"{path.name} exists, and is no trace")
