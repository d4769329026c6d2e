"""PicoTag. Each request names the tag, so the reader selects it."""

from gateway.basics.errors import Code, CommandError
from gateway.readers.skyetek.codes import Command
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.target import Target
from gateway.tags.model import NoAnswer, Refused
from gateway.tags.picotag import BLOCK_SIZE, PicoTagLink


class PicoLink(PicoTagLink):
    def __init__(self, target: Target) -> None:
        self._target = target

    def select(self, uid: bytes) -> None:
        """Were the reader to count from another block, a write could reach the fuses."""
        if self.read_block(0) not in (uid, uid[::-1]):
            raise CommandError(
                Code.UNSUPPORTED,
                "This reader's block 0 is not the tag's serial number, so its numbering of "
                "blocks is not known; nothing was changed.",
            )

    def read_block(self, block: int) -> bytes:
        data = self._send(Request(Command.READ_TAG_DATA, address=block, count=1))
        if len(data) != BLOCK_SIZE:
            raise NoAnswer
        return data

    def write_block(self, block: int, data: bytes) -> None:
        self._send(Request(Command.WRITE_TAG_DATA, address=block, count=1, data=data))

    def _send(self, request: Request) -> bytes:
        try:
            return self._target.send(request)
        except Refused:
            raise NoAnswer from None  # the tag has no way to refuse
