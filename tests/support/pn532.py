"""The PN532 driver joined to its simulator without a pty, for quick tests of card logic."""

import time

import pytest

from gateway.basics.errors import CommandError
from gateway.basics.secrecy import secret_replies, secret_requests
from gateway.ports.base import Port
from gateway.readers.pn532.driver import Pn532, Pn532Settings
from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.tags.model import Access


class Loopback(Port):
    """`requests` has all that was sent, and `in_clear` all that a trace would show."""

    def __init__(self, reader):
        self.reader = reader
        self.requests = []
        self.in_clear = b""
        self._unread = b""

    def write(self, data):
        self.requests.append(data)
        self.in_clear += b"" if secret_requests.get() else data
        self._unread += self.reader.exchange(data)

    def read(self, timeout, waker=None):
        data, self._unread = self._unread, b""
        self.in_clear += b"" if secret_replies.get() else data
        if not data and timeout > 0:
            time.sleep(timeout)
        return data

    def close(self):
        pass


def settings(**changes):
    return Pn532Settings(driver="pn532", port="/dev/null", **changes)


def connected(*tags, **options):
    driver = Pn532(Loopback(make_reader("pn532", Field(*tags), **options)), settings())
    driver.connect()
    return driver


def opened(virtual, *keys, **options):
    """The gateway's view of a virtual tag. `tag.port` is its Loopback, with nothing sent yet."""
    driver = connected(virtual, **options)
    (sighting,) = driver.inventory().tags
    tag = driver.open_tag(sighting, Access(keys))
    tag.port = driver.port
    tag.port.requests.clear()
    return tag


def failure(action, *arguments):
    """The code and the message of the CommandError that the action must raise."""
    with pytest.raises(CommandError) as caught:
        action(*arguments)
    return caught.value.code, str(caught.value)
