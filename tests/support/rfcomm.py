"""A port that behaves as Linux's /dev/rfcommN does when it is opened without blocking."""

import os
import select
import threading
import time
import tty
from contextlib import closing

from gateway.ports.opening import open_port

_TURN_S = 0.005


class Rfcomm:
    """Opening `link` succeeds at once, and starts a call to the simulated reader on `host`.

    What is written meanwhile is queued, and sent once the call is answered, after `dial_s`.
    Closing the port ends the call and drops the queue. If the reader is not `switched_on` by
    then, the port hangs up.
    """

    def __init__(self, host, link, dial_s, switched_on=True):
        self.link, self.dial_s, self.switched_on = link, dial_s, switched_on
        self.calls = 0
        self._host = host
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._fd = self._new_pty()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        os.close(self._fd)

    def _new_pty(self):
        fd, client = os.openpty()
        tty.setraw(client)
        fresh = self.link.with_suffix(".new")
        fresh.symlink_to(os.ttyname(client))
        fresh.replace(self.link)
        os.close(client)  # so that the pty shows whether anyone has it open
        return fd

    def _events(self):
        poller = select.poll()
        poller.register(self._fd, select.POLLIN)
        return dict(poller.poll(0)).get(self._fd, 0)

    def _run(self):
        while not self._stopping.wait(_TURN_S):
            if not self._events() & select.POLLHUP:
                self.calls += 1
                with closing(open_port(str(self._host.link), self._host.reader.baud)) as reader:
                    self._call(reader)

    def _call(self, reader):
        answered_at, queued = time.monotonic() + self.dial_s, b""
        while not self._stopping.is_set():
            heard = reader.read(_TURN_S)
            if (events := self._events()) & select.POLLIN:
                queued += os.read(self._fd, 4096)
            elif events & select.POLLHUP:
                return
            if time.monotonic() < answered_at:
                continue
            if not self.switched_on:
                old, self._fd = self._fd, self._new_pty()
                os.close(old)
                return
            reader.write(queued)
            queued = b""
            os.write(self._fd, heard)
