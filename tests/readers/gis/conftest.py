from contextlib import ExitStack, closing
from itertools import count

import pytest

from gateway.ports.base import Waker
from gateway.ports.opening import open_port
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers.gis import Gis
from tests.readers.gis.bench import Bench


@pytest.fixture
def bench(tmp_path):
    """`bench(*tags, sim={its options}, **settings)` is connected, unless `connect` is false."""
    numbers = count()
    with ExitStack() as stack:

        def make(*tags, sim=None, connect=True, paced=False, **settings):
            reader = Gis(Field(*tags), **sim or {})
            host = stack.enter_context(PtyHost(reader, tmp_path / f"tty{next(numbers)}", paced))
            port = stack.enter_context(closing(open_port(str(host.link), 19200, True, True)))
            made = Bench(host, port, stack.enter_context(closing(Waker())), settings)
            return made.connect() if connect else made

        yield make
