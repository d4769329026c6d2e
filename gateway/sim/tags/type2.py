"""Ultralight and NTAG. A block is a page; page 256 is the first of sector 1."""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial

from gateway.sim.tags.iso14443a import ACK, Iso14443aTag, cascade_levels
from gateway.sim.tags.type2_chips import MODELS, STATIC_LOCKS, Chip, LockBit
from gateway.sim.virtual_tag import choose_uid

READ, FAST_READ, WRITE, COMPATIBLE_WRITE = 0x30, 0x3A, 0xA2, 0xA0
GET_VERSION, READ_SIGNATURE, PASSWORD, AUTHENTICATE, SECTOR_SELECT = 0x60, 0x3C, 0x1B, 0x1A, 0xC2

_STATIC_LOCK_PAGE, _OTP_PAGE = 2, 3
_SECTOR_PAGES = 256
_PROTECT_READS, _LOCK_CONFIG, _ATTEMPT_LIMIT = 0x80, 0x40, 0x07
_NAK_OVERFLOW = 4


class Type2Tag(Iso14443aTag):
    """Locks live in the lock bytes: `is_locked` reads them, and a test sets one with `lock_page`.

    `version` is the answer to GET_VERSION, which a test may change to make a clone. The Ultralight
    C starts its 3DES authentication and always fails it.
    """

    def __init__(self, model: Chip, uid: bytes | None = None) -> None:
        uid = choose_uid(uid, b"\x04", 7)
        super().__init__(model.name, uid, 0x0044, 0x00, 4, model.pages)
        self.model = model
        self.version = bytes.fromhex(model.version)
        self.failed_passwords = 0
        self.sector = 0
        self._authenticated = self._config_locked = False
        self._second_step: Callable[[bytes], bytes | None] | None = None
        self._load_factory_content()
        self._latched = bytes(self.memory)

    def is_locked(self, number: int) -> bool:
        return self._locked_by(self.memory, number) or self._is_locked_config(number)

    def lock_page(self, number: int) -> None:
        """Set the lock bit of a page, and so of all its group, uncounted."""
        for lock_page, lock in self._lock_bits():
            if number in lock.pages:
                self.memory[4 * lock_page + lock.bit // 8] |= 1 << lock.bit % 8
                self._latched = bytes(self.memory)
                return
        raise ValueError(f"Page {number} of {self.chip} has no lock bit.")

    def protect(self, first_page: int, password: bytes, reads: bool = False) -> None:
        """Put the pages from `first_page` behind a 4-byte password, uncounted."""
        config = self.model.config_page
        if config is None:
            raise ValueError(f"{self.chip} has no password.")
        self.memory[4 * config + 3] = first_page
        self.memory[4 * config + 4] = _PROTECT_READS if reads else 0
        self.set_block(config + 2, password)

    def power_cycle(self) -> None:
        super().power_cycle()
        self._config_locked = bool(self._access() & _LOCK_CONFIG)

    def end_session(self) -> None:
        self.sector = 0
        self._authenticated = False
        self._second_step = None

    def transceive(self, frame: bytes) -> bytes | None:
        if self.state != "active":
            self._latched = bytes(self.memory)
        if self.state == "ready" and frame == bytes([READ, 0]):
            self.state = "active"  # these chips let a read of page 0 skip the selection
        return super().transceive(frame)

    def command(self, frame: bytes) -> bytes | None:
        if step := self._second_step:
            self._second_step = None
            return step(frame)
        base = self.sector * _SECTOR_PAGES
        code, size = frame[0], len(frame)
        if (code, size) == (READ, 2):
            return self._read(base + frame[1])
        if (code, size) == (WRITE, 6):
            return self._write(base + frame[1], frame[2:])
        if (code, size) == (COMPATIBLE_WRITE, 2):
            if not self._may_write(base + frame[1]):
                return self.nak()
            self._second_step = partial(self._write_first_four, base + frame[1])
            return ACK
        if (code, size) == (GET_VERSION, 1) and self.version:
            return self.version
        if (code, size) == (FAST_READ, 3) and self.model.version:
            return self._fast_read(base + frame[1], base + frame[2])
        if (code, size) == (READ_SIGNATURE, 2) and self.model.config_page:
            return hashlib.sha256(self.uid).digest()  # the right length; not a valid signature
        if (code, size) == (PASSWORD, 5) and self.model.config_page:
            return self._check_password(self.model.config_page, frame[1:])
        if frame == bytes([AUTHENTICATE, 0]) and self.model.key_page:
            self._second_step = lambda response: self.nak()
            return b"\xaf" + hashlib.sha256(self.uid).digest()[:8]
        if frame == bytes([SECTOR_SELECT, 0xFF]) and self.block_count > _SECTOR_PAGES:
            self._second_step = self._select_sector
            return ACK
        return self.nak() if self.model.naks_unknown else super().command(frame)

    def _load_factory_content(self) -> None:
        model = self.model
        first, second = cascade_levels(self.uid)
        head = first[1:] + second + b"\x48\x00\x00" + bytes.fromhex(model.factory)
        self.memory[: len(head)] = head
        if config := model.config_page:
            self.set_block(config, bytes([0x04 if model.factory else 0x00, 0, 0, 0xFF]))
            self.set_block(config + 1, b"\x00\x05\x00\x00")
            self.set_block(config + 2, b"\xff\xff\xff\xff")
            if model.lock_page:
                self.set_block(model.lock_page, b"\x00\x00\x00\xbd")
        if model.key_page:
            self.set_block(model.key_page - 2, bytes([model.pages, 0, 0, 0]))

    def _lock_bits(self) -> Iterator[tuple[int, LockBit]]:
        yield from ((_STATIC_LOCK_PAGE, lock) for lock in STATIC_LOCKS)
        if lock_page := self.model.lock_page:
            yield from ((lock_page, lock) for lock in self.model.locks)

    def _locked_by(self, memory: bytes | bytearray, page: int) -> bool:
        if page < _STATIC_LOCK_PAGE or page in self.locked:
            return True
        return any(
            page in lock.pages and memory[4 * lock_page + lock.bit // 8] >> lock.bit % 8 & 1
            for lock_page, lock in self._lock_bits()
        )

    def _is_locked_config(self, page: int) -> bool:
        config = self.model.config_page
        return bool(config and page in (config, config + 1) and self._access() & _LOCK_CONFIG)

    def _access(self) -> int:
        config = self.model.config_page
        return self.block(config + 1)[0] if config else 0

    def _first_protected(self, reading: bool) -> int:
        first, reads_too = self.block_count, False
        if config := self.model.config_page:
            first, reads_too = self.block(config)[3], bool(self._access() & _PROTECT_READS)
        elif key := self.model.key_page:
            first, reads_too = self.block(key - 2)[0], not self.block(key - 1)[0] & 1
        if self._authenticated or (reading and not reads_too):
            return self.block_count
        return min(first, self.block_count)

    def _readable_end(self) -> int:
        return min(self._first_protected(reading=True), self.model.key_page or self.block_count)

    def _as_read(self, page: int) -> bytes:
        config = self.model.config_page
        secret = config is not None and page >= config + 2
        return bytes(4) if secret or page >= self.block_count else self.block(page)

    def _read(self, first: int) -> bytes:
        end = self._readable_end()
        if first >= end or first in self.model.missing:
            return self.nak()
        pages = range(first, first + 4)
        if self.block_count > _SECTOR_PAGES:  # it pads with zeros where the others wrap
            sector_end = (self.sector + 1) * _SECTOR_PAGES
            return b"".join(self._as_read(n) if n < sector_end else bytes(4) for n in pages)
        return b"".join(self._as_read(n % end) for n in pages)

    def _fast_read(self, first: int, last: int) -> bytes:
        if not first <= last < self._readable_end() or first in self.model.missing:
            return self.nak()
        return b"".join(self._as_read(n) for n in range(first, last + 1))

    def _may_write(self, page: int) -> bool:
        return not (
            page >= self._first_protected(reading=False)
            or page in self.model.missing
            or self._locked_by(self._latched if self.model.latches_locks else self.memory, page)
            or (self._config_locked and self._is_locked_config(page))
        )

    def _write_first_four(self, page: int, data: bytes) -> bytes | None:
        return self._write(page, data[:4]) if len(data) == 16 else self.nak()

    def _write(self, page: int, data: bytes) -> bytes | None:
        if not self._may_write(page):
            return self.nak()
        old, new = int.from_bytes(self.block(page), "little"), int.from_bytes(data, "little")
        if page == _OTP_PAGE:
            new |= old
        elif page in (_STATIC_LOCK_PAGE, self.model.lock_page):
            new = old | new & self._settable_bits(page, old)
        elif page == self.model.counter_page:
            # The first write sets the counter; later ones add at most 15.
            new = old + (new & 0x0F) if old else new & 0xFFFF
            if new > 0xFFFF:
                return self.nak(_NAK_OVERFLOW)
        return ACK if self.store(page, new.to_bytes(4, "little")) else None

    def _settable_bits(self, page: int, old: int) -> int:
        bits = 0
        for lock_page, lock in self._lock_bits():
            if lock_page == page:
                bits |= 1 << lock.frozen_by
                if not old >> lock.frozen_by & 1:
                    bits |= 1 << lock.bit
        return bits

    def _check_password(self, config: int, password: bytes) -> bytes:
        limit = self._access() & _ATTEMPT_LIMIT
        if limit and self.failed_passwords >= limit:
            return self.nak(_NAK_OVERFLOW)
        if password != self.block(config + 2):
            self.failed_passwords += bool(limit)
            return self.nak()
        self.failed_passwords = 0
        self._authenticated = True
        return self.block(config + 3)[:2]

    def _select_sector(self, frame: bytes) -> bytes | None:
        if len(frame) != 4 or frame[0] * _SECTOR_PAGES >= self.block_count:
            return self.nak()
        self.sector = frame[0]
        return None  # here silence is the acknowledgement


CHIPS = {model.name: partial(Type2Tag, model) for model in MODELS}
