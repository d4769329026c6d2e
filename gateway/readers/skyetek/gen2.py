"""EPC Gen2 through the reader's tag commands."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gateway.basics.secrecy import concealed
from gateway.readers.skyetek import tag_types
from gateway.readers.skyetek.channel import Channel
from gateway.readers.skyetek.codes import Command, Flag, Status
from gateway.readers.skyetek.frames import MOST_TID_BYTES, Request
from gateway.readers.skyetek.target import SLOW_S, Target, Unsupported
from gateway.tags.gen2 import NO_PASSWORD, WORD, Bank, Gen2Error, Gen2Link
from gateway.tags.model import Family, NoAnswer, Refused

_ERRORS: dict[int | None, int] = {
    Status.NOT_AUTHENTICATED: Gen2Error.NO_PRIVILEGE,
    Status.INVALID_ADDRESS: Gen2Error.OVERRUN,
    Status.TAG_BLOCKS_LOCKED: Gen2Error.LOCKED,
}
_BANK_SHIFT = 12


class UhfLink(Gen2Link):
    """One for the whole connection, since the reader remembers a password between commands."""

    bank_words = 1 << _BANK_SHIFT
    longest_epc = MOST_TID_BYTES

    def __init__(self, channel: Channel, swapped: tuple[str, ...]) -> None:
        self.tag_type = tag_types.OF_FAMILY[Family.EPC_GEN2]
        self._channel = channel
        self._swapped = swapped
        self._may_hold_password = True

    def is_present(self, epc: bytes) -> bool:
        return self._target(epc).is_present()

    def use_password(self, epc: bytes, password: bytes | None) -> None:
        if password is not None:
            self._may_hold_password = True
            self._send_password(epc, password)
        elif self._may_hold_password:  # an earlier command's must not open the tag to this one
            with suppress(Refused, Unsupported):
                self._send_password(epc, NO_PASSWORD)
                self._may_hold_password = False

    def read(self, epc: bytes, bank: Bank, first: int, count: int) -> bytes:
        request = Request(Command.READ_TAG_DATA, address=bank << _BANK_SHIFT | first, count=count)
        with _gen2_errors():
            data = self._target(epc).query(request)
        if len(data) != count * WORD:
            raise NoAnswer
        return data

    def write(self, epc: bytes, bank: Bank, first: int, data: bytes) -> None:
        address, count = bank << _BANK_SHIFT | first, len(data) // WORD
        request = Request(Command.WRITE_TAG_DATA, address=address, count=count, data=data)
        with _gen2_errors():
            self._target(epc).change(request, SLOW_S if count > 1 else 0)

    def lock(self, epc: bytes, payload: int) -> None:
        data = payload.to_bytes(4)
        with _gen2_errors():
            self._target(epc).change(
                Request(Command.WRITE_TAG_DATA, Flag.LOCK, address=0, count=0, data=data)
            )

    def kill(self, epc: bytes, password: bytes) -> None:
        with concealed(), _gen2_errors():
            self._target(epc).send(Request(Command.KILL_TAG, data=self._order("kill", password)))

    def _send_password(self, epc: bytes, password: bytes) -> None:
        request = Request(Command.SEND_TAG_PASSWORD, data=self._order("access", password))
        with concealed():
            self._target(epc).change(request)

    def _order(self, which: str, password: bytes) -> bytes:
        return password[WORD:] + password[:WORD] if which in self._swapped else bytes(password)

    def _target(self, epc: bytes) -> Target:
        return Target(self._channel, tag_types.Address(self.tag_type, epc))


@contextmanager
def _gen2_errors() -> Iterator[None]:
    try:
        yield
    except Refused as refused:
        raise Refused(_ERRORS.get(refused.code)) from None
