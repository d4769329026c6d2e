"""The demo's simulated readers, and the tags that the tour and the page's panel move about."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from math import inf
from pathlib import Path
from time import monotonic

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import printable
from gateway.cli.demonstration import cast
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag

STAY_S, PAUSE_S = 3.0, 5.0
DEPARTURE_S = 0.8  # ample for the gateway to notice that a tag has left
MOST_BLANKS = 200


class DemoReaders:
    """Tags go by their names in `cast.TAGS`. The tour's thread and the server's both call it."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._lock = threading.RLock()
        self._hosts = {
            name: cleanup.enter_context(PtyHost(make_reader(role.driver, Field()), folder / name))
            for name, role in cast.READERS.items()
        }
        self._tags = {name: make_tag(role.chip, role.uid) for name, role in cast.TAGS.items()}
        self._titles = {name: role.title for name, role in cast.TAGS.items()}
        self._places: dict[str, str] = {}  # the reader on which each tag lies
        self._left_at: dict[tuple[str, bytes], float] = {}  # by reader and UID
        self._has_visits = True
        self._visitor: str | None = None  # the tag that came by itself

    @property
    def ports(self) -> dict[str, str]:
        return {name: str(host.link) for name, host in self._hosts.items()}

    def describe(self) -> dict[str, object]:
        """What the panel shows."""
        with self._lock:
            readers = [
                {
                    "id": name,
                    "hint": cast.READERS[name].hint,
                    "first_tag": cast.READERS[name].first_tag,
                    "port": self.ports[name] if name == cast.SPARE else None,
                    "sees": [tag for tag in self._tags if self._can_see(name, tag)],
                    "holds": self._lying_on(name),
                }
                for name in self._hosts
            ]
            return {"visits": self._has_visits, "titles": dict(self._titles), "readers": readers}

    def add_blank(self, reader: str) -> str:
        """Makes a factory-fresh label of a kind that this reader sees, and returns its name."""
        with self._lock:
            families = self._host(reader).reader.families
            number = len(self._tags) - len(cast.TAGS) + 1
            if number > MOST_BLANKS:
                message = f"The demo has only {MOST_BLANKS} blank labels. Start it again for more."
                raise CommandError(Code.TOO_LARGE, message)
            name = f"blank_{number}"
            if "iso14443a" in families:
                self._tags[name] = make_tag("ntag213", f"040DE30001{number:04X}")
            else:
                self._tags[name] = make_tag("icode-slix", f"E00401500DE4{number:04X}")
            self._titles[name] = f"Label {number}"
            return name

    def make_way(self, reader: str, tag: str) -> float:
        """Takes this tag and its twin off the reader, and returns how long `put` must wait.

        If the same UID were back at once, the gateway would not see that another tag has come.
        """
        with self._lock:
            self._check(reader, tag)
            uid = self._tags[tag].uid
            for other in self._lying_on(reader):
                if self._tags[other].uid == uid:
                    self.take(other)
            return max(0.0, self._left_at.get((reader, uid), -inf) + DEPARTURE_S - monotonic())

    def put(self, reader: str, tag: str) -> None:
        """A tag is in one place at a time, so it leaves the reader on which it lay."""
        with self._lock:
            self._check(reader, tag)
            self.take(tag)
            self._hosts[reader].field.add(self._tags[tag])
            self._places[tag] = reader

    def take(self, tag: str) -> None:
        with self._lock:
            self._check_tag(tag)
            if reader := self._places.pop(tag, None):
                self._hosts[reader].field.remove(self._tags[tag])
                self._left_at[reader, self._tags[tag].uid] = monotonic()

    def allow_visits(self, allowed: bool) -> None:
        with self._lock:
            self._has_visits = allowed
            if not allowed:
                self._end_visit()

    def visits(self) -> Iterator[float]:
        """Moves a tag, and gives the time until the next move, for ever.

        It leaves alone each tag that somebody has put down, and the reader on which that lies.
        """
        for reader, tag in itertools.cycle(cast.VISITS):
            self._hosts[reader].check()
            with self._lock:
                if self._has_visits and tag not in self._places and not self._lying_on(reader):
                    self.put(reader, tag)
                    self._visitor = tag
            yield STAY_S
            self._end_visit()
            yield PAUSE_S

    def _end_visit(self) -> None:
        with self._lock:
            if self._visitor:
                self.take(self._visitor)
            self._visitor = None

    def _lying_on(self, reader: str) -> list[str]:
        return [tag for tag, place in self._places.items() if place == reader]

    def _can_see(self, reader: str, tag: str) -> bool:
        return self._tags[tag].family in self._host(reader).reader.families

    def _host(self, reader: str) -> PtyHost:
        if reader not in self._hosts:
            message = f'The demo has no reader "{printable(reader, 40)}".'
            raise CommandError(Code.UNKNOWN_READER, message)
        return self._hosts[reader]

    def _check_tag(self, tag: str) -> None:
        if tag not in self._tags:
            raise CommandError(Code.NOT_FOUND, f'The demo has no tag "{printable(tag, 40)}".')

    def _check(self, reader: str, tag: str) -> None:
        self._check_tag(tag)
        if not self._can_see(reader, tag):
            message = f'The reader "{reader}" cannot see a tag of this kind: {self._titles[tag]}.'
            raise CommandError(Code.UNSUPPORTED, message)
