"""The port interface, and what ports on a file descriptor share."""

import os
import select
import threading
from abc import ABC, abstractmethod
from time import monotonic

from gateway.basics.errors import PortError

WRITE_TIMEOUT_S = 2.0  # how long a port may refuse to take bytes


class Waker:
    """Lets another thread end a wait. A wake that comes before the wait is not lost."""

    def __init__(self) -> None:
        self._fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._closing = threading.RLock()  # a signal handler may wake while its thread does

    def fileno(self) -> int:
        return self._fd

    def wake(self) -> None:
        with self._closing:
            if self._fd >= 0:
                os.eventfd_write(self._fd, 1)

    def wait(self, timeout: float, fd: int | None = None, events: int = select.POLLIN) -> int:
        """Waits for a wake, the time-out or `fd`. Returns the events of `fd`."""
        poller = select.poll()
        poller.register(self._fd, select.POLLIN)
        if fd is not None:
            poller.register(fd, events)
        ready = dict(poller.poll(max(timeout, 0) * 1000))
        if ready.pop(self._fd, None):
            os.eventfd_read(self._fd)
        return next(iter(ready.values()), 0)

    def close(self) -> None:
        with self._closing:
            if self._fd >= 0:
                os.close(self._fd)
                self._fd = -1


class Port(ABC):
    """A byte stream to one reader, used by one thread. Every failure is a PortError."""

    @abstractmethod
    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        """What has arrived. Empty after the time-out or a wake, and sometimes earlier."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class DescriptorPort(Port):
    """Waits with poll(), which unlike select() takes descriptors above 1023."""

    gone_hint = ""

    def __init__(self, name: str, fd: int) -> None:
        os.set_blocking(fd, False)
        self.name = name
        self._fd = fd

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        ready = waker.wait(timeout, self._fd) if waker else self._wait(select.POLLIN, timeout)
        if not ready:
            return b""
        try:
            data = os.read(self._fd, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from error
        if not data:
            raise self._lost("the other end closed")
        return data

    def write(self, data: bytes) -> None:
        deadline = monotonic() + WRITE_TIMEOUT_S
        while data:
            try:
                data = data[os.write(self._fd, data) :]
            except BlockingIOError:
                if not self._wait(select.POLLOUT, deadline - monotonic()):
                    raise self._lost("it takes no more data") from None
            except OSError as error:
                raise self._lost(error.strerror) from error

    def _wait(self, events: int, timeout: float) -> bool:
        poller = select.poll()
        poller.register(self._fd, events)
        return bool(poller.poll(max(timeout, 0) * 1000))

    def _lost(self, cause: str | None) -> PortError:
        return PortError(f"lost {self.name}: {(cause or 'error').lower()}. {self.gone_hint}")
