"""What a reader must offer for ISO 15693, and that offer built from plain requests."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, IntEnum

from gateway.tags.model import Block, NoAnswer, Refused
from gateway.tags.slots import Mask


class Command(IntEnum):
    INVENTORY = 0x01
    STAY_QUIET = 0x02
    READ_BLOCK = 0x20
    WRITE_BLOCK = 0x21
    LOCK_BLOCK = 0x22
    READ_BLOCKS = 0x23
    WRITE_BLOCKS = 0x24
    SELECT = 0x25
    RESET_TO_READY = 0x26
    WRITE_AFI = 0x27
    LOCK_AFI = 0x28
    WRITE_DSFID = 0x29
    LOCK_DSFID = 0x2A
    SYSTEM_INFO = 0x2B
    LOCK_STATUS = 0x2C


class TagError(IntEnum):
    NOT_SUPPORTED = 0x01
    NOT_RECOGNISED = 0x02
    OPTION_NOT_SUPPORTED = 0x03
    NO_SUCH_BLOCK = 0x10
    ALREADY_LOCKED = 0x11
    LOCKED = 0x12
    WRITE_FAILED = 0x13


class Register(Enum):
    AFI = (Command.WRITE_AFI, Command.LOCK_AFI)
    DSFID = (Command.WRITE_DSFID, Command.LOCK_DSFID)


@dataclass(frozen=True, slots=True)
class SystemInfo:
    dsfid: int | None = None
    afi: int | None = None
    block_count: int | None = None
    block_size: int | None = None
    ic_reference: int | None = None


class Iso15693Link(ABC):
    """Every call is addressed to `uid` (E0 first), and raises NoAnswer or Refused.

    `option` is the option flag, which some chips need for a change and others refuse.
    """

    most_answer_bytes = 160
    number_bytes = 1  # in a block number

    @abstractmethod
    def system_info(self, uid: bytes) -> SystemInfo: ...

    @abstractmethod
    def read_block(self, uid: bytes, block: int, status: bool = True) -> Block: ...

    @abstractmethod
    def read_blocks(
        self, uid: bytes, first: int, count: int, size: int, status: bool = True
    ) -> list[Block]:
        """May give fewer blocks than asked for, as NXP chips do at the end of memory."""

    @abstractmethod
    def lock_status(self, uid: bytes, first: int, count: int) -> list[bool]: ...

    @abstractmethod
    def write_block(self, uid: bytes, block: int, data: bytes, option: bool) -> None: ...

    @abstractmethod
    def lock_block(self, uid: bytes, block: int, option: bool) -> None: ...

    @abstractmethod
    def write_register(self, uid: bytes, register: Register, value: int, option: bool) -> None: ...

    @abstractmethod
    def lock_register(self, uid: bytes, register: Register, option: bool) -> None: ...


class RequestLink(Iso15693Link):
    """For a reader that takes the standard's own commands and parameters."""

    @abstractmethod
    def request(
        self, command: int, uid: bytes, parameters: bytes = b"", option: bool = False
    ) -> bytes:
        """The tag's answer, after its flags."""

    def system_info(self, uid: bytes) -> SystemInfo:
        return parse_system_info(self.request(Command.SYSTEM_INFO, uid), uid, self.number_bytes)

    def read_block(self, uid: bytes, block: int, status: bool = True) -> Block:
        answer = self.request(Command.READ_BLOCK, uid, self._number(block), status)
        if len(answer) <= status:
            raise NoAnswer
        return _block(answer, status)

    def read_blocks(
        self, uid: bytes, first: int, count: int, size: int, status: bool = True
    ) -> list[Block]:
        answer = self.request(
            Command.READ_BLOCKS, uid, self._number(first) + bytes([count - 1]), status
        )
        step = size + status
        if not 0 < len(answer) <= count * step or len(answer) % step:
            raise NoAnswer
        return [_block(answer[at : at + step], status) for at in range(0, len(answer), step)]

    def lock_status(self, uid: bytes, first: int, count: int) -> list[bool]:
        answer = self.request(
            Command.LOCK_STATUS, uid, self._number(first) + self._number(count - 1)
        )
        if len(answer) != count:
            raise NoAnswer
        return [bool(status & 1) for status in answer]

    def write_block(self, uid: bytes, block: int, data: bytes, option: bool) -> None:
        self.request(Command.WRITE_BLOCK, uid, self._number(block) + data, option)

    def lock_block(self, uid: bytes, block: int, option: bool) -> None:
        self.request(Command.LOCK_BLOCK, uid, self._number(block), option)

    def write_register(self, uid: bytes, register: Register, value: int, option: bool) -> None:
        self.request(register.value[0], uid, bytes([value]), option)

    def lock_register(self, uid: bytes, register: Register, option: bool) -> None:
        self.request(register.value[1], uid, b"", option)

    def _number(self, number: int) -> bytes:
        return number.to_bytes(self.number_bytes, "little")


