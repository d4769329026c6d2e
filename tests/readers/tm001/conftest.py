from collections import defaultdict
from contextlib import ExitStack, closing
from itertools import count

import pytest

from gateway.ports.opening import open_port
from gateway.readers.tm001 import driver
from gateway.readers.tm001.driver import Tm001, Tm001Settings
from gateway.readers.tm001.greeting import PortHistory
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.tags.model import Access


class Bench:
    """The driver and the simulator on a pty."""

    def __init__(self, host, port, settings):
        self.host, self.field, self.port = host, host.field, port
        self.settings = Tm001Settings(driver="tm001", port=str(host.link), **settings)

    def connect(self):
        self.driver = Tm001(self.port, self.settings)
        self.identity = self.driver.connect()
        return self

    def put(self, chip, uid=None):
        return self.field.add(make_tag(chip, uid))

    def uids(self):
        found = self.driver.inventory()
        assert not found.unsure
        return {tag.uid for tag in found.tags}

    def open(self, virtual):
        with self.driver.commanding():
            (sighting,) = [tag for tag in self.driver.inventory().tags if tag.uid == virtual.uid]
        return self.driver.open_tag(sighting, Access())

    def damage_request(self, old, new):
        """The next request that holds `old` reaches the reader with `new` in its place."""

        def write(data):
            if old in data:
                del self.port.write
            type(self.port).write(self.port, data.replace(old, new))

        self.port.write = write


@pytest.fixture(autouse=True)
def _new_process(monkeypatch):
    monkeypatch.setattr("gateway.readers.tm001.driver._histories", defaultdict(PortHistory))


@pytest.fixture
def bench(tmp_path):
    links = (tmp_path / f"tty{number}" for number in count())
    with ExitStack() as cleanup:

        def make(simulator=None, paced=False, connect=True, **settings):
            options = {"firmware": simulator} if isinstance(simulator, str) else simulator or {}
            reader = make_reader("tm001", Field(), **options)
            host = cleanup.enter_context(PtyHost(reader, next(links), paced=paced))
            port = cleanup.enter_context(closing(open_port(str(host.link), 115200)))
            made = Bench(host, port, settings)
            if connect and not reader.firmware.echo:  # spares each test a ping digit by digit
                driver._histories[made.settings.port].answered(echo=False)
            return made.connect() if connect else made

        yield make
