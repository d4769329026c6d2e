"""EPC Class 1 Generation 2 tags: four banks of 16-bit words, two passwords, locks and kill."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext, suppress
from enum import IntEnum
from functools import partial
from typing import Literal

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.secrecy import concealed
from gateway.basics.text import name_blocks
from gateway.tags.blocks import CHANGE_TRIES, BlockTag, Layout
from gateway.tags.model import Access, Block, NoAnswer, Refused, Sighting
from gateway.tags.tag import Locking

WORD = 2
NO_PASSWORD = bytes(4)

Area = Literal["kill_password", "access_password", "epc", "tid", "user"]


class Bank(IntEnum):
    RESERVED = 0
    EPC = 1
    TID = 2
    USER = 3


class Gen2Error(IntEnum):
    """The standard's error codes, for a reader that passes on the cause."""

    NO_PRIVILEGE = 0x02
    OVERRUN = 0x03
    LOCKED = 0x04


_PC, _EPC = 1, 2  # words of the EPC bank
_LENGTH_SHIFT = 11  # the PC's top five bits count the EPC's words
_USUAL_USER_WORDS = 32
_PASSWORD_WORDS: dict[Area, range] = {"kill_password": range(2), "access_password": range(2, 4)}
_AREAS: dict[Bank, Area] = {Bank.EPC: "epc", Bank.TID: "tid", Bank.USER: "user"}
# A lock's payload is ten mask bits, then ten action bits. Each area has two of both.
_SHIFT: dict[Area, int] = {"kill_password": 8, "access_password": 6, "epc": 4, "tid": 2, "user": 0}
_NEEDS_PASSWORD, _FOR_EVER, _MASK_SHIFT = 0b10, 0b01, 10
_INSTEAD = {
    Bank.RESERVED: "holds the passwords, which have native commands of their own",
    Bank.EPC: "holds the tag's identity, which write_identity changes",
    Bank.TID: "is the manufacturer's",
}


class Gen2Link(ABC):
    """Every call goes to the tag with this EPC, and raises NoAnswer or Refused."""

    most_words = 32  # in one read
    bank_words = 4096  # that the reader can address
    longest_epc = 62  # bytes by which it can address a tag

    @abstractmethod
    def is_present(self, epc: bytes) -> bool: ...

    @abstractmethod
    def use_password(self, epc: bytes, password: bytes | None) -> None:
        """The access password for the calls that follow, in the order of the tag's memory."""

    @abstractmethod
    def read(self, epc: bytes, bank: Bank, first: int, count: int) -> bytes:
        """Exactly `count` words."""

    @abstractmethod
    def write(self, epc: bytes, bank: Bank, first: int, data: bytes) -> None:
        """All words without selecting the tag anew, since they can change its EPC or password."""

    @abstractmethod
    def lock(self, epc: bytes, payload: int) -> None: ...

    @abstractmethod
    def kill(self, epc: bytes, password: bytes) -> None: ...


