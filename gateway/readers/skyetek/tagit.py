"""Tag-it HF, which takes the same commands as ISO 15693."""

from contextlib import suppress

from gateway.readers.skyetek.codes import Command
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.iso15693 import VicinityLink
from gateway.readers.skyetek.target import Target
from gateway.tags.model import Block, NoAnswer, Refused
from gateway.tags.tagit import TagitLink, Version


class TagitHfLink(TagitLink):
    def __init__(self, target: Target) -> None:
        self._target = target
        self._blocks = VicinityLink(target)  # the two families share their error codes too

    def version(self, uid: bytes) -> Version:
        told = self._target.query(Request(Command.GET_TAG_INFO))
        if len(told) < 6:
            raise NoAnswer
        return Version(int.from_bytes(told[2:4]) + 1, int.from_bytes(told[4:6]))

    def get_block(self, uid: bytes, block: int) -> Block:
        found = self._blocks.read_block(uid, block)
        with suppress(Refused):
            return Block(found.data, self._blocks.lock_status(uid, block, 1)[0])
        return found

    def put_block(self, uid: bytes, block: int, data: bytes) -> None:
        self._blocks.write_block(uid, block, data, option=False)

    def lock_block(self, uid: bytes, block: int) -> None:
        self._blocks.lock_block(uid, block, option=False)
