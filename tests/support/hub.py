"""A hub in the test's own process, with simulated readers and a clock that the test can move."""

import asyncio
import time
from contextlib import ExitStack

from gateway.basics.clock import Clock
from gateway.config.loading import from_tables
from gateway.core.calls import Call, Sender
from gateway.core.events import TagEvent
from gateway.core.hub import Hub
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from tests.support.waiting import PATIENCE_S


class SteppingClock(Clock):
    """It runs as the real one does, since drivers wait on real ports. Its wall time can be set."""

    offset, frozen = 0.0, None

    def wall(self):
        return self.frozen or time.time() + self.offset

    def freeze_wall(self, wall):
        self.frozen = wall


class HubBench:
    def __init__(self, folder):
        self.folder = folder
        self.clock = SteppingClock()
        self.config = {"gateway": {"id": "hall", "state_dir": "state"}, "readers": {}}
        self.events = []
        self.hub = None
        self._cleanup = ExitStack()
        self._runner = self._cleanup.enter_context(asyncio.Runner())

    def add(self, driver, name="door", **settings):
        host = PtyHost(make_reader(driver, Field()), self.folder / name)
        allow = ["read", "write", "lock", "control", "admin"]
        table = {"driver": driver, "port": str(host.link), "allow": allow}
        self.config["readers"][name] = table | settings
        return self._cleanup.enter_context(host)

    def start(self):
        async def start():
            self.settings = from_tables(self.config, self.folder)
            self.hub = Hub(self.settings.hub, self.settings.state_dir, self.clock)
            self.hub.bus.subscribe(self, TagEvent, self.events.append)
            self.hub.start()

        self.run(start())
        self.wait(lambda: all(reader.view.online for reader in self.hub.readers.values()))

    def run(self, coroutine):
        return self._runner.run(coroutine)

    def wait(self, condition):
        """The hub's loop runs only while a test waits."""

        async def wait():
            async with asyncio.timeout(PATIENCE_S):
                while not (value := condition()):
                    await asyncio.sleep(0.002)
            return value

        return self.run(wait())

    def send(self, target, command, /, age=0, **fields):
        """Returns the list that will get the result."""
        results = []

        async def submit():
            sent = self.clock.now() - age
            self.hub.commands.submit(
                Call(target, command, fields, Sender("cli"), results.append, sent)
            )

        self.run(submit())
        return results

    def command(self, target, command, /, **fields):
        results = self.send(target, command, **fields)
        return self.wait(lambda: results)[0]

    def close(self):
        with self._cleanup:
            if self.hub:
                self.run(self.hub.stop())
