"""The tags that the measures use, as values that can pass between processes."""

from typing import Literal, NamedTuple

from gateway.sim.tags import make_tag
from gateway.sim.virtual_tag import VirtualTag

TAG_ID = "5f0ba733-172f-430d-a7f8-e4ad940c88d7"  # as Home Assistant's apps make them

_URI = b"\x02home-assistant.io/tag/" + TAG_ID.encode()
_RECORD = bytes([0xD1, 1, len(_URI)]) + b"U" + _URI
MESSAGE_TLV = bytes([0x03, len(_RECORD)]) + _RECORD

Chip = Literal["icode-slix", "ntag213", "higgs-3", "ntag424", "desfire-ev1"]
_UID_PREFIX = {
    "icode-slix": "E0040150",
    "ntag213": "04A1B2",
    "higgs-3": "3000112233445566",
    "ntag424": "04A1B3",
    "desfire-ev1": "04A1B4",
}


class Sample(NamedTuple):
    chip: Chip
    number: int = 1
    has_message: bool = False

    @property
    def uid(self) -> str:
        return f"{_UID_PREFIX[self.chip]}{self.number:08X}"

    def make(self) -> VirtualTag:
        tag = make_tag(self.chip, self.uid)
        if self.has_message:
            # An NTAG comes with its capability container, in the four pages before the message.
            head = tag.memory[:16] if self.chip == "ntag213" else bytes.fromhex("E1400E01")
            content = head + MESSAGE_TLV + b"\xfe"
            tag.memory[: len(content)] = content
        return tag


def printed_uid(number: int) -> str:
    """What a `line` reader prints."""
    return Sample("icode-slix", number).uid