class Gen2Tag(BlockTag):
    """A block is a word of the bank that the request names. No tag tells a bank's size, so it
    is found by reading, and only where it is needed.

    A reader may select a tag by the start of its EPC. `field` has the EPCs that it last saw.
    """

    has_banks = True

    def __init__(
        self, link: Gen2Link, sighting: Sighting, access: Access, field: Collection[bytes]
    ) -> None:
        super().__init__(sighting)
        self._others = [epc for epc in field if epc != self.uid]
        if any(epc.startswith(self.uid) for epc in self._others):
            raise _ambiguous()
        name = (access.bank or "user").upper()
        if name not in Bank.__members__:
            raise CommandError(Code.BAD_REQUEST, "bank must be reserved, epc, tid or user.")
        if access.password is not None and len(access.password) != len(NO_PASSWORD):
            raise CommandError(Code.BAD_REQUEST, "A Gen2 password has 4 bytes.")
        self._link = link
        self._epc = self.uid  # by which it answers now
        self._bank = Bank[name]
        self._password = access.password
        self._opened = False

    def find_layout(self) -> Layout:
        count = 4 if self._bank is Bank.RESERVED else self._count_words()
        user = range(count if self._bank is Bank.USER else 0)
        return Layout(self.sighting.chip, WORD, count, user)

    def info(self) -> dict[str, object]:
        tid = self._words_if_any(Bank.TID, 0, 2)
        return super().info() | {"bank": self._bank.name.lower(), "tid": tid and tid.hex().upper()}

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        if self._bank is Bank.RESERVED:
            raise CommandError(
                Code.PROTECTED, "The reserved bank holds the passwords, which are never published."
            )
        if block is None:
            block, count = 0, len(self.span(0, self.layout.block_count))
        return dict(enumerate(self.fetch(block, count), block))

    def fetch(self, first: int, count: int) -> list[Block]:
        data = b""
        for start in range(first, first + count, self._link.most_words):
            some = min(self._link.most_words, first + count - start)
            words = self._words_if_any(self._bank, start, some)
            if words is None:
                self.span(first, count)
                raise CommandError(
                    Code.AUTH_FAILED,
                    f"The tag refuses to show block {start}; it may need a password.",
                )
            data += words
        return [Block(data[at : at + WORD]) for at in range(0, len(data), WORD)]

    def span(self, block: int, count: int) -> range:
        if not self.layout.block_count:
            name = self._bank.name.lower()
            raise CommandError(Code.OUT_OF_RANGE, f"This tag has no {name} memory.")
        return super().span(block, count)

    def write(self, block: int, data: bytes) -> None:
        if self._bank is not Bank.USER:
            raise CommandError(
                Code.PROTECTED,
                f"The {self._bank.name.lower()} bank {_INSTEAD[self._bank]}; nothing was written.",
            )
        if not data or len(data) % WORD:
            raise CommandError(
                Code.BAD_REQUEST,
                f"This tag takes whole blocks of {WORD} bytes, and data has {len(data)} bytes.",
            )
        words = [data[at : at + WORD] for at in range(0, len(data), WORD)]
        if self._words_if_any(Bank.USER, block + len(words) - 1, 1) is None:
            self.fetch(block, len(words))  # raises with the reason
        self._confirm_identity()
        self.put(dict(enumerate(words, block)))

    def store(self, block: int, data: bytes) -> None:
        self._link.write(self._epc, self._bank, block, data)

    def refusal(self, block: int, refused: Refused) -> CommandError:
        return _refusal(f"block {block}", refused)

    def lock(self, block: int, count: int) -> Locking:
        blocks = self.span(block, count)
        groups = _PASSWORD_WORDS
        if self._bank is not Bank.RESERVED:
            if self._words_if_any(self._bank, self.layout.block_count, 1) is not None:
                del self.layout  # missed reads had made the bank look smaller
            groups = {_AREAS[self._bank]: range(self.layout.block_count)}
        areas = [area for area, words in groups.items() if any(n in blocks for n in words)]
        if caught := [n for area in areas for n in groups[area] if n not in blocks]:
            raise CommandError(
                Code.PROTECTED,
                f"A Gen2 tag locks a whole bank or password at once, so this would also lock "
                f"{name_blocks(caught)}; nothing was locked.",
            )
        both = _NEEDS_PASSWORD | _FOR_EVER
        self._send_lock(sum(_payload(area, both, both) for area in areas))
        shows = self._bank is Bank.RESERVED  # a password that is locked cannot be read
        if shows and any(self._password_shown(area) is not None for area in areas):
            raise CommandError(Code.VERIFY_FAILED, "The tag still shows the password.")
        self.written = list(blocks)
        return Locking(list(blocks), verified=shows)

    def protect(self, area: Area, on: bool) -> None:
        """Has an area need the access password, or no longer. The tag cannot show this."""
        self._send_lock(_payload(area, _NEEDS_PASSWORD | _FOR_EVER, _NEEDS_PASSWORD if on else 0))

    def write_identity(self, data: bytes) -> None:
        longest = self._link.longest_epc
        if not 0 < len(data) <= longest or len(data) % WORD:
            raise CommandError(
                Code.BAD_REQUEST, f"An EPC has an even number of bytes, here from 2 to {longest}."
            )
        old, words = self._epc, len(data) // WORD
        before = self._words_if_any(Bank.EPC, _PC, 1 + words)
        if before is None:
            raise CommandError(
                Code.OUT_OF_RANGE, f"This tag has no room for an EPC of {len(data)} bytes."
            )
        # Asking for a start of the old EPC may find this very tag.
        seen = any(epc.startswith(data) for epc in self._others)
        if seen or (not old.startswith(data) and self._link.is_present(data)):
            raise CommandError(
                Code.SEVERAL_TAGS,
                "Another tag in the field has this EPC, or starts with it; nothing was written.",
            )
        rest = int.from_bytes(before[:WORD]) & ((1 << _LENGTH_SHIFT) - 1)
        after = (words << _LENGTH_SHIFT | rest).to_bytes(WORD) + data
        first, content = (_EPC, data) if len(data) == len(old) else (_PC, after)
        refused = self._write_once(Bank.EPC, first, content)
        if self._link.is_present(data):
            self._epc, self._opened = data, False
        found = self._words_if_any(Bank.EPC, _PC, 1 + words)
        if found is None or (_epc_words(found), found[WORD:]) != (words, data):
            raise _not_changed("the EPC", refused)

    def set_password(self, area: Area, password: bytes) -> None:
        before = self._password_shown(area)
        if before is None:
            raise CommandError(
                Code.AUTH_FAILED,
                "The tag does not show this password: it needs the access password, "
                "or is locked for ever. Nothing was written.",
            )
        refused = self._write_once(Bank.RESERVED, _PASSWORD_WORDS[area].start, password)
        # Whatever the tag holds now, one of these may get it to show that.
        openers = (
            [password, self._password, None] if area == "access_password" else [self._password]
        )
        for opener in dict.fromkeys(openers):
            self._password, self._opened = opener, False
            try:
                found = self._password_shown(area)
            except CommandError as error:
                if error.code is not Code.AUTH_FAILED:
                    raise
                continue
            if found == password:
                return
            if found == before:
                raise _not_changed("the password", refused)
        raise CommandError(
            Code.VERIFY_FAILED,
            "The tag shows neither password. It may have the new one, or its first half and the "
            "rest of the old one; or the reader sends the two halves in the wrong order.",
        )

    def kill(self, password: bytes) -> None:
        """Returns once the tag has acknowledged it and is silent."""
        if password == NO_PASSWORD:
            raise CommandError(
                Code.BAD_REQUEST, "No tag can be killed with a password of zeros. Set one first."
            )
        self._confirm_identity()
        self.touched, acknowledged = True, False
        with suppress(NoAnswer, Refused, ReaderError):
            self._link.kill(self._epc, password)
            acknowledged = True
        if not self._link.is_present(self._epc):
            if acknowledged:
                return
            raise CommandError(
                Code.TAG_LOST, "The tag is silent, but did not acknowledge: it is dead, or gone."
            )
        if acknowledged:
            raise CommandError(Code.VERIFY_FAILED, "The tag acknowledged, but still answers.")
        raise CommandError(Code.AUTH_FAILED, "The tag still answers. Check the kill password.")

    def _open(self) -> None:
        if not self._opened:
            try:
                self.ask(partial(self._link.use_password, self._epc, self._password))
            except Refused:
                raise CommandError(Code.AUTH_FAILED, "The tag refuses this password.") from None
            self._opened = True

    def _confirm_identity(self) -> None:
        """Before a change: a longer EPC that starts with this one may have come since the poll."""
        control = self._words_if_any(Bank.EPC, _PC, 1)
        if control is None:
            raise self.lost()  # every tag shows this word
        if _epc_words(control) * WORD > len(self._epc):
            raise _ambiguous()

    def _password_shown(self, area: Area) -> bytes | None:
        return self._words_if_any(Bank.RESERVED, _PASSWORD_WORDS[area].start, 2)

    def _words_if_any(self, bank: Bank, first: int, count: int) -> bytes | None:
        if first + count > self._link.bank_words:
            return None
        self._open()
        with suppress(Refused), _secrecy(bank):
            return self.ask(partial(self._link.read, self._epc, bank, first, count))
        return None

    def _count_words(self) -> int:
        def is_missing(word: int) -> bool:
            return self._words_if_any(self._bank, word, 1) is None

        # Most banks have a power of two of words, and a refused read is the dearer one.
        known, size = 0, 1
        if self._bank is Bank.USER and not is_missing(_USUAL_USER_WORDS - 1):
            if is_missing(_USUAL_USER_WORDS):
                return _USUAL_USER_WORDS
            known, size = _USUAL_USER_WORDS + 1, 2 * _USUAL_USER_WORDS
        while not is_missing(size - 1):
            known, size = size, size * 2
        if size - known == 1 or is_missing(known):
            return known
        return bisect_left(range(size - 1), True, lo=known + 1, key=is_missing)

    def _write_once(self, bank: Bank, first: int, data: bytes) -> Refused | None:
        self._confirm_identity()
        self.touched = True
        try:
            with suppress(NoAnswer, ReaderError), _secrecy(bank):
                self._link.write(self._epc, bank, first, data)
        except Refused as refused:
            return refused
        return None

    def _send_lock(self, payload: int) -> None:
        self._confirm_identity()
        code = None
        for _ in range(CHANGE_TRIES):
            self.touched = True
            try:
                self._link.lock(self._epc, payload)
            except Refused as refused:
                code = refused.code
            except (NoAnswer, ReaderError):
                continue
            else:
                return
        if code is not None:
            raise _refusal("its locks", Refused(code))
        if not self._link.is_present(self._epc):
            raise self.lost()
        raise CommandError(
            Code.VERIFY_FAILED,
            "The tag did not acknowledge the lock, and cannot show whether it has it. "
            "It may need its access password.",
        )


