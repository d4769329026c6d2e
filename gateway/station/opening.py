"""Opening a tag that has just arrived, outside any command."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from math import inf
from typing import Any

from gateway.basics.errors import Code, CommandError
from gateway.readers.driver import Driver, Identity
from gateway.station.watchers import Watcher
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.model import Sighting
from gateway.tags.ndef.message import is_type4
from gateway.tags.tag import Tag


def passes_apdus(identity: Identity) -> bool:
    return any("apdu" in names for names in identity.operations.values())


def as_apdu_tag(tag: Tag) -> ApduTag:
    if not (isinstance(tag, ApduTag) and tag.apdu_link):
        raise CommandError(
            Code.UNSUPPORTED,
            "This tag takes no APDUs, so it is neither an NTAG 424 DNA nor a DESFire.",
        )
    return tag


def open_for_ndef(driver: Driver[Any], identity: Identity, sighting: Sighting) -> Tag | None:
    if "read_ndef" not in identity.operations.get(sighting.family, ()):
        return None
    tag = driver.open_tag(sighting, driver.settings.access())
    # APDUs end with a reset of the field. A phone then draws a new UID, and so would arrive again.
    return None if is_type4(tag) and sighting.random_uid else tag


@contextmanager
def open_for_challenge(
    driver: Driver[Any], identity: Identity, watcher: Watcher, sighting: Sighting
) -> Iterator[ApduTag]:
    if not passes_apdus(identity):
        raise CommandError(Code.UNSUPPORTED, "This reader passes no APDUs, so it cannot ask.")
    with ExitStack() as afterwards:
        if identity.listening:  # it leaves its mode and finds the tag, as it does for a command
            afterwards.callback(watcher.after_command, disturbed=True)
            afterwards.enter_context(driver.commanding())
            found = [tag for tag in watcher.field(inf).tags if tag.uid == sighting.uid]
            if not found:
                raise CommandError(Code.TAG_LOST, "The tag has left.")
            sighting = found[0]
        tag = driver.open_tag(sighting, driver.settings.access())
        yield as_apdu_tag(afterwards.enter_context(closing(tag)))
