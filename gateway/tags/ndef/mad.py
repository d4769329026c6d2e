"""The MIFARE Application Directory (MAD), which says what each sector is for. No I/O.

It has one part in sector 0, for sectors 1-15, and on a 4K card one in sector 16, for the rest.
"""

from dataclasses import dataclass

from gateway.tags.ndef.errors import BrokenMessage

_NDEF, _NO_SUCH_SECTOR = b"\x03\xe1", b"\x05\x00"
_INFO = b"\x01"  # the card publisher's sector, as phones write it
_CRC_START, _CRC_POLYNOMIAL = 0xC7, 0x11D


@dataclass(frozen=True)
class Part:
    sector: int
    blocks: range
    describes: range

    def ndef_sectors(self, data: bytes) -> list[int]:
        """`data` is what `blocks` hold."""
        if data[0] != crc(data[1:]):
            raise BrokenMessage("its directory of sectors is damaged")
        ids = (data[at : at + 2] for at in range(2, len(data), 2))
        return [sector for sector, id_ in zip(self.describes, ids, strict=True) if id_ == _NDEF]

    def all_ndef(self, sector_count: int) -> bytes:
        """What `blocks` hold on a card that is given over to NDEF."""
        ids = (_NDEF if sector < sector_count else _NO_SUCH_SECTOR for sector in self.describes)
        body = _INFO + b"".join(ids)
        return bytes([crc(body)]) + body


FIRST = Part(0, range(1, 3), range(1, 16))
SECOND = Part(16, range(64, 67), range(17, 40))


def crc(data: bytes) -> int:
    value = _CRC_START
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value << 1 ^ (_CRC_POLYNOMIAL if value & 0x80 else 0)
    return value
