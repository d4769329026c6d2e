"""Reading, writing and locking an ISO 15693 tag through any reader."""

from bisect import bisect_left
from contextlib import suppress
from functools import cached_property

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.text import name_blocks
from gateway.tags.blocks import CHANGE_TRIES, BlockTag, Layout
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import (
    AirLink,
    ExtendedLink,
    Iso15693Link,
    Register,
    SystemInfo,
    TagError,
)
from gateway.tags.model import Block, NoAnswer, Refused, Sighting
from gateway.tags.tag import TRIES, Tag

MOST_BLOCKS = 256  # with block numbers of one byte
_LACKS_COMMAND = (TagError.NOT_SUPPORTED, TagError.NOT_RECOGNISED, TagError.OPTION_NOT_SUPPORTED)


def open_tag(link: Iso15693Link, sighting: Sighting) -> Tag:
    if chips.by_uid(sighting.uid or b"") is not chips.MY_D:
        return Iso15693Tag(link, sighting)
    return MyDTag(link, sighting) if isinstance(link, AirLink) else Tag(sighting)


class Iso15693Tag(BlockTag):
    def __init__(self, link: Iso15693Link, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._link = link
        self.option = chips.needs_option_flag(self.uid)
        self._is_identified = not chips.goes_by_ic_reference(self.uid)
        self._reads_status = True
        self._take_for(chips.by_uid(self.uid))

    def _take_for(self, chip: chips.Chip) -> None:
        self.chip = chip
        self._block_size = chip.block_size
        self._reads_multiple = chip.has_read_multiple

    @property
    def most_blocks(self) -> int:
        """How many blocks can be addressed, once the tag has been read."""
        return int(MOST_BLOCKS**self._link.number_bytes)

    @cached_property
    def system_info(self) -> SystemInfo | None:
        if not self.chip.has_system_info:
            return None
        try:
            return self._ask_system_info()
        except Refused:
            return self._extended_system_info()
        except CommandError:
            if told := self._extended_system_info():
                return told
            self._fetch_some(0, 1, False)  # tells a chip that ignores it from a tag that has gone
        with suppress(NoAnswer, Refused):
            return self._link.system_info(self.uid)
        return None

    def _extended_system_info(self) -> SystemInfo | None:
        """The M24LR64 and its kin refuse the plain request, and so do not even tell their name."""
        if self._is_identified or not isinstance(self._link, AirLink):
            return None
        extended = ExtendedLink(self._link)
        for _ in range(TRIES):
            try:
                told = extended.system_info(self.uid)
            except NoAnswer:
                continue
            except Refused:
                break
            self._link, self.reached = extended, True
            return told
        return None

    def _identify(self) -> None:
        """The UID does not show which of ST's chips this is, nor so how to ask it for a block."""
        if self._is_identified:
            return
        self._take_for(chips.by_ic_reference(self.uid, self.system_info or SystemInfo()))
        self._is_identified = True
        is_plain = self._link.number_bytes == 1
        if self.chip.needs_extension and is_plain and isinstance(self._link, AirLink):
            self._link = ExtendedLink(self._link)

    def layout_up_to(self, block: int) -> Layout:
        """Spares a write to the commonest chips the question for their size."""
        size, count = self.chip.block_size, self.chip.usual_count
        if size and count and block < count and "layout" not in vars(self):
            return Layout(self.chip.name, size, count, range(count))
        return self.layout

    def find_layout(self) -> Layout:
        self._identify()
        told = (None if self.chip.block_count else self.system_info) or SystemInfo()
        self._block_size = self.chip.block_size or told.block_size
        count = self.chip.block_count or told.block_count or self.chip.usual_count
        if count is None:
            count = self._count_blocks()
            self.chip = chips.by_size(self.uid, count) or self.chip
        size = self._block_size or len(self.fetch(0, 1)[0].data)
        user = self.chip.user or range(count - self.chip.ends_in_counter)
        return Layout(self.chip.name, size, count, range(user.start, min(user.stop, count)))

    def info(self) -> dict[str, object]:
        if self.system_info is None:
            self.fetch(0, 1)  # a layout from the table does not show that the tag is there
        told = self.system_info or SystemInfo()
        return super().info() | {
            "afi": told.afi,
            "dsfid": told.dsfid,
            "ic_reference": told.ic_reference,
        }

    def fetch(self, first: int, count: int, locks: bool = False) -> list[Block]:
        self._identify()
        found: list[Block] = []
        while len(found) < count:
            found += self._fetch_some(first + len(found), count - len(found), locks)
        return found

    def fetch_with_locks(self, first: int, count: int) -> list[Block]:
        return self.fetch(first, count, locks=True)

    def locked_among(self, blocks: range) -> list[int] | None:
        if len(blocks) > 1 and not self.chip.may_hide_blocks:
            with suppress(NoAnswer, Refused, ReaderError):  # a fifth of the bytes of a read
                told = self._link.lock_status(self.uid, blocks.start, len(blocks))
                self.reached = True
                return [number for number, is_locked in zip(blocks, told, strict=True) if is_locked]
        locked = super().locked_among(blocks)
        if locked is not None:
            return locked
        try:
            return [number for number in blocks if self._ask_lock_status(number)]
        except Refused:
            return None
        except CommandError:
            self.fetch(0, 1)  # tells a chip that ignores the command from a tag that has gone
            return None

    def store(self, block: int, data: bytes) -> None:
        self._link.write_block(self.uid, block, data, self.option)

    def send_lock(self, block: int) -> None:
        self._link.lock_block(self.uid, block, self.option)

    def check_lockable(self, blocks: range) -> None:
        kind = self.layout.chip or "tag"  # some chips are known only once they are measured
        lockable = blocks if self.chip.lockable is None else self.chip.lockable
        if cannot := [number for number in blocks if number not in lockable]:
            raise CommandError(
                Code.UNSUPPORTED,
                f"This {kind} cannot lock {name_blocks(cannot)}; nothing was locked.",
            )

    def knows_lockable(self) -> bool:
        return self.chip.lockable is not None

    def refusal(self, block: int, refused: Refused) -> CommandError:
        if refused.code == TagError.LOCKED:
            return CommandError(Code.LOCKED, f"Block {block} is locked.")
        return super().refusal(block, refused)

    def write_register(self, register: Register, value: int) -> None:
        self._read_register(register)
        if not self._takes(register, value):
            # NXP chips give one error for everything, and some readers pass on none.
            raise CommandError(Code.LOCKED, f"The {register.name} is locked: it does not change.")

    def lock_register(self, register: Register) -> None:
        """No command shows this lock, so the proof is that another value does not stick."""
        value = self._read_register(register)
        self.touched = True
        with suppress(NoAnswer, Refused, ReaderError):
            self._link.lock_register(self.uid, register, self.option)
        # Whoever tried again with the other value in place would lock that one for ever.
        advice = f"Its {register.name} was {value}: check that before you lock it again"
        try:
            if not self._takes(register, value ^ 1):
                return
            self.write_register(register, value)
        except CommandError as error:
            raise CommandError(error.code, f"{error} {advice}.") from None
        except ReaderError as error:
            raise ReaderError(f"{error}, and the tag's lock is not proven. {advice}") from None
        raise CommandError(Code.VERIFY_FAILED, f"The {register.name} can still be changed.")

    def _takes(self, register: Register, value: int) -> bool:
        """False only where a lock can be the reason."""
        for _ in range(CHANGE_TRIES):
            self.touched = True
            failure: Exception | None = None
            try:
                self._link.write_register(self.uid, register, value, self.option)
            except (NoAnswer, Refused, ReaderError) as error:
                failure = error
            if self._read_register(register) == value:
                return True
            if failure is None:
                raise CommandError(
                    Code.VERIFY_FAILED,
                    f"The tag acknowledged a new {register.name}, but does not show it.",
                )
        if isinstance(failure, ReaderError):
            raise failure
        code = failure.code if isinstance(failure, Refused) else None
        if code in _LACKS_COMMAND:
            raise self.unsupported(f"given another {register.name}")
        if code == TagError.WRITE_FAILED:
            raise CommandError(
                Code.VERIFY_FAILED,
                f"The tag failed to store a new {register.name}; move it closer.",
            )
        return False

    def _read_register(self, register: Register) -> int:
        value = None
        if self.system_info is not None:
            with suppress(Refused):
                told = self._ask_system_info()
                value = told.afi if register is Register.AFI else told.dsfid
        if value is None:
            raise CommandError(
                Code.UNSUPPORTED,
                f"This tag does not show its {register.name} on this reader, "
                "so a change could not be read back.",
            )
        return value

    def _ask_system_info(self) -> SystemInfo:
        return self.ask(lambda: self._link.system_info(self.uid))

    def _ask_lock_status(self, block: int) -> bool:
        return self.ask(lambda: self._link.lock_status(self.uid, block, 1))[0]

    def _fetch_some(self, first: int, count: int, locks: bool) -> list[Block]:
        if self.chip.needs_extension and not isinstance(self._link, ExtendedLink):
            raise _lacks_extension(f"This {self.chip.name} needs")
        size, status = self._block_size, locks and self._reads_status
        if count > 1 and size and self._reads_multiple:
            group = self.chip.read_group or MOST_BLOCKS
            count = min(
                count, self._link.most_answer_bytes // (size + status), group - first % group
            )
            try:
                if count > 1 and first < self.most_blocks:
                    blocks = self._link.read_blocks(self.uid, first, count, size, status)
                    self.reached = True
                    return blocks
            except (NoAnswer, Refused, ReaderError):
                self._reads_multiple = False
        try:
            return [self._read_one(first)]
        except Refused as refused:
            # NXP chips give one error for everything, and a clone may be smaller than usual.
            is_beyond = first and self.chip.usual_count and first >= self.layout.block_count
            if is_beyond or refused.code == TagError.NO_SUCH_BLOCK:
                raise CommandError(Code.OUT_OF_RANGE, f"This tag has no block {first}.") from None
            if first == 0 and self._may_need_extension():
                raise _lacks_extension(
                    "This tag refuses plain requests, like the m24lr16e, m24lr64e, m24lr64, "
                    "lris64k, n24rf16 and n24rf64. Those need"
                ) from None
            raise CommandError(
                Code.AUTH_FAILED, f"The tag refuses to show block {first}; it may need a password."
            ) from None

    def _may_need_extension(self) -> bool:
        """For a chip that could not be asked for its name, because that takes the flag too."""
        if isinstance(self._link, AirLink) or not chips.goes_by_ic_reference(self.uid):
            return False
        return not self._is_identified or self.system_info is None

    def _read_one(self, number: int) -> Block:
        if number >= self.most_blocks:
            raise Refused(TagError.NO_SUCH_BLOCK)
        try:
            block = self.ask(lambda: self._read_sized(number, self._reads_status))
        except Refused:
            if not self._reads_status:
                raise
            block = self.ask(lambda: self._read_sized(number, False))
            self._reads_status = False
        self._block_size = len(block.data)
        return block

    def _read_sized(self, number: int, status: bool) -> Block:
        block = self._read_block(number, status)
        if self._block_size not in (None, len(block.data)):
            raise NoAnswer
        return block

    def _read_block(self, number: int, status: bool) -> Block:
        return self._link.read_block(self.uid, number, status)

    def _count_blocks(self) -> int:
        """For a chip that does not tell its size: the first block that cannot be read."""
        self.fetch(0, 1)
        return bisect_left(range(MOST_BLOCKS), True, lo=1, key=self._is_missing)

    def _is_missing(self, number: int) -> bool:
        for _ in range(2):
            try:
                self._read_sized(number, self._reads_status)
            except Refused:
                return True
            except NoAnswer:
                self.fetch(0, 1)  # silence means "missing" only while the tag is still there
            else:
                return False
        return True


def _lacks_extension(who_needs: str) -> CommandError:
    return CommandError(
        Code.UNSUPPORTED,
        f"{who_needs} the protocol-extension flag, which this reader cannot send. "
        "A GiS or a TM-001 can.",
    )


class MyDTag(Iso15693Tag):
    """Infineon's my-d: 8-byte pages, behind a custom command."""

    _CUSTOM, _READ, _WRITE = 0xA0, 0x10, 0x30
    _SERVICE_PAGES = 3

    def __init__(self, link: AirLink, sighting: Sighting) -> None:
        super().__init__(link, sighting)
        self._air = link

    def find_layout(self) -> Layout:
        count = self._count_blocks()
        return Layout(self.chip.name, 8, count, range(self._SERVICE_PAGES, count))

    def locked_among(self, blocks: range) -> list[int] | None:
        return None

    def store(self, block: int, data: bytes) -> None:
        self._air.request(self._CUSTOM, self.uid, bytes([self._WRITE, block, 0]) + data)

    def _read_block(self, number: int, status: bool) -> Block:
        return Block(self._air.request(self._CUSTOM, self.uid, bytes([self._READ, number, 0])))
