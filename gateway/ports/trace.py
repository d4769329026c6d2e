"""A timed record of the bytes to and from each reader, with secrets masked."""

from collections.abc import Callable
from functools import partial
from time import monotonic

from gateway.basics.errors import PortError
from gateway.basics.secrecy import secret_replies, secret_requests
from gateway.ports.base import Port, Waker
from gateway.ports.trace_file import TraceFile

ECHO_BYTES = 4  # a run this long that a reply shares with a secret request is taken for an echo
HOLD_S = 2.0
MOST_HELD = 1000
MOST_SECRETS = 64

Note = Callable[..., None]  # the time, and a record's fields


class Trace:
    """`wrap` is a service's `wrap_port`."""

    def __init__(self, file: TraceFile) -> None:
        self._file = file
        self._masks: dict[str, Mask] = {}  # a late reply can outlast a connection

    def wrap(self, reader: str, port: Port) -> Port:
        note = partial(self._file.add, reader)
        return TracedPort(port, self._masks.setdefault(reader, Mask(note)), note)


class Mask:
    """Notes one reader's bytes. Of secret ones, it notes only how many there were.

    A secret can also come back as an echo, or after its request has timed out. So secrecy lasts
    until a plain request follows an exchange that ended in a reply: a reader answers in order.
    """

    def __init__(self, note: Note) -> None:
        self._note = note
        self._secrets: list[bytes] = []  # requests
        self._hides_all = False
        self._answered = True
        self._held: list[tuple[float, bytes]] = []  # an echo shows only once its pieces are joined

    def sent(self, data: bytes) -> None:
        self.release()
        if self._answered:
            self._secrets, self._hides_all = [], False
        self._answered = False
        self._hides_all |= secret_replies.get()
        if secret_requests.get():
            if len(self._secrets) < MOST_SECRETS:
                self._secrets.append(data.upper())
            else:
                self._hides_all = True
        self._write(monotonic(), "sent", data, secret_requests.get())

    def received(self, data: bytes, waited: bool) -> None:
        self._hides_all |= secret_replies.get()
        if data or waited:
            self._answered = bool(data)
        if data:
            self._held.append((monotonic(), data))
        if not self._held:
            return
        undecided = self._secrets and not self._hides_all
        if not undecided or len(self._held) >= MOST_HELD or monotonic() > self._held[0][0] + HOLD_S:
            self.release()

    def release(self) -> None:
        held, self._held = self._held, []
        joined = b"".join(data for _, data in held).upper()
        if joined and any(_overlap(secret, joined) for secret in self._secrets):
            self._hides_all = True  # the rest of the echo may be too short to recognise
        for at, data in held:
            self._write(at, "received", data, self._hides_all)

    def _write(self, at: float, direction: str, data: bytes, secret: bool) -> None:
        if secret:
            self._note(at, **{direction: None, "masked": len(data)})
        else:
            self._note(at, **{direction: data.hex(" ").upper()})


def _overlap(secret: bytes, reply: bytes) -> bool:
    size = min(ECHO_BYTES, len(secret))
    return any(secret[at : at + size] in reply for at in range(len(secret) - size + 1))


class TracedPort(Port):
    def __init__(self, port: Port, mask: Mask, note: Note) -> None:
        self._port = port
        self._mask = mask
        self._note = note
        note(monotonic(), event="open")

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        try:
            data = self._port.read(timeout, waker)
        except PortError as error:
            self._happened("error", message=str(error))
            raise
        self._mask.received(data, waited=timeout > 0)
        return data

    def write(self, data: bytes) -> None:
        self._mask.sent(data)
        try:
            self._port.write(data)
        except PortError as error:
            self._happened("error", message=str(error))
            raise

    def close(self) -> None:
        self._happened("close")
        self._port.close()

    def _happened(self, event: str, **details: str) -> None:
        self._mask.release()
        self._note(monotonic(), event=event, **details)
