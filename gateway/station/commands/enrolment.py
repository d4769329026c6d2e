"""Finding the tag for a new entry of the tag list. The hub then writes the entry."""

from gateway.basics.permissions import Right
from gateway.station.command import Command, Outcome, WaitingRequest
from gateway.station.commands.context import Context
from gateway.taglist.entry import Entry
from gateway.taglist.fields import EntryFields
from gateway.tags.ids import keys_of
from gateway.tags.model import Sighting


class Enrol(WaitingRequest, EntryFields):
    @property
    def takes_next(self) -> bool:
        return self.uid is None

    def accepts(self, sighting: Sighting, entry: Entry | None) -> bool:
        """A phone's random UID would never match again."""
        return entry is None and not sighting.random_uid


def enrol(context: Context, request: Enrol) -> Outcome:
    sighting = context.sighting()
    keys = keys_of(sighting)
    # A printed number is a better key than its text, since its leading zeros do not count.
    return {"uid": sighting.uid, "key": keys[0] if sighting.uid else keys[-1]}


COMMANDS = (
    Command(
        "enrol",
        Enrol,
        (),
        enrol,
        offered_if=lambda reader: True,
        silences_scan=True,
        needs_right=Right.TAGS,
    ),
)
