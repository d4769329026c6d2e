"""All that happened in a run, as plain facts. Times are on the wall clock, as in events."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from gateway.sim.virtual_tag import VirtualTag

MAX_EVENT_AGE_S = 3.0
LATEST_REPLY_S = 2.0
PATIENCE_S = 20.0  # after which what the gateway owes counts as lost
SILENT_S = 0.5  # a simulator that is held up for this long is a mute reader
OPEN_S = 0.3  # of the doors
RECONFIGURED = "reconfigured"  # the fault of a reader that a reload has changed or removed

Json = dict[str, Any]


@dataclass(frozen=True)
class Traits:
    departs: bool = True  # it tells when a tag has left
    repeats: bool = True  # it reports a resting tag again, so a spoilt report costs nothing
    can_be_asked: bool = True
    has_checksum: bool = True


@dataclass(slots=True)
class Visit:
    """One tag's only stay in a field."""

    reader: str
    tag_id: str
    entered: float
    left: float = inf


@dataclass(slots=True)
class Spell:
    """A fault. Its effects may outlast `healed`, until the gateway shows that it has recovered."""

    fault: str
    began: float
    healed: float = inf
    recovered: float = inf

    def overlaps(self, start: float, end: float) -> bool:
        return self.began <= end and start <= min(self.recovered, self.healed + PATIENCE_S)


@dataclass(slots=True)
class Life:
    """One process of the gateway."""

    began: float
    ended: float = inf
    killed: bool = False


class Logged(NamedTuple):
    """The gateway's log says that it has read something."""

    event_type: str
    at: float


class Heard(NamedTuple):
    reader: str
    leaf: str
    payload: str
    at: float


@dataclass
class Request:
    """`tag` is the simulator's own, and no other request changes the blocks named here."""

    reader: str
    command: str
    fields: Json
    sent: float
    tag: VirtualTag | None = None  # None: it must be refused
    bystanders: tuple[VirtualTag, ...] = ()
    behind: str | None = None  # of a lock: the id of the write that it is known to wait behind
    held_s: float = 0  # how long it was kept from the gateway on purpose


class Switch(NamedTuple):
    at: float
    on: bool


@dataclass
class Door:
    """It has the name of its reader."""

    strike: str  # the reader whose relay it is
    answers: dict[str, str] = field(default_factory=dict)  # by tag_id: "granted", or the reason
    switches: list[Switch] = field(default_factory=list)  # as the simulated relay saw them
    recorded: list[str] = field(default_factory=list)  # the tag_id of each grant in the history


class Lag(NamedTuple):
    """The simulators or the subscriber were held up, as on a busy machine."""

    until: float
    seconds: float


class Usage(NamedTuple):
    events: int
    kibibytes: int
    descriptors: int
    threads: int


@dataclass
class Ledger:
    """Threads only append to it."""

    readers: dict[str, Traits] = field(default_factory=dict)
    visits: list[Visit] = field(default_factory=list)
    requests: dict[str, Request] = field(default_factory=dict)  # by id
    reader_spells: dict[str, list[Spell]] = field(default_factory=lambda: defaultdict(list))
    link_spells: list[Spell] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    lives: list[Life] = field(default_factory=list)
    logged: dict[tuple[str, str], list[Logged]] = field(default_factory=dict)  # by reader, tag_id
    crashes: list[str] = field(default_factory=list)
    heard: list[Heard] = field(default_factory=list)
    lags: list[Lag] = field(default_factory=list)
    usage: list[Usage] = field(default_factory=list)  # of the last process
    reloads: list[Spell] = field(default_factory=list)
    doors: dict[str, Door] = field(default_factory=dict)
    ended: float = inf

    def life(self, time: float) -> Life:
        return next(life for life in self.lives if time <= life.ended)

    def lag(self, start: float, end: float) -> float:
        """The longest that the run itself was held up about then."""
        lags = (lag.seconds for lag in self.lags if start - 2 <= lag.until <= end + lag.seconds)
        return max(lags, default=0)

    def faults_of(self, reader: str, start: float, end: float) -> set[str]:
        faults = {spell.fault for spell in self.reader_spells[reader] if spell.overlaps(start, end)}
        return faults | {"mute"} if self.lag(start, end) > SILENT_S else faults

    def was_reconfigured(self, reader: str, start: float, end: float) -> bool:
        spells = (spell for spell in self.reader_spells[reader] if spell.fault == RECONFIGURED)
        return any(spell.began <= end and start <= spell.healed for spell in spells)

    def results(self) -> dict[str | None, list[Json]]:
        """By the request's id."""
        results = defaultdict(list)
        for heard in self.heard:
            if heard.leaf == "result":
                result = json.loads(heard.payload)
                results[result.get("id")].append(result)
        return results

    def timeline(self) -> str:
        """Each reader's tags, faults and messages in order of time, for finding a cause."""
        rows = [(s.began, "*", s.fault) for s in self.link_spells + self.reloads]
        rows += [(s.healed, "*", f"{s.fault} ends") for s in self.link_spells + self.reloads]
        for name, door in self.doors.items():
            rows += [(at, name, f"strike {'on' if on else 'off'}") for at, on in door.switches]
        rows += [(lag.until, "*", f"held up for {lag.seconds:.2f} s") for lag in self.lags]
        for reader, spells in self.reader_spells.items():
            rows += [(s.began, reader, s.fault) for s in spells]
            rows += [(s.healed, reader, f"{s.fault} ends") for s in spells]
        rows += [(v.entered, v.reader, f"{v.tag_id} enters") for v in self.visits]
        rows += [(v.left, v.reader, f"{v.tag_id} leaves") for v in self.visits]
        for (reader, tag_id), lines in self.logged.items():
            rows += [(line.at, reader, f"{tag_id} logged as {line.event_type}") for line in lines]
        rows += [(r.sent, r.reader, f"{r.command} {r.fields}") for r in self.requests.values()]
        rows += [(h.at, h.reader, f"heard {h.leaf} {h.payload}") for h in self.heard]
        return "".join(f"{at:.3f} {reader} {what}\n" for at, reader, what in sorted(rows))