def _payload(area: Area, mask: int, action: int) -> int:
    return (mask << _MASK_SHIFT | action) << _SHIFT[area]


def _epc_words(control: bytes) -> int:
    return int.from_bytes(control[:WORD]) >> _LENGTH_SHIFT


def _ambiguous() -> CommandError:
    return CommandError(
        Code.SEVERAL_TAGS, "Another tag's EPC starts with this one's. Take that tag away."
    )


def _secrecy(bank: Bank) -> AbstractContextManager[None]:
    return concealed(replies=True) if bank is Bank.RESERVED else nullcontext()


def _not_changed(what: str, refused: Refused | None) -> CommandError:
    if refused and refused.code is not None:
        return _refusal(what, refused)
    return CommandError(Code.VERIFY_FAILED, f"The tag did not change {what}.")


def _refusal(what: str, refused: Refused) -> CommandError:
    message = f"The tag refused to change {what}"
    if refused.code == Gen2Error.NO_PRIVILEGE:
        return CommandError(Code.AUTH_FAILED, f"{message}: it needs its access password.")
    if refused.code == Gen2Error.OVERRUN:
        return CommandError(Code.OUT_OF_RANGE, f"{message}: it has no such memory.")
    cause = "locked for ever, or behind the access password"
    if refused.code == Gen2Error.LOCKED:
        return CommandError(Code.LOCKED, f"{message}: {cause}.")
    return CommandError(Code.VERIFY_FAILED, f"{message}; perhaps {cause}.")
