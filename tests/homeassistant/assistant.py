"""A real Home Assistant in a process of its own, as the tests see it."""

import json
import os
import select
import shutil
import subprocess
import time
from pathlib import Path

from tests.support.broker import free_port
from tests.support.process import environment

PROJECT = Path(__file__).parents[2]
PATIENCE_S = 90
BOOT_S = 400

# What it says of itself, of a busy machine, or of an outage that a test has made.
NOT_ABOUT_US = (
    "aiohttp_fast_zlib: ",
    "async_forward_entry_setups",
    "seconds. Please create a bug report",
    "is taking over",
    "is taking longer than",
    "Error returned from MQTT server",
    "Error re-connecting to MQTT server",
    "Error talking to MQTT: The client is not currently connected",
)


class HomeAssistant:
    """It keeps its folder, so `stop` and `start` are a restart."""

    def __init__(self, folder, broker_port):
        self.folder = folder
        self.version = self._process = None
        self._broker_port = broker_port
        self._earlier_warnings = []
        self._log = folder / "home-assistant.log"
        shutil.copytree(PROJECT / "config" / "blueprints", folder / "blueprints")
        (folder / "configuration.yaml").write_text(
            "automation: !include automations.yaml\nscript: !include scripts.yaml\n"
        )
        (folder / "automations.yaml").write_text("[]")
        (folder / "scripts.yaml").write_text("{}")

    def start(self):
        """Does nothing if it is running."""
        if self._process:
            return self
        python = os.environ.get("HA_PYTHON")
        assert python, "HA_PYTHON is not set; run these tests with make test-ha"
        script, ports = Path(__file__).with_name("inside.py"), (self._broker_port, free_port())
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                [python, "-P", script, self.folder, *map(str, ports)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment(),
                text=True,
            )
        self.version = self._read(BOOT_S)["version"]
        return self

    def stop(self):
        if self._process is None:
            return
        try:
            self._earlier_warnings = self.warnings()
            self._process.communicate(timeout=PATIENCE_S)
        finally:
            self._kill()

    def dump(self):
        return self._ask("dump")

    def triggers(self, device):
        return self._ask("triggers", device=device["id"])["types"]

    def clear(self):
        """Forgets the events and changes so far, but no warning."""
        self._earlier_warnings = self.warnings()
        self._ask("clear")

    def take_warnings(self):
        self.clear()
        warnings, self._earlier_warnings = self._earlier_warnings, []
        return warnings

    def warnings(self):
        dump = self.dump()
        said = [*dump["warnings"], *(name for name in dump["repairs"] if name.startswith("mqtt"))]
        ours = [line for line in said if not any(other in line for other in NOT_ABOUT_US)]
        return self._earlier_warnings + ours

    def settle(self):
        """Returns once it has subscribed, and has had all that the broker took before now.

        Any automation that this has set off has run by then.
        """
        self._ask("settle")

    def call(self, service, responds=False, **data):
        return self._ask("call", service=service, data=data, responds=responds)["response"]

    def set_automations(self, automations):
        self._configure("automation", automations)

    def set_scripts(self, scripts):
        self._configure("script", scripts)

    def wait(self, condition):
        """Returns the condition's first true value. It is given a dump."""
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition(dump := self.dump())):
            assert time.monotonic() < deadline, f"still not so\n{_summary(dump)}"
            time.sleep(0.05)
        return value

    def wait_states(self, expected):
        """`expected` maps entity ids to states. Returns all entities."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            entities = self.dump()["entities"]
            states = {name: entities.get(name, {}).get("state") for name in expected}
            if states == expected:
                return entities
            assert time.monotonic() < deadline, f"{states} is not {expected}\n{self.warnings()}"
            time.sleep(0.05)

    def _configure(self, domain, content):
        text = content if isinstance(content, str) else json.dumps(content)  # JSON is YAML
        (self.folder / f"{domain}s.yaml").write_text(text)
        self.call(f"{domain}.reload")
        self.settle()

    def _kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = None

    def _ask(self, op, **fields):
        print(json.dumps({"op": op, **fields}), file=self._process.stdin, flush=True)
        return self._read(PATIENCE_S)

    def _read(self, timeout):
        ready, _, _ = select.select([self._process.stdout], [], [], timeout)
        line = ready and self._process.stdout.readline()
        if not line:
            self._kill()  # a late answer would be taken for the next one
        assert line, f"Home Assistant gave no answer:\n{self._log.read_text()[-4000:]}"
        reply = json.loads(line)
        assert "error" not in reply, reply["error"]
        return reply


def _summary(dump):
    states = {name: entity["state"] for name, entity in dump["entities"].items()}
    rest = {key: dump[key] for key in ("tag_scanned", "probe", "warnings")}
    return json.dumps({"states": states, "devices": list(dump["devices"]), **rest}, indent=1)
