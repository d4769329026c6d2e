"""What lies between the frames and the port: USB reports, and the pause after a request."""

from collections.abc import Callable
from time import monotonic, sleep

from gateway.ports.base import Port, Waker

REPORT_BYTES = 64
REQUEST_GAP_S = 0.0055  # the reader ends a binary request after 5 ms of silence
_CUT_REPORT_S = 0.2  # the rest of a report does not come later than this


class HidReports(Port):
    """A report is a count, up to 63 bytes of the stream, and padding that can be anything."""

    def __init__(self, port: Port, on_cut: Callable[[], None] = lambda: None) -> None:
        self._port = port
        self._on_cut = on_cut
        self._part = b""
        self._heard_at = 0.0
        self._asked = False

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        data = self._port.read(min(timeout, _CUT_REPORT_S) if self._part else timeout, waker)
        if data:
            if self._asked and not len(data) % REPORT_BYTES:
                self._drop_part()  # a reply in whole reports does not continue an older one
            self._heard_at, self._asked = monotonic(), False
        elif monotonic() - self._heard_at >= _CUT_REPORT_S:
            self._drop_part()
        data = self._part + data
        whole = len(data) - len(data) % REPORT_BYTES
        self._part = data[whole:]
        reports = (data[at : at + REPORT_BYTES] for at in range(0, whole, REPORT_BYTES))
        return b"".join(report[1 : 1 + report[0]] for report in reports)

    def write(self, data: bytes) -> None:
        self._asked = True
        for at in range(0, len(data), REPORT_BYTES - 1):
            piece = data[at : at + REPORT_BYTES - 1]
            report = (bytes([len(piece)]) + piece).ljust(REPORT_BYTES, b"\0")
            self._port.write(b"\0" + report)  # hidraw wants a report number first

    def close(self) -> None:
        self._port.close()

    def _drop_part(self) -> None:
        if self._part:
            self._part = b""
            self._on_cut()


class Spaced(Port):
    """Keeps a request from being taken for the tail of the one before."""

    def __init__(self, port: Port, byte_s: float) -> None:
        self._port = port
        self._byte_s = byte_s
        self._sent_by = -REQUEST_GAP_S  # when the last request had left the line, at the latest

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        return self._port.read(timeout, waker)

    def answered(self) -> None:
        self._sent_by = min(self._sent_by, monotonic())

    def write(self, data: bytes) -> None:
        if (early := self._sent_by + REQUEST_GAP_S - monotonic()) > 0:
            sleep(early)
        self._port.write(data)
        self._sent_by = monotonic() + len(data) * self._byte_s

    def close(self) -> None:
        self._port.close()
