"""Uses the driver as a station does."""

from contextlib import contextmanager
from time import monotonic

import pytest

from gateway.basics.errors import CommandError
from gateway.readers import load_natives
from gateway.readers.native import TagNative
from gateway.readers.skyetek.driver import SkyeTek
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.tags.model import Access


def make_driver(port, address="/dev/ttyUSB0", **settings):
    return SkyeTek(port, SkyeTekSettings(driver="skyetek", port=address, **settings))


@contextmanager
def fails(code, match=None):
    with pytest.raises(CommandError, match=match) as caught:
        yield
    assert caught.value.code == code, caught.value


class Bench:
    def __init__(self, host, port, waker, settings):
        self.host, self.sim, self.field = host, host.reader, host.field
        self.port, self.waker = port, waker
        self.driver = make_driver(port, str(host.link), **settings)

    def uids(self):
        return sorted(tag.uid for tag in self.driver.inventory().tags)

    @contextmanager
    def open(self, virtual, **access):
        with self.driver.commanding():
            [seen] = [tag for tag in self.driver.inventory().tags if tag.uid == virtual.uid]
            tag = self.driver.open_tag(seen, Access(**access))
            try:
                yield tag
            finally:
                tag.close()

    def exchanges(self, action):
        """How many requests the reader gets during it."""
        self.host.clear_traffic()
        action()
        return sum(entry.direction == "to_reader" for entry in self.host.traffic)

    def native(self, name, virtual=None, password=None, /, **fields):
        row = load_natives("skyetek")[name]
        arguments = row.arguments.model_validate(fields)
        if not isinstance(row, TagNative):
            with self.driver.commanding():
                return row.run(self.driver, arguments)
        with self.open(virtual, password=password) as tag:
            assert isinstance(tag, row.kind)
            return row.run(self.driver, tag, arguments)

    def hear(self, enough, timeout=60):
        """The uids that the loop reports, until there are enough."""
        heard, deadline = [], monotonic() + timeout
        while not enough(heard):
            assert monotonic() < deadline, heard
            until = min(self.driver.tend(), monotonic() + 0.1)
            heard += [report.uid for report in self.driver.listen(until, self.waker)]
        return heard
