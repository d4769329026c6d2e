"""Runs `rfid-gateway` in a process that is forked from one which has done the imports already.

The imports cost a third of a second, which is most of the CPU time of a usual test. The process
is otherwise the real one: it has its own pid, signals, environment and exit status.
"""

import multiprocessing
import os
import subprocess
import sys
from contextlib import chdir, suppress
from multiprocessing import forkserver
from pathlib import Path

PROJECT = Path(__file__).parents[2]


class ForkedCommand:
    """The part of `subprocess.Popen` that the tests use. Both output streams go to `log`."""

    def __init__(self, command, log, env):
        forkserver.set_forkserver_preload(["tests.support.preloaded"])
        with chdir(PROJECT):  # the server finds that module only through its working folder
            forkserver.ensure_running()
        self.args = command
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_run, args=(command, str(log), env))
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _run(command, log, env):
    with open(log, "ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    from gateway.cli.main import main

    main()
