"""The demo's simulated readers and tags."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from gateway.config.sources import Table
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag

READERS = {"desk": "puk", "door": "gis", "kitchen": "pn532"}
# The same in every run, since Home Assistant keeps each tag that it has seen.
LABEL, FOB, CARD, STICKER = "E00401500DE30001", "E00401500DE30002", "0DE30003", "040DE300000004"
_TAGS = {
    LABEL: ("icode-slix", "Demo label"),
    FOB: ("icode-slix", "Demo fob"),
    CARD: ("mifare-classic-1k", "Demo card"),
    STICKER: ("ntag213", "Demo sticker"),
}
_VISITS = (("door", FOB), ("kitchen", STICKER), ("door", CARD))
STAY_S, PAUSE_S = 3.0, 5.0


class DemoReaders:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._tags = {uid: make_tag(chip, uid) for uid, (chip, _) in _TAGS.items()}
        self._hosts = {
            name: cleanup.enter_context(PtyHost(make_reader(driver, Field()), folder / name))
            for name, driver in READERS.items()
        }

    def tables(self) -> Table:
        """Its part of the configuration."""
        allow = ["read", "write", "lock", "control"]
        return {
            "readers": {
                name: {"driver": READERS[name], "port": str(host.link), "allow": allow}
                for name, host in self._hosts.items()
            },
            "tags": {uid: name for uid, (_, name) in _TAGS.items()},
        }

    def put(self, reader: str, uid: str) -> None:
        self._hosts[reader].field.add(self._tags[uid])

    def take(self, reader: str, uid: str) -> None:
        self._hosts[reader].field.remove(self._tags[uid])

    def visits(self) -> Iterator[float]:
        """Moves a tag, and gives the time until the next move, for ever. The label stays put."""
        for reader, uid in itertools.cycle(_VISITS):
            self._hosts[reader].check()
            self.put(reader, uid)
            yield STAY_S
            self.take(reader, uid)
            yield PAUSE_S
