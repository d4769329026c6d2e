"""NFC Forum Type 4: a card that takes APDUs, and keeps its message in a file, behind its length.

It has no blocks and no TLVs, so it shares the rules of the other types but not their code.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso14443.apdu import DONE, SELECT_NDEF_APPLICATION, ApduTag
from gateway.tags.ndef.area import Consent, is_blank
from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.framing import begins_message, is_message

_SELECT_FILE, _READ_BINARY, _UPDATE_BINARY = b"\x00\xa4\x00\x0c\x02", b"\x00\xb0", b"\x00\xd6"
_NEEDS_KEY = b"\x69\x82"
_CC_FILE, _CC_BYTES = b"\xe1\x03", 15
# By the type and length of the CC's file control TLV: the bytes in a size or a message's length.
_LENGTH_BYTES = {b"\x04\x06": 2, b"\x06\x08": 4}
_OPEN, _NEVER = 0x00, 0xFF
_MOST_BYTES = 0x8000  # as far as the offset in READ BINARY reaches
_LONGEST_READ = 128
_LONGEST_WRITE = 48  # one frame on any of these chips; only that is stored whole or not at all
_SHORTEST_WRITE = 13  # the least that version 3 of the mapping lets a card declare
_GAP = 16  # this many blank bytes part raw data from an older message's leftovers


@dataclass(frozen=True)
class _File:
    """The NDEF file, as the capability container (CC) describes it."""

    name: bytes
    size: int
    length_bytes: int
    longest_read: int
    longest_write: int
    write_access: int

    @property
    def capacity(self) -> int:
        return self.size - self.length_bytes


class Type4:
    """A card forgets its selected file when an answer is lost, so each method then starts anew."""

    def __init__(self, tag: ApduTag) -> None:
        self._tag = tag

    def read(self) -> bytes:
        """Nothing for a card that has no NDEF application."""
        return self._tag.ask(self._read)

    def write(self, messages: Sequence[bytes], consent: Consent) -> bytes:
        """Writes the first of `messages` that fits, reads it back, and returns it."""
        file, message = self._tag.ask(lambda: self._plan(messages, consent))
        self._tag.ask(lambda: self._replace(file, message))
        return message

    def _read(self) -> bytes:
        file = self._open()
        return self._message(file) if file else b""

    def _plan(self, messages: Sequence[bytes], consent: Consent) -> tuple[_File, bytes]:
        file = self._open()
        if file is None:
            raise CommandError(
                Code.UNSUPPORTED,
                "This card has no NDEF application, and the gateway cannot make one; nothing was "
                "written. Format it with its maker's app.",
            )
        if file.write_access == _NEVER:
            raise CommandError(Code.LOCKED, "The tag is marked read-only; nothing was written.")
        if file.write_access != _OPEN:
            raise _needs_key("written")
        if file.longest_write < _SHORTEST_WRITE:
            raise self._tag.unsupported("written, since it takes too few bytes at a time,")
        message = next((each for each in messages if len(each) <= file.capacity), None)
        if message is None:
            raise CommandError(
                Code.OUT_OF_RANGE,
                f"The message takes {min(map(len, messages))} bytes, and this tag has room for "
                f"{file.capacity}; nothing was written.",
            )
        self._get(file, file.length_bytes + len(message) - 1, 1)  # the CC may claim too much
        if not consent.overwrite and (found := self._other_data(file, message)):
            consent.check_overwrite(found)
        return file, message

    def _other_data(self, file: _File, new: bytes) -> str | None:
        """What `new` would destroy, apart from a message or the leftovers of one."""
        try:
            old = self._message(file)
        except BrokenMessage:
            return "data that is not NDEF"
        if not is_message(old):
            return "a damaged message, or data that is not NDEF"
        reached = self._get(file, file.length_bytes + len(old), len(new) - len(old))
        if not old and reached:
            if reached.startswith(new[: file.longest_write - file.length_bytes]):
                return None  # this very write was interrupted before
            if reached.strip(b"\x00\xff") and not begins_message(reached):
                return "data that is not NDEF"
        gaps = (at for at in range(len(reached) - _GAP) if is_blank(reached[at : at + _GAP]))
        start = next(gaps, len(reached))
        pairs = zip(reached[start:], new[len(old) + start :], strict=True)
        if any(was not in (0x00, 0xFF, now) for was, now in pairs):
            return "other data behind its message"
        return None

    def _replace(self, file: _File, message: bytes) -> None:
        """The first write empties the message, and the last sets its length.

        So wherever the tag is pulled away, it holds the old message, an empty one or the new one.
        """
        if not self._tag.is_active and self._open() != file:
            raise self._tag.lost()
        content = bytes(file.length_bytes) + message
        for offset in range(0, len(content), file.longest_write):
            self._put(file, offset, content[offset : offset + file.longest_write])
        if message:
            self._put(file, 0, len(message).to_bytes(file.length_bytes, "big"))

    def _open(self) -> _File | None:
        """Selects the NDEF file. None if the card has no NDEF application."""
        self._tag.activate()
        if self._send(SELECT_NDEF_APPLICATION)[1] != DONE:
            return None
        self._select(_CC_FILE, "capability container")
        file = self._capabilities()
        self._select(file.name, "NDEF file")
        return file

    def _capabilities(self) -> _File:
        container = self._read_binary(0, _CC_BYTES)
        width = _LENGTH_BYTES.get(container[7:9])
        if container[2] >> 4 not in (2, 3) or width is None:
            raise BrokenMessage("its capability container is of an unknown version")
        if width > 2:
            container += self._read_binary(_CC_BYTES, width - 2)
        longest_read, longest_write, size = (
            int.from_bytes(field, "big")
            for field in (container[3:5], container[5:7], container[11:-2])
        )
        if size <= width or longest_read < _CC_BYTES:
            raise BrokenMessage("its capability container gives no size")
        if container[-2] != _OPEN:
            raise _needs_key("read")
        return _File(
            name=container[9:11],
            size=min(size, _MOST_BYTES),
            length_bytes=width,
            longest_read=min(longest_read, _LONGEST_READ),
            longest_write=min(longest_write, _LONGEST_WRITE),
            write_access=container[-1],
        )

    def _select(self, name: bytes, what: str) -> None:
        if self._send(_SELECT_FILE + name)[1] != DONE:
            raise BrokenMessage(f"it has no {what}")

    def _message(self, file: _File) -> bytes:
        length = int.from_bytes(self._get(file, 0, file.length_bytes), "big")
        if length > file.capacity:
            raise BrokenMessage("a length reaches past the end of its file")
        return self._get(file, file.length_bytes, length)

    def _get(self, file: _File, offset: int, count: int) -> bytes:
        end, step = offset + count, file.longest_read
        return b"".join(
            self._read_binary(at, min(step, end - at)) for at in range(offset, end, step)
        )

    def _read_binary(self, offset: int, count: int) -> bytes:
        data, status = self._send(_READ_BINARY + offset.to_bytes(2, "big") + bytes([count]))
        if status == _NEEDS_KEY:
            raise _needs_key("read")
        if status != DONE or len(data) != count:
            raise BrokenMessage("a file is shorter than it claims, or cannot be read")
        return data

    def _put(self, file: _File, offset: int, data: bytes) -> None:
        was_touched, self._tag.touched = self._tag.touched, True
        header = _UPDATE_BINARY + offset.to_bytes(2, "big") + bytes([len(data)])
        status = self._send(header + data)[1]
        if status == _NEEDS_KEY and not was_touched:
            self._tag.touched = False
            raise _needs_key("written")
        if status != DONE or self._get(file, offset, len(data)) != data:
            raise CommandError(
                Code.VERIFY_FAILED,
                f"The tag did not store what was written at byte {offset} of its NDEF file; "
                "its message may be empty.",
            )

    def _send(self, apdu: bytes) -> tuple[bytes, bytes]:
        """The answer's data, and its status word."""
        answer = self._tag.exchange(apdu)
        return answer[:-2], answer[-2:]


def _needs_key(done: str) -> CommandError:
    return CommandError(Code.AUTH_FAILED, f"This tag's message can be {done} only with a key.")