TWO_SUBCARRIERS, HIGH_RATE = 0x01, 0x02
_INVENTORY, _WITH_AFI, _ONE_SLOT = 0x04, 0x10, 0x20
_EXTENSION, _ADDRESSED, _OPTION = 0x08, 0x20, 0x40
_FIRST_CUSTOM_COMMAND = 0xA0


class AirLink(RequestLink):
    """For a reader that puts requests on the air as they are."""

    def __init__(self, radio_flags: int) -> None:
        self.radio_flags = radio_flags

    @abstractmethod
    def transceive(self, request: bytes) -> bytes:
        """The tag's answer from its flags on, without the CRC. Raises NoAnswer."""

    def request(
        self, command: int, uid: bytes, parameters: bytes = b"", option: bool = False
    ) -> bytes:
        flags = self.radio_flags | _ADDRESSED | (_OPTION if option else 0)
        maker = uid[1:2] if command >= _FIRST_CUSTOM_COMMAND else b""
        answer = self.transceive(bytes([flags, command]) + maker + uid[::-1] + parameters)
        if not answer:
            raise NoAnswer
        if answer[0] & 1:
            raise Refused(answer[1] if len(answer) > 1 else None)
        return answer[1:]

    def inventory_request(self, mask: Mask, afi: int | None, one_slot: bool = False) -> bytes:
        flags = self.radio_flags | _INVENTORY | (_ONE_SLOT if one_slot else 0)
        if afi is None:
            return bytes([flags, Command.INVENTORY]) + mask.encode()
        return bytes([flags | _WITH_AFI, Command.INVENTORY, afi]) + mask.encode()


class ExtendedLink(AirLink):
    """Another link's requests with the protocol-extension flag, for ST's large M24LR chips."""

    number_bytes = 2
    _FLAGGED = (
        Command.READ_BLOCK,
        Command.WRITE_BLOCK,
        Command.READ_BLOCKS,
        Command.SYSTEM_INFO,
        Command.LOCK_STATUS,
    )

    def __init__(self, plain: AirLink) -> None:
        super().__init__(plain.radio_flags)
        self.most_answer_bytes = plain.most_answer_bytes
        self._plain = plain

    def transceive(self, request: bytes) -> bytes:
        flags = request[0] | (_EXTENSION if request[1] in self._FLAGGED else 0)
        return self._plain.transceive(bytes([flags]) + request[1:])


def _block(answer: bytes, status: bool) -> Block:
    return Block(answer[1:], bool(answer[0] & 1)) if status else Block(answer)


def parse_system_info(answer: bytes, uid: bytes, number_bytes: int = 1) -> SystemInfo:
    if answer[1:9] != uid[::-1]:
        raise NoAnswer
    flags, fields = answer[0], iter(answer[9:])
    try:
        dsfid = next(fields) if flags & 1 else None
        afi = next(fields) if flags & 2 else None
        count = size = None
        if flags & 4:
            count = int.from_bytes([next(fields) for _ in range(number_bytes)], "little") + 1
            size = (next(fields) & 0x1F) + 1
        return SystemInfo(dsfid, afi, count, size, next(fields) if flags & 8 else None)
    except StopIteration:
        raise NoAnswer from None
