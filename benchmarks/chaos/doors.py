"""Two doors: one with its reader's own relay, and one with that of another, busy reader."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from time import sleep, time
from typing import Any

from benchmarks.chaos.lane import Lane
from benchmarks.chaos.ledger import OPEN_S, PATIENCE_S, Door, Json, Ledger, Switch
from benchmarks.chaos.process import Gateway
from benchmarks.local import Stale
from gateway.cli.local import ServiceGone
from gateway.sim.field import Field
from gateway.sim.readers.gis import Gis
from gateway.sim.virtual_tag import VirtualTag

READERS = {"front": "gis", "back": "pn532", "back_relay": "gis"}  # each one's setup
STRIKES = {"front": "front", "back": "back_relay"}  # by door, which is named after its reader

_RELAY = 0x01
_MEMBER: Json = {"groups": ["members"]}
# For each answer that a tag must get: the changes to the list that are made before it comes.
_PEOPLE: list[tuple[str, list[Json]]] = [
    ("granted", [_MEMBER]),
    ("granted", [_MEMBER | {"valid_from": "2020-01-01", "valid_until": "2099-01-01"}]),
    ("granted", [_MEMBER | {"enabled": False}, {"enabled": True}]),
    ("unknown", []),
    ("disabled", [_MEMBER, {"enabled": False}]),
    ("not_valid", [_MEMBER | {"valid_until": "2020-01-01"}]),
    ("no_group", [_MEMBER, {"groups": ["guests"]}]),
    ("hours", [{"groups": ["cleaners"]}]),
]


def new_doors() -> dict[str, Door]:
    return {name: Door(strike) for name, strike in STRIKES.items()}


def door_settings(name: str) -> Json:
    another_day = datetime.now(UTC) + timedelta(days=3)
    access = {"members": "always", "cleaners": f"{another_day:%a}"}
    return {"readers": [name], "strike": STRIKES[name], "open_s": OPEN_S, "access": access}


class WatchedGis(Gis):
    """Notes each time that its relay is set, or drops out."""

    def __init__(self, door: Door) -> None:
        super().__init__(Field())
        self._switches = door.switches

    def reboot(self) -> None:
        super().reboot()
        self._switches.append(Switch(time(), on=False))

    def _set_io(self, data: bytes) -> None:
        super()._set_io(data)
        if data[0] & _RELAY:
            self._switches.append(Switch(time(), on=bool(self.outputs & _RELAY)))


class DoorLane(Lane):
    """People come one at a time, and the list changes just before each does."""

    def _new_tags(self) -> list[VirtualTag]:
        door = self._ledger.doors[self._name]
        if self._random.random() < 0.8:
            # Otherwise the next pulse's end would hide a strike that was left on.
            until = time() + PATIENCE_S
            while door.switches and door.switches[-1].on and time() < until:
                sleep(0.05)
        tag = self._new_tag(self._setup.chips[0])
        answer, changes = self._random.choice(_PEOPLE)
        for fields in changes:
            _insist(self._gateway, "tag_set", uid=tag.uid.hex(), **fields)
        door.answers[tag.uid.hex("-").upper()] = answer
        return [tag]


def read_history(gateway: Gateway, ledger: Ledger) -> None:
    for name, door in ledger.doors.items():
        page: Json | None = {}
        while page is not None:
            result = _insist(gateway, "history", door=name, outcome="granted", limit=1000, **page)
            door.recorded += (event["tag_id"] for event in result["events"])
            page = {"after": result["next"]} if "next" in result else None


def _insist(gateway: Gateway, command: str, **fields: object) -> Any:
    """Tries again while the gateway is being restarted, or is held up."""
    until = time() + 3 * PATIENCE_S
    while time() < until:
        with suppress(OSError, ServiceGone, Stale):
            return gateway.ask(command, **fields)
        sleep(0.1)
    raise TimeoutError(f"the gateway does not answer {command}")
