"""The driver and the simulator, joined by a pty."""

from functools import reduce
from operator import xor
from time import monotonic

from gateway.basics.errors import ReaderError
from gateway.readers import load_natives
from gateway.readers.driver import Gone
from gateway.readers.gis.driver import Gis
from gateway.readers.gis.settings import GisSettings
from gateway.readers.native import TagNative
from gateway.tags.model import Access


def framed(text):
    """A frame as the manual prints it, with the check byte that it leaves out."""
    data = bytes.fromhex(text)
    return data + bytes([reduce(xor, data[1:])])


def driver_on(port, name="unused", **settings):
    return Gis(port, GisSettings(driver="gis", port=f"/dev/{name}", **settings))


class Bench:
    def __init__(self, host, port, waker, settings):
        self.host, self.sim, self.field = host, host.reader, host.field
        self.driver = Gis(port, GisSettings(driver="gis", port=str(host.link), **settings))
        self.waker = waker
        self.failures = 0

    def connect(self):
        self.identity = self.driver.connect()
        return self

    def reconnect(self):
        """With a new driver, as a station does."""
        self.driver = Gis(self.driver.port, self.driver.settings)
        return self.connect()

    def uids(self):
        found = self.driver.inventory()
        assert not found.unsure
        return sorted(tag.uid for tag in found.tags)

    def open(self, virtual, *keys):
        self.field.add(virtual)
        (sighting,) = [tag for tag in self.driver.inventory().tags if tag.uid == virtual.uid]
        return self.driver.open_tag(sighting, Access(keys))

    def native(self, name, on_tag=None, /, **arguments):
        row = load_natives("gis")[name]
        with self.driver.commanding():
            if not isinstance(row, TagNative):
                return row.run(self.driver, row.arguments(**arguments))
            tag = self.open(on_tag)
            try:
                return row.run(self.driver, tag, row.arguments(**arguments))
            finally:
                tag.close()

    def requests(self):
        """Each request so far, as its command and data."""
        sent = self.host.received()
        found = []
        while (start := sent.find(2)) >= 0:
            end = start + 4 + sent[start + 3]
            found.append(sent[start + 2 : start + 3] + sent[start + 4 : end])
            sent = sent[end + 1 :]
        return found

    def hear(self, seconds=20, until=None):
        """Works as a station does: for that long, or until there are so many reports."""
        deadline, reports = monotonic() + seconds, []
        while monotonic() < deadline and (until is None or len(reports) < until):
            try:
                reports += self.driver.listen(min(deadline, self.driver.tend()), self.waker)
            except ReaderError:
                self.failures += 1
        return ["gone" if isinstance(report, Gone) else report.key for report in reports]
