"""The command on a terminal of its own."""

import fcntl
import os
import re
import select
import struct
import subprocess
import termios
from contextlib import suppress

from tests.support.process import COMMAND, environment
from tests.support.waiting import wait_until

CTRL_C = "\x03"


class Terminal:
    def __init__(self, *arguments):
        self.raw = b""
        self._fd, inner = os.openpty()
        fcntl.ioctl(inner, termios.TIOCSWINSZ, struct.pack("HHHH", 40, 120, 0, 0))
        env = environment(TERM="xterm", COLUMNS="120", LINES="40")
        command = ["setsid", "--ctty", COMMAND, *map(str, arguments)]
        self.popen = subprocess.Popen(command, stdin=inner, stdout=inner, stderr=inner, env=env)
        os.close(inner)

    @property
    def text(self):
        """All that was ever shown, without colours and cursor moves."""
        self._drain()
        return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", self.raw.decode(errors="replace"))

    def expect(self, pattern):
        return wait_until(lambda: re.search(pattern, self.text), explain=lambda: self.text)

    def type(self, keys):
        os.write(self._fd, keys.encode())

    def status(self):
        def has_ended():
            self._drain()
            return self.popen.poll() is not None

        wait_until(has_ended, explain=lambda: self.text)
        return self.popen.returncode

    def _drain(self):
        with suppress(OSError):  # the command has ended
            while select.select([self._fd], [], [], 0)[0]:
                self.raw += os.read(self._fd, 65536)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.kill()
        self.popen.wait()
        os.close(self._fd)
