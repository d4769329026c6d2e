"""Runs `rfid-gateway` in a process that is forked from one which has done the imports already.

The imports cost a third of a second, which is most of the CPU time of a usual test. The process
is otherwise the real one: it has its own pid, signals, environment and exit status.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from multiprocessing import forkserver
from pathlib import Path

PROJECT = Path(__file__).parents[2]


class ForkedCommand:
    """The part of `subprocess.Popen` that the tests use. `stdout` and `stderr` are paths."""

    def __init__(self, command, stdout, stderr, env):
        forkserver.set_forkserver_preload(["tests.support.preloaded"])
        with chdir(PROJECT):  # the server finds that module only through its working folder
            forkserver.ensure_running()
        self.args = command
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_run, args=(command, stdout, stderr, env))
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


def run_forked(command, env, timeout):
    """As `subprocess.run` with `capture_output` and `text`."""
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        process = ForkedCommand(command, *streams, env)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
            process.wait()
        return subprocess.CompletedProcess(command, status, *map(Path.read_text, streams))


def _run(command, stdout, stderr, env):
    for descriptor, path in ((1, stdout), (2, stderr)):
        with open(path, "ab") as output:
            os.dup2(output.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    from gateway.cli.main import main

    main()
