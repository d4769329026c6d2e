"""The installed `rfid-gateway` command."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.forking import ForkedCommand, run_forked
from tests.support.waiting import PATIENCE_S, wait_until

COMMAND = str(Path(sys.executable).with_name("rfid-gateway"))
# conftest.py sets this for each test that may fork the command to spare it the imports. Only a
# plain start is forked, since a wrapper or a variable may be meant for the interpreter itself.
MAY_FORK = False


def environment(**extra):
    kept = {key: value for key, value in os.environ.items() if "RFID_GATEWAY_" not in key}
    kept.pop("PYTHONDONTWRITEBYTECODE", None)
    return kept | extra


def unit_environment():
    """What the systemd unit sets."""
    unit = Path(__file__).parents[2] / "systemd" / "rfid-gateway.service"
    return dict(re.findall(r"^Environment=(\w+)=(.*)", unit.read_text(), re.MULTILINE))


def run_cli(*arguments, env=None, **options):
    command = [COMMAND, *map(str, arguments)]
    if MAY_FORK and not (env or options):
        return run_forked(command, environment(), 2 * PATIENCE_S)
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE_S,
        env=environment(**(env or {})),
        **options,
    )


def to_toml(tables, path=()):
    plain = {key: value for key, value in tables.items() if not isinstance(value, dict)}
    lines = [f"[{'.'.join(map(json.dumps, path))}]"] if path else []
    lines += [f"{json.dumps(key)} = {json.dumps(v, default=str)}" for key, v in plain.items()]
    lines += [to_toml(tables[key], (*path, key)) for key in tables if key not in plain]
    return "\n".join(lines) + "\n"


class Process:
    """A running command, with both of its output streams in one file."""

    def __init__(self, log, *arguments, env=None, wrapper=(), stdin=subprocess.DEVNULL):
        self._log = log
        with log.open("w") as output:
            if MAY_FORK and not (env or wrapper) and stdin == subprocess.DEVNULL:
                self.popen = ForkedCommand([COMMAND, *map(str, arguments)], log, log, environment())
                return
            self.popen = subprocess.Popen(
                [*wrapper, COMMAND, *map(str, arguments)],
                stdin=stdin,
                stdout=output,
                stderr=output,
                env=environment(**(env or {})),
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for_output(self, text):
        wait_until(lambda: text in self.output, explain=lambda: self.output)

    def stop(self):
        """Its exit status after SIGTERM."""
        self.popen.terminate()
        try:
            return self.popen.wait(PATIENCE_S)
        finally:
            self.kill()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
