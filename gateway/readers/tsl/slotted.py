"""ISO 15693 and Tag-it: the families that are found in 16 slots, and addressed by UID."""

from collections.abc import Callable
from enum import IntEnum

from gateway.basics.errors import ReaderError
from gateway.readers.tsl.channel import Channel
from gateway.readers.tsl.frames import Destination
from gateway.tags import tagit
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import Command, RequestLink
from gateway.tags.iso15693.tag import open_tag
from gateway.tags.model import Block, Family, Inventory, NoAnswer, Refused, Sighting
from gateway.tags.slots import Mask, Slot, find_all
from gateway.tags.tag import Tag

SLOTS = 16
_EMPTY, _COLLISION, _TAG = b"\x00", b"\x01", b"\x02"

# The options of an ISO 15693 request, which are not the standard's flags.
_OPTION, _FAST, _ONE_SUBCARRIER, _FULL_MODULATION = 0x01, 0x02, 0x04, 0x08
_WITH_AFI, _ADDRESSED = 0x20, 0x40

_TAGIT_ADDRESSED = 0x01


class TagitCommand(IntEnum):
    GET_BLOCK = 0x01
    GET_VERSION = 0x02
    PUT_BLOCK = 0x03
    PUT_BLOCK_LOCK = 0x04
    LOCK_BLOCK = 0x05
    SID_POLL = 0x06
    QUIET = 0x07


class Iso15693(RequestLink):
    def __init__(self, channel: Channel, afi: int | None = None, subcarriers: int = 2) -> None:
        self._channel = channel
        self._afi = b"" if afi is None else bytes([afi])
        self._radio = _FAST | _FULL_MODULATION | (_ONE_SUBCARRIER if subcarriers == 1 else 0)

    def inventory(self) -> Inventory:
        return find_all(self.poll, Family.ISO15693, 64)

    def open_tag(self, sighting: Sighting) -> Tag:
        return open_tag(self, sighting)

    def poll(self, mask: Mask) -> list[Sighting | Slot]:
        options = self._radio | (_WITH_AFI if self._afi else 0)
        return _read_slots(
            lambda: self._ask(Command.INVENTORY, self._afi + mask.encode(), options),
            9,
            lambda answer: chips.sighting(answer[:0:-1], dsfid=answer[0]),
        )

    def request(
        self, command: int, uid: bytes, parameters: bytes = b"", option: bool = False
    ) -> bytes:
        options = self._radio | _ADDRESSED | (_OPTION if option else 0)
        return self._ask(command, uid[::-1] + parameters, options)

    def _ask(self, command: int, parameters: bytes, options: int) -> bytes:
        return self._channel.ask_tag(Destination.ISO15693, command, parameters, options)


class Tagit(tagit.TagitLink):
    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def inventory(self) -> Inventory:
        return find_all(self.poll, Family.TAGIT, tagit.UID_BITS)

    def open_tag(self, sighting: Sighting) -> Tag:
        return tagit.TagitTag(self, sighting)

    def poll(self, mask: Mask) -> list[Sighting | Slot]:
        return _read_slots(
            lambda: self._channel.ask_tag(Destination.TAGIT, TagitCommand.SID_POLL, mask.encode()),
            4,
            lambda answer: tagit.sighting(answer[::-1]),
        )

    def request(self, command: int, uid: bytes, parameters: bytes = b"") -> bytes:
        addressed = uid[::-1] + parameters
        return self._channel.ask_tag(Destination.TAGIT, command, addressed, _TAGIT_ADDRESSED)

    def version(self, uid: bytes) -> tagit.Version:
        answer = self.request(TagitCommand.GET_VERSION, uid)
        if len(answer) != 9 or answer[:4] != uid[::-1]:
            raise NoAnswer
        manufacturer, block_count, block_size = answer[6:]
        version = int.from_bytes(answer[4:6], "little")
        return tagit.Version(block_count, block_size, manufacturer, version)

    def get_block(self, uid: bytes, block: int) -> Block:
        answer = self.request(TagitCommand.GET_BLOCK, uid, bytes([block]))
        if len(answer) < 3 or answer[0] != block:
            raise NoAnswer
        return Block(answer[2:], bool(answer[1] & 0b11))

    def put_block(self, uid: bytes, block: int, data: bytes) -> None:
        self.request(TagitCommand.PUT_BLOCK, uid, bytes([block]) + data)

    def lock_block(self, uid: bytes, block: int) -> None:
        self.request(TagitCommand.LOCK_BLOCK, uid, bytes([block]))


def _read_slots(
    poll: Callable[[], bytes], size: int, parse: Callable[[bytes], Sighting]
) -> list[Sighting | Slot]:
    """Each slot is a status byte, and for a tag `size` bytes more."""
    try:
        reply = poll()
    except NoAnswer:  # the manual leaves open which way an empty field is told
        return [Slot.EMPTY] * SLOTS
    except Refused:
        raise ReaderError("the reader answers a poll with a tag's error") from None
    slots: list[Sighting | Slot] = []
    at = 0
    while len(slots) < SLOTS:
        status, at = reply[at : at + 1], at + 1
        if status == _TAG and at + size <= len(reply):
            slots.append(parse(reply[at : at + size]))
            at += size
        elif status in (_EMPTY, _COLLISION):
            slots.append(Slot.EMPTY if status == _EMPTY else Slot.COLLISION)
        else:
            break
    if len(slots) < SLOTS or at != len(reply):
        raise ReaderError("the reply to a poll does not hold 16 slots")
    return slots
