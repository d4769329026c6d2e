from contextlib import ExitStack, closing

import pytest

from gateway.ports.base import Waker
from gateway.ports.opening import open_port
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from tests.readers.tsl.bench import Bench, make_driver


@pytest.fixture
def bench(tmp_path):
    """Makes a driver and its simulator, joined by a pty."""
    with ExitStack() as cleanup:

        def make(name="puk", *tags, simulator=None, model=None, connect=True, **settings):
            reader = make_reader(model or name, Field(*tags), **(simulator or {}))
            host = cleanup.enter_context(PtyHost(reader, tmp_path / "tty"))
            port = cleanup.enter_context(closing(open_port(str(host.link), 57600)))
            driver = make_driver(name, port, **settings)
            waker = cleanup.enter_context(closing(Waker()))
            return Bench(driver, host, waker, driver.connect() if connect else None)

        yield make
