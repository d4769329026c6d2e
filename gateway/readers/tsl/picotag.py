"""PicoTags, which are found one at a time: each is halted to let the next one speak."""

from contextlib import suppress
from enum import IntEnum

from gateway.readers.tsl.channel import Channel
from gateway.readers.tsl.frames import Destination
from gateway.tags import picotag
from gateway.tags.model import Family, Inventory, NoAnswer, Refused, Sighting
from gateway.tags.tag import Tag

MOST_TAGS = 1000


class PicoCommand(IntEnum):
    SELECT_ANY = 0x01
    SELECT = 0x02
    HALT = 0x03
    READ_BLOCK = 0x04
    WRITE_BLOCK = 0x05


class PicoTags(picotag.PicoTagLink):
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.halted: dict[bytes, None] = {}  # an ordered set; these answer only to their number

    def inventory(self) -> Inventory:
        if not all(self._is_still_there(uid) for uid in self.halted):
            # If it only missed the request, it would stay halted and unseen for ever.
            self._channel.wake_tags()
            self.halted.clear()
        complete = self._halt_newcomers()
        tags = [picotag.sighting(uid) for uid in self.halted]
        return Inventory(tags, set() if complete else {Family.PICOTAG})

    def open_tag(self, sighting: Sighting) -> Tag:
        return picotag.PicoTag(self, sighting)

    def select(self, uid: bytes) -> None:
        if self._ask(PicoCommand.SELECT, uid[::-1]) != uid[::-1]:
            raise NoAnswer

    def read_block(self, block: int) -> bytes:
        data = self._ask(PicoCommand.READ_BLOCK, bytes([block]))
        if len(data) != picotag.BLOCK_SIZE:
            raise NoAnswer
        return data

    def write_block(self, block: int, data: bytes) -> None:
        if self._ask(PicoCommand.WRITE_BLOCK, bytes([block]) + data) != data:
            raise NoAnswer  # the answer is what the block holds now

    def _is_still_there(self, uid: bytes) -> bool:
        try:
            self.select(uid)
        except NoAnswer:
            return False
        self._halt()
        return True

    def _halt_newcomers(self) -> bool:
        """False if there may be more: behind a tag that does not halt, or a damaged answer."""
        while len(self.halted) < MOST_TAGS:
            try:
                uid = self._ask(PicoCommand.SELECT_ANY)[::-1]
            except NoAnswer:
                return True
            if len(uid) != 8 or uid in self.halted:
                break
            self.halted[uid] = None
            self._halt()
        return False

    def _halt(self) -> None:
        with suppress(NoAnswer):
            self._ask(PicoCommand.HALT)

    def _ask(self, command: PicoCommand, parameters: bytes = b"") -> bytes:
        try:
            return self._channel.ask_tag(Destination.PICOTAG, command, parameters)
        except Refused:  # these tags have no errors of their own
            raise NoAnswer from None
