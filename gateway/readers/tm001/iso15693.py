"""ISO 15693 through the firmware's inventory and its plain requests."""

import structlog

from gateway.basics.text import to_hex
from gateway.readers.tm001 import replies
from gateway.readers.tm001.finder import Finder
from gateway.readers.tm001.frames import Command, Group
from gateway.readers.tm001.radio import Protocol, Radio
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import HIGH_RATE, AirLink
from gateway.tags.iso15693.link import Command as TagCommand
from gateway.tags.model import Family, Inventory, NoAnswer, Refused, Sighting
from gateway.tags.slots import MOST_ROUNDS, Mask

log = structlog.get_logger()

UID_BITS = 64
_ACKNOWLEDGED = b"\x00"
_READS = (
    TagCommand.READ_BLOCK,
    TagCommand.READ_BLOCKS,
    TagCommand.SYSTEM_INFO,
    TagCommand.LOCK_STATUS,
)
_MY_D_READ = b"\xa0\x05\x10"  # command, maker and, after the UID, operation


class Link(AirLink):
    most_answer_bytes = 120  # the firmware counts them in a signed byte

    def __init__(self, radio: Radio) -> None:
        super().__init__(HIGH_RATE)
        self._radio = radio

    def request(
        self, command: int, uid: bytes, parameters: bytes = b"", option: bool = False
    ) -> bytes:
        """Read Single Block is one bit from Lock Block, and without an echo nothing would stop it.

        Read Multiple Blocks gives the same answer for one block, and is a byte too long for a lock.
        """
        if command == TagCommand.READ_BLOCK and not self._radio.channel.dialect.echo:
            chip = chips.by_uid(uid)
            try:
                if chip.has_read_multiple:
                    return super().request(TagCommand.READ_BLOCKS, uid, parameters + b"\0", option)
            except Refused:
                pass
            except NoAnswer:
                if chip.name:  # an unknown chip may ignore a command that it lacks
                    raise
        return super().request(command, uid, parameters, option)

    def transceive(self, request: bytes) -> bytes:
        if request[1] in _READS or request[1:3] + request[11:12] == _MY_D_READ:
            return self._radio.twice(lambda: self._read(request))
        return self._radio.once(Protocol.ISO15693, request)

    def _read(self, request: bytes) -> bytes:
        answer = self._radio.once(Protocol.ISO15693, request)
        if request[1] == TagCommand.READ_BLOCK and answer == _ACKNOWLEDGED:
            log.warning(
                f"a read was damaged on the serial line, and may have locked block {request[10]} "
                f"of {to_hex(request[2:10][::-1])}. Check the cable."
            )
        return answer


class Iso15693Finder(Finder):
    family = Family.ISO15693

    def __init__(self, radio: Radio, afi: int | None) -> None:
        super().__init__(radio)
        self.link = Link(radio)
        self._afi = afi

    def look(self, quick: bool) -> Inventory:
        # The 2007 firmware sends the AFI flag without the AFI, which silences every tag, and it
        # cannot be told from its successor. Only the firmware without echo is known to be newer.
        if self._afi is not None and self.radio.channel.dialect.echo:
            return self._search_by_requests()
        quick &= self.radio.channel.dialect.empty_slots  # or a collision would pass for silence
        slots = self._inventory(one_slot=quick)
        if quick and slots[0].collision:
            slots = self._inventory(one_slot=False)
        return self.vouch_for((slot.data[::-1], slot.rssi) for slot in slots if slot.data)

    def confirm(self, uid: bytes) -> Sighting | None:
        if self._ask_mask(Mask(UID_BITS, int.from_bytes(uid, "big"))).data[2:] == uid[::-1]:
            return chips.sighting(uid)
        return chips.sighting(uid) if self._afi is None and self._answers_a_read(uid) else None

    def _answers_a_read(self, uid: bytes) -> bool:
        """For a chip or firmware that fails on a mask. Even a refusal shows that it is there."""
        try:
            # With the option flag that a lock must not have, in case the read becomes one.
            self.link.read_block(uid, 0, status=not chips.needs_option_flag(uid))
        except NoAnswer:
            return False
        except Refused:
            pass
        return True

    def _inventory(self, one_slot: bool) -> list[Group]:
        request = self.link.inventory_request(Mask(), self._afi, one_slot)
        shape = replies.one_bracket if one_slot else replies.slot_rounds
        reply = self.radio.ask(Protocol.ISO15693, Command.INVENTORY, request, shape)
        if any(len(answer.data) != UID_BITS // 8 for answer in reply.answers):
            raise self.radio.channel.unreadable()
        self.radio.channel.dialect.empty_slots |= not reply.only_answers
        return reply.groups

    def _search_by_requests(self) -> Inventory:
        """One slot at a time, with a mask that grows by a bit at each collision."""
        uids, masks, sure = [], [Mask()], True
        for _ in range(MOST_ROUNDS):
            if not masks or not sure:
                break
            mask = masks.pop()
            heard = self._ask_mask(mask)
            if len(heard.data) == 2 + UID_BITS // 8:
                uids.append(heard.data[2:][::-1])
            elif heard.collision and mask.bits < UID_BITS:
                masks += [Mask(mask.bits + 1, mask.value | bit << mask.bits) for bit in (1, 0)]
            elif not heard.silence:
                sure = False
        return self.vouch_for(((uid, None) for uid in uids), sure and not masks)

    def _ask_mask(self, mask: Mask) -> Group:
        request = self.link.inventory_request(mask, self._afi, one_slot=True)
        return self.radio.request(Protocol.ISO15693, request, checked=False)
