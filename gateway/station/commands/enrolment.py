"""A reader's part in listing a tag, and in giving a secure one back.

The hub changes the entry afterwards, so an entry is secure only once the tag has proven its keys.
"""

from dataclasses import replace

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission, Right
from gateway.basics.values import Flag
from gateway.station.command import Command, Outcome, Uid, WaitingRequest
from gateway.station.commands.context import Context
from gateway.station.opening import passes_apdus
from gateway.taglist.entry import Entry
from gateway.taglist.fields import EntryFields
from gateway.tags.ids import keys_of
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.model import Sighting


class Enrol(WaitingRequest, EntryFields):
    secure: Flag = False

    @property
    def takes_next(self) -> bool:
        return self.uid is None

    def accepts(self, sighting: Sighting, entry: Entry | None) -> bool:
        """A phone's random UID would never match again."""
        return entry is None and not sighting.random_uid


class Unenrol(WaitingRequest):
    uid: Uid


def enrol(context: Context, request: Enrol) -> Outcome:
    sighting = context.sighting()
    keys = keys_of(sighting)
    # A printed number is a better key than its text, since its leading zeros do not count.
    return {"uid": sighting.uid, "key": keys[0] if sighting.uid else keys[-1]}


def enrol_secure(context: Context, request: Enrol) -> Outcome:
    owner = context.connection.owner
    tag, is_enrolled = _secure_tag(context)
    if is_enrolled:
        # Keys are never sent twice: a copy of the UID with factory keys would be given them.
        owner.keyring.prove(tag)
    else:
        owner.keyring.give_keys(tag, owner.has_secure_entries)
        context.connection.announcer.note_proof(tag.uid)
    return {"key": keys_of(tag.sighting)[0], "verified": True}


def unenrol(context: Context, request: Unenrol) -> Outcome:
    tag, is_enrolled = _secure_tag(context)
    context.connection.owner.keyring.take_keys_back(tag, is_enrolled)
    return {"key": keys_of(tag.sighting)[0], "verified": True}


def _check_means(context: Context) -> None:
    context.connection.owner.keyring.check_usable()
    if not passes_apdus(context.connection.identity):
        raise CommandError(
            Code.UNSUPPORTED, "This reader passes no APDUs, so it cannot work with secure tags."
        )


def _secure_tag(context: Context) -> tuple[ApduTag, bool]:
    """The tag that is meant, and whether its entry is secure."""
    tag = context.apdu_tag()
    if tag.sighting.random_uid:
        raise CommandError(Code.UNSUPPORTED, "A tag with a random UID cannot be a secure tag.")
    entry, list_error = context.connection.owner.look_up(tag.sighting)
    if list_error:
        raise CommandError(Code.STORAGE_ERROR, f"The tag list cannot be used: {list_error}.")
    return tag, entry is not None and entry.secure


_ENROL = Command(
    "enrol",
    Enrol,
    (),
    enrol,
    offered_if=lambda reader: True,
    silences_scan=True,
    needs_right=Right.TAGS,
)
ENROL_SECURE = replace(
    _ENROL, needs=(Permission.ADMIN,), run=enrol_secure, check_first=_check_means
)
COMMANDS = (
    _ENROL,
    replace(ENROL_SECURE, name="unenrol", request=Unenrol, run=unenrol, offered_if=passes_apdus),
)
