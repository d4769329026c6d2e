"""A raw pty, seen from the device's end."""

import os
import termios
import time
import tty
from pathlib import Path

# Output that the other end has not taken for this long is lost, as it is on a real line.
_OVERRUN_S = 2.0
_INPUT_SPEED, _OUTPUT_SPEED = 4, 5


class Terminal:
    """Never blocks. It holds the client's end open too, so that clients can come and go."""

    def __init__(self, baud: int) -> None:
        self.fd, self._client_fd = os.openpty()
        self.name = os.ttyname(self._client_fd)
        self.backlog = bytearray()
        self._full_since: float | None = None
        self._link: Path | None = None
        os.set_blocking(self.fd, False)
        tty.setraw(self._client_fd)
        settings = termios.tcgetattr(self._client_fd)
        settings[_INPUT_SPEED] = settings[_OUTPUT_SPEED] = _speed_code(baud) or termios.B9600
        termios.tcsetattr(self._client_fd, termios.TCSANOW, settings)

    def link(self, path: Path) -> None:
        """Point a symlink here. An old symlink is replaced; any other file is an error."""
        if path.is_symlink():
            path.unlink()
        path.symlink_to(self.name)
        self._link = path

    def runs_at(self, baud: int) -> bool:
        speed: int = termios.tcgetattr(self._client_fd)[_OUTPUT_SPEED]
        return speed == _speed_code(baud)

    def read(self) -> bytes:
        try:
            return os.read(self.fd, 65536)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        """Send the backlog and `data`, as far as the pty takes them."""
        self.backlog += data
        if not self.backlog:
            return
        now = time.monotonic()
        overrun = self._full_since is not None and now - self._full_since > _OVERRUN_S
        if overrun:
            self.backlog[:] = data
            if not data:
                return
        try:
            del self.backlog[: os.write(self.fd, self.backlog)]
            self._full_since = now if self.backlog else None
        except BlockingIOError:
            if overrun:
                self.backlog.clear()
            elif self._full_since is None:
                self._full_since = now

    def close(self) -> None:
        if self._link and self._link.is_symlink() and os.readlink(self._link) == self.name:
            self._link.unlink()
        os.close(self._client_fd)
        os.close(self.fd)


def _speed_code(baud: int) -> int | None:
    return getattr(termios, f"B{baud}", None)
