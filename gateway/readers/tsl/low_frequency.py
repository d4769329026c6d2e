"""The PPT8800's TIRIS and EM4102 tags. Only one of each can be heard at a time."""

from enum import IntEnum

from gateway.readers.tsl.channel import Channel
from gateway.readers.tsl.frames import Destination
from gateway.tags import tiris
from gateway.tags.model import Family, Inventory, NoAnswer, Refused, Sighting
from gateway.tags.tag import Tag

READ_EM4102 = 0x01

_READ_ONLY, _READ_WRITE, _MULTI_PAGE = 0x00, 0x01, 0x02
_UNLOCKED, _PROGRAMMED, _LOCKED = 0x00, 0x01, 0x02


class TirisCommand(IntEnum):
    CHARGE_ONLY_READ = 0x01
    WRITE = 0x02
    READ_PAGE = 0x03
    WRITE_PAGE = 0x04
    LOCK_PAGE = 0x05


class Tiris(tiris.TirisLink):
    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def inventory(self) -> Inventory:
        try:
            return Inventory([tiris.sighting(self.read_identity())])
        except tiris.Unreliable:
            return Inventory(unsure={Family.TIRIS})
        except NoAnswer:
            return Inventory()

    def open_tag(self, sighting: Sighting) -> Tag:
        return tiris.TirisTag(self, sighting)

    def read_identity(self) -> tiris.Page:
        page = _page(self._ask(TirisCommand.CHARGE_ONLY_READ))
        if page.number != tiris.IDENTITY_PAGE:
            raise tiris.Unreliable
        return page

    def write_only_page(self, data: bytes) -> None:
        self._ask(TirisCommand.WRITE, data)

    def read_page(self, number: int) -> tiris.Page:
        return _page(self._ask(TirisCommand.READ_PAGE, bytes([number])))

    def write_page(self, number: int, data: bytes) -> None:
        self._change(TirisCommand.WRITE_PAGE, number, _PROGRAMMED, data)

    def lock_page(self, number: int) -> None:
        self._change(TirisCommand.LOCK_PAGE, number, _LOCKED)

    def _change(self, command: TirisCommand, number: int, status: int, data: bytes = b"") -> None:
        done = bytes([_MULTI_PAGE, number, status]) + data
        if not self._ask(command, bytes([number]) + data).startswith(done):
            raise tiris.Unreliable

    def _ask(self, command: TirisCommand, parameters: bytes = b"") -> bytes:
        try:
            return self._channel.ask_tag(Destination.TIRIS, command, parameters)
        except Refused:
            raise tiris.Unreliable from None


def _page(answer: bytes) -> tiris.Page:
    """Page number 0 is how a multi-page tag says "not reliable"."""
    if len(answer) == 9 and answer[0] in (_READ_ONLY, _READ_WRITE):
        fixed = answer[0] == _READ_ONLY
        chip = tiris.Chip.READ_ONLY if fixed else tiris.Chip.READ_WRITE
        return tiris.Page(chip, tiris.IDENTITY_PAGE, answer[1:], fixed)
    if len(answer) == 11 and answer[0] == _MULTI_PAGE:
        number, status = answer[1:3]
        if 1 <= number <= tiris.LAST_PAGE and status in (_UNLOCKED, _LOCKED):
            return tiris.Page(tiris.Chip.MULTI_PAGE, number, answer[3:], status == _LOCKED)
    raise tiris.Unreliable


class Em4102:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def inventory(self) -> Inventory:
        try:
            uid = self._channel.ask_tag(Destination.EM4102, READ_EM4102)[::-1]
        except NoAnswer:
            return Inventory()
        except Refused:
            uid = b""
        if len(uid) != 5 or not any(uid):  # zeros pass every parity check
            return Inventory(unsure={Family.EM4100})
        decimal = f"{int.from_bytes(uid[1:], 'big'):010d}"
        return Inventory([Sighting(Family.EM4100, uid, decimal=decimal)])

    def open_tag(self, sighting: Sighting) -> Tag:
        return Tag(sighting)
