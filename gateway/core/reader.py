"""The loop's side of one reader: its state, and what its thread has reported."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

from gateway.basics.clock import Clock, Standstills
from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import post
from gateway.core.arrivals import EventMaker
from gateway.core.events import Bus, ReaderChanged
from gateway.core.field import Field
from gateway.core.results import without_unknown
from gateway.core.tag_list import TagList
from gateway.ports.base import Port
from gateway.readers.settings import ReaderSettings
from gateway.station.command import Outcome
from gateway.station.commands.table import offered
from gateway.station.queue import Job, JobDone
from gateway.station.reports import Movement, NdefId, Observation, Proof, ReaderView, Report
from gateway.station.station import Station
from gateway.taglist.entry import Entry
from gateway.tags.model import Sighting
from gateway.tags.secure.keyring import Keyring

Finish = Callable[[Outcome, CommandError | None], None]
WrapPort = Callable[[str, Port], Port]


@dataclass(frozen=True)
class Shared:
    """What all readers of a hub have in common."""

    bus: Bus
    events: EventMaker
    tag_list: TagList
    keyring: Keyring
    clock: Clock
    standstills: Standstills
    wrap_port: WrapPort


class Reader:
    """Its settings never change. A reload replaces the reader whose settings it changes."""

    def __init__(
        self, name: str, settings: ReaderSettings, shared: Shared, paused: bool = False
    ) -> None:
        self.name = name
        self.settings = settings
        self.keyring = shared.keyring
        self.view = ReaderView(paused=paused)
        self.field = Field(name, settings, shared.bus, shared.events, shared.tag_list)
        self.station = Station(
            name,
            settings,
            self,
            shared.clock,
            shared.standstills,
            partial(shared.wrap_port, name),
            paused,
        )
        self._shared = shared
        self._loop = asyncio.get_running_loop()
        self._jobs: dict[Job, Finish] = {}
        self._refusal: str | None = None  # of a request, until the reader has a newer error

    def post(self, report: Report) -> None:
        post(self._loop, self._take, report)

    def has_ndef_id(self, uid: bytes) -> bool:
        return self._shared.events.tag_ids.recall(uid) is not None

    def has_secure_entries(self) -> bool:
        return self._shared.tag_list.has_secure_entries()

    def look_up(self, sighting: Sighting) -> tuple[Entry | None, str | None]:
        return self._shared.tag_list.look_up(sighting)

    def submit(self, job: Job, finish: Finish) -> None:
        """Raises CommandError, or else calls `finish` later."""
        command, identity = job.command, self.view.identity
        if self.view.online and identity and not command.is_offered(identity):
            raise CommandError(Code.UNSUPPORTED, f"This reader has no {command.name} command.")
        self.station.submit(job)
        self._jobs[job] = finish

    def cancel(self, is_meant: Callable[[Job], bool], why: str) -> int:
        """Cancels those that have not found their tag yet, and returns how many."""
        count = self.station.queue.drop(is_meant, CommandError(Code.CANCELLED, why))
        self.station.wake()  # a command that stood behind one of them can run now
        return count

    def stop(self, for_reload: bool) -> None:
        why = "The reader's settings have changed." if for_reload else "The gateway is stopping."
        self.station.queue.close(CommandError(Code.CANCELLED, why), for_good=True)
        self.station.stop("its settings have changed" if for_reload else "the gateway has stopped")

    def note_refusal(self, words: str) -> None:
        self._refusal = words
        self._shared.bus.emit(ReaderChanged(self.name))

    def info(self) -> dict[str, object]:
        settings, view = self.settings, self.view
        info: dict[str, object] = {
            "name": settings.name,
            "driver": settings.driver,
            "mode": settings.mode,
        }
        if identity := view.identity:
            info |= {
                "mode": identity.mode,
                "model": identity.model,
                "firmware": identity.firmware,
                "serial": identity.serial,
                "families": list(identity.operations),
                "commands": offered(identity, settings),
            }
        info |= {"health": asdict(view.health), "error": view.error}
        info["last_error"] = self._refusal or view.last_error
        return without_unknown(info)

    def status(self) -> str:
        return "online" if self.view.online else "offline"

    def state(self) -> dict[str, bool]:
        return {"paused": self.view.paused, **self.view.state}

    def _take(self, report: Report) -> None:
        match report:
            case Movement():
                self.field.move(report)
            case NdefId(uid, tag_id):
                self._shared.events.tag_ids.remember(uid, tag_id)
            case Proof(uid):
                self.field.note_proof(uid)
            case JobDone(job, outcome, error):
                self._jobs.pop(job)(self._described(outcome), error)
            case ReaderView() if self.field.is_current:
                if _errors(report) != _errors(self.view):
                    self._refusal = None
                self.view = report
                self._shared.bus.emit(ReaderChanged(self.name))

    def _described(self, outcome: Outcome) -> Outcome:
        """An inventory lists its tags as events describe them."""
        if outcome and isinstance(tags := outcome.get("tags"), list):
            described = [
                self.field.describe(tag) if isinstance(tag, Observation) else tag for tag in tags
            ]
            return {**outcome, "tags": described}
        return outcome


def _errors(view: ReaderView) -> tuple[object, ...]:
    """This changes with each new error, even if its words are the same."""
    return view.last_error, view.health.errors, view.health.disconnects
