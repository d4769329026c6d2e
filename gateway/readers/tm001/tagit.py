"""Tag-it HF at air level. Only the requests and the acknowledgements are documented, so every
answer must show the expected code, address, block number and length to be believed."""

from enum import IntEnum

from gateway.readers.tm001 import replies
from gateway.readers.tm001.channel import UnknownCommand
from gateway.readers.tm001.finder import Finder
from gateway.readers.tm001.frames import Command
from gateway.readers.tm001.radio import Protocol, Radio
from gateway.readers.tm001.replies import Reply
from gateway.tags import tagit
from gateway.tags.model import Block, Family, Inventory, NoAnswer, Refused, Sighting
from gateway.tags.tagit import TagitLink, Version


class Code(IntEnum):
    GET_BLOCK = 0x01
    GET_VERSION = 0x03
    PUT_BLOCK = 0x05
    LOCK_BLOCK = 0x08
    SID_POLL = 0x0A


_TO_ONE_TAG = 0x02  # a flag of the request
_ADDRESSED, _ERROR = 0x04, 0x01  # flags of the answer
_POLL_ANSWER_BYTES = 10
_LOCK_BITS = 2


def _request(code: Code, uid: bytes, parameters: bytes = b"") -> bytes:
    return bytes([0x00, code << 3 | _TO_ONE_TAG]) + uid + parameters


def _answers(code: Code, answer: bytes) -> bool:
    return len(answer) >= 2 and int.from_bytes(answer[:2], "big") >> 4 == 0xC00 | code


def _payload(code: Code, uid: bytes, answer: bytes) -> bytes:
    if not _answers(code, answer):
        raise NoAnswer
    flags, payload = answer[1], answer[2:]
    if payload.startswith(uid) and (flags & _ADDRESSED or code is Code.GET_VERSION):
        payload = payload.removeprefix(uid)
    elif flags & _ADDRESSED:
        raise NoAnswer
    if flags & _ERROR:
        raise Refused(payload[0] if payload else None)
    return payload


class Link(TagitLink):
    def __init__(self, radio: Radio, turn_round: bool) -> None:
        self._radio = radio
        self._step = -1 if turn_round else 1

    def version(self, uid: bytes) -> Version:
        told = self._read(Code.GET_VERSION, uid)
        if len(told) != 4:
            raise NoAnswer
        maker_and_version = int.from_bytes(told[:2], "big")  # 7 bits and 9
        return Version(told[3] + 1, (told[2] & 0x1F) + 1, *divmod(maker_and_version, 1 << 9))

    def get_block(self, uid: bytes, block: int) -> Block:
        """The lock bits come before the data, which shifts it against the bytes."""
        answer = self._read(Code.GET_BLOCK, uid, bytes([block]))
        size = len(answer) - 2
        if size < 1 or answer[0] != block:
            raise NoAnswer
        bits = int.from_bytes(answer[1:], "big") >> (8 - _LOCK_BITS)
        locks, data = divmod(bits, 1 << 8 * size)
        return Block(data.to_bytes(size, "big")[:: self._step], bool(locks))

    def put_block(self, uid: bytes, block: int, data: bytes) -> None:
        self._change(Code.PUT_BLOCK, uid, bytes([block]) + data[:: self._step])

    def lock_block(self, uid: bytes, block: int) -> None:
        self._change(Code.LOCK_BLOCK, uid, bytes([block]))

    def _read(self, code: Code, uid: bytes, parameters: bytes = b"") -> bytes:
        answer = self._radio.read(Protocol.TAGIT, _request(code, uid, parameters))
        return _payload(code, uid, answer)

    def _change(self, code: Code, uid: bytes, parameters: bytes) -> None:
        _payload(code, uid, self._radio.once(Protocol.TAGIT, _request(code, uid, parameters)))


class TagitFinder(Finder):
    family = Family.TAGIT

    def is_offered(self) -> bool:
        """Later firmware has dropped the SID poll, and the latest does not even say so."""
        if not self.radio.channel.dialect.echo and self.radio.channel.dialect.closing_line:
            return False
        try:
            reply = self._sid_poll()
        except UnknownCommand:
            return False
        return bool(reply.banner or reply.groups)

    def look(self, quick: bool) -> Inventory:
        heard = [answer.data for answer in self._sid_poll().answers]
        whole = [a for a in heard if _answers(Code.SID_POLL, a) and len(a) == _POLL_ANSWER_BYTES]
        return self.vouch_for(((answer[2:6], None) for answer in whole), whole == heard)

    def confirm(self, uid: bytes) -> Sighting | None:
        answer = self.radio.request(Protocol.TAGIT, _request(Code.GET_VERSION, uid)).data
        return tagit.sighting(uid) if _answers(Code.GET_VERSION, answer) else None

    def _sid_poll(self) -> Reply:
        request = bytes([0x00, Code.SID_POLL << 3, 0x00])
        return self.radio.ask(Protocol.TAGIT, Command.SID_POLL, request, replies.slot_rounds)
