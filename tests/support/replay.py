"""Plays a trace from `run --trace` to a driver, in place of the reader.

replay = Replay("wire.jsonl", "door")
driver = replay.driver()
driver.connect()
assert replay.poll_until(driver, lambda tags: tags)[0].uid == bytes.fromhex("E00401500752EEC5")
"""

import json
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from gateway.basics.errors import PortError
from gateway.basics.values import MASK
from gateway.ports.base import Port, Waker
from gateway.readers import load_driver

VERSION = 1
LOOK_AHEAD = 2  # exchanges of housekeeping that the driver may leave out
MOST_REPEATS = 100  # in a row, before the driver is taken to be stuck


class Masked(NamedTuple):
    length: int


class Exchange(NamedTuple):
    request: bytes | Masked
    replies: tuple  # bytes, Masked or PortError, in the pieces that they came in

    def fits(self, data):
        return self.request in (data, Masked(len(data)))

    @property
    def content(self):
        whole = all(isinstance(piece, bytes) for piece in self.replies)
        return self.request, b"".join(self.replies) if whole else self.replies


def read_trace(path):
    """The header, and the records."""
    header, *records = map(json.loads, Path(path).read_text().splitlines())
    assert (header["format"], header["version"]) == ("rfid-gateway-trace", VERSION)
    return header, records


def _exchanges(records, reader, connection):
    """The first has no request: it is what the reader said before it was asked."""
    found, opened = [(b"", [])], -1
    for record in records:
        if record.get("event") == "gap":
            assert opened != connection, "records were lost during this connection"
        elif record["reader"] == reader:
            opened += record.get("event") == "open"
            if opened != connection:
                continue
            if "sent" in record:
                found.append((_bytes_of(record, "sent"), []))
            elif "received" in record:
                found[-1][1].append(_bytes_of(record, "received"))
            elif record["event"] == "error":
                found[-1][1].append(PortError(record["message"]))
    assert opened >= connection, f"the trace has no connection {connection} of {reader}"
    return [Exchange(request, tuple(replies)) for request, replies in found]


def _bytes_of(record, key):
    return Masked(record["masked"]) if record[key] is None else bytes.fromhex(record[key])


class Replay(Port):
    """Fails when the driver sends what the trace has no answer for.

    It runs faster than the recording did, and a driver's timers then fire at other points. So
    exchanges that only repeat earlier ones may be left out, and may be asked for once more.
    A test cannot know how many polls came before a command, so a new request may skip ahead.
    """

    def __init__(self, path, reader, connection=0):
        header, records = read_trace(path)
        self.settings = {k: v for k, v in header["readers"][reader].items() if MASK not in str(v)}
        unasked, *exchanges = _exchanges(records, reader, connection)
        self._ahead = deque(exchanges)
        self._played = []
        self._repeats = 0
        self._unasked, self._due = unasked.replies, deque()

    @property
    def finished(self):
        return not (self._ahead or self._due or self._unasked)

    def driver(self, **settings):
        """As it was configured. A masked key is left out; any other of its length will do."""
        driver = load_driver(self.settings["driver"])
        return driver(self, driver.Settings.model_validate(self.settings | settings))

    def poll_until(self, driver, condition):
        """Polls until the list of sightings meets the condition, and returns it."""
        while not condition(tags := driver.inventory().tags):
            assert not self.finished, "the trace has ended"
        return tags

    def listen(self, driver):
        """All that a reader which only talks has reported."""
        reports, waker = [], Waker()
        while self._due or self._unasked:
            reports += driver.listen(time.monotonic() + 0.1, waker)
        waker.close()
        return reports

    def read(self, timeout, waker=None):
        if not self._due:
            time.sleep(max(timeout, 0))  # a port falls silent before its first line
            self._due += self._unasked
            self._unasked = ()
            return b""
        piece = self._due.popleft()
        assert not isinstance(piece, Masked), "this reply is masked, so the replay ends here"
        if isinstance(piece, PortError):
            raise piece
        return piece

    def write(self, data):
        self._due += self._unasked + self._answer(data).replies
        self._unasked = ()

    def close(self):
        pass

    def _answer(self, data):
        earlier = next((one for one in reversed(self._played) if one.fits(data)), None)
        known = {exchange.content for exchange in self._played}
        for skipped, exchange in enumerate(self._ahead):
            if exchange.fits(data):
                self._played += [self._ahead.popleft() for _ in range(skipped + 1)]
                self._repeats = 0
                return exchange
            if earlier and (exchange.content not in known or skipped >= LOOK_AHEAD):
                break
        expected = self._ahead[0].request if self._ahead else b""
        expected = expected.hex(" ") if isinstance(expected, bytes) else expected
        assert earlier, f"the driver sent {data.hex(' ')}; the trace has {expected or 'ended'}"
        self._repeats += 1
        assert self._repeats <= MOST_REPEATS, f"the driver never sends {expected}"
        return earlier
