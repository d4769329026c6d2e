"""What the TSL tests share."""

from contextlib import contextmanager
from time import monotonic

import pytest

from gateway.basics.errors import CommandError
from gateway.readers import load_driver, load_natives
from gateway.readers.native import TagNative
from gateway.tags.model import Access
from tests.support.waiting import wait_until

hx = bytes.fromhex


def make_driver(name, port, **settings):
    driver = load_driver(name)
    return driver(port, driver.Settings(driver=name, port="tty", **settings))


def packet(head, parameters=b""):
    """`head` is the destination, command and options, as hex."""
    parameters = hx(parameters) if isinstance(parameters, str) else parameters
    body = hx("02 00" + head) + len(parameters).to_bytes(2, "little") + parameters
    return body + sum(body).to_bytes(2, "little")


def asks(head):
    """Picks a request for a fault, by its destination and command."""
    return lambda request: request[2:4] == hx(head)


@contextmanager
def fails(code, match=None):
    with pytest.raises(CommandError, match=match) as raised:
        yield
    assert raised.value.code == code


def run_native(driver, name, tag=None, **arguments):
    row = load_natives(driver.settings.driver)[name]
    target = (driver, tag) if isinstance(row, TagNative) else (driver,)
    return row.run(*target, row.arguments(**arguments))


class Bench:
    def __init__(self, driver, host, waker, identity):
        self.driver, self.host, self.waker, self.identity = driver, host, waker, identity
        self.reader, self.field = host.reader, host.field

    def uids(self):
        found = self.driver.inventory()
        assert not found.unsure
        return sorted(tag.uid for tag in found.tags)

    def open(self, virtual):
        (sighting,) = (tag for tag in self.driver.inventory().tags if tag.uid == virtual.uid)
        return self.driver.open_tag(sighting, Access())

    def press(self):
        self.host.call(self.reader.press)

    def listen(self, seconds=0.02):
        """All that is reported in this time, with the driver tended as a station does."""
        reports, until = [], monotonic() + seconds
        while monotonic() < until:
            self.driver.tend()
            reports += self.driver.listen(until, self.waker)
        return reports

    def heard(self):
        """The ids of all that is reported before a line that is printed now."""
        ids = [report.plain_id for report in self.listen(0.15)]

        def ended():
            self.host.call(lambda: self.reader.print_line("the end"))
            ids.extend(report.plain_id for report in self.listen(0.1))
            return "the end" in ids

        wait_until(ended)
        return [found for found in ids if found != "the end"]
