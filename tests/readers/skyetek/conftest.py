from contextlib import ExitStack, closing

import pytest

from gateway.ports.base import Waker
from gateway.ports.opening import open_port
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from tests.readers.skyetek.bench import Bench


@pytest.fixture
def bench(tmp_path):
    """`bench(*tags, sim={options}, **settings)`: a driver and a simulator on a pty."""
    with ExitStack() as cleanup:

        def build(*tags, sim=None, connect=True, paced=False, **settings):
            options = sim or {}
            link = tmp_path / ("hidraw0" if options.get("hid") else "tty")
            simulator = make_reader("skyetek", Field(*tags), **options)
            host = cleanup.enter_context(PtyHost(simulator, link, paced))
            port = cleanup.enter_context(closing(open_port(str(link), simulator.baud)))
            made = Bench(host, port, cleanup.enter_context(closing(Waker())), settings)
            if connect:
                made.identity = made.driver.connect()
            return made

        yield build
