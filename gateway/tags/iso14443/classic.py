"""Reading, writing and locking MIFARE Classic through any reader that has its cipher."""

from contextlib import suppress
from functools import partial

from gateway.basics.errors import Code, CommandError
from gateway.basics.secrecy import concealed
from gateway.basics.text import name_blocks
from gateway.tags.blocks import Layout
from gateway.tags.iso14443.classic_access import (
    BLOCK_SIZE,
    DECREMENT,
    INCREMENT,
    KEY_SIZE,
    READ,
    VALUES,
    WRITE,
    AccessBits,
    Allowed,
    KeyType,
    Trailer,
    blocks_of,
    decode_value,
    encode_value,
    is_trailer,
    sector_of,
    trailer_of,
)
from gateway.tags.iso14443.classic_keys import PUBLIC_KEYS, KeyedTag
from gateway.tags.iso14443.link import ClassicLink, ValueLink
from gateway.tags.model import Access, Block, Key, Refused, Sighting
from gateway.tags.tag import Locking

SECTORS = {"mifare-mini": 5, "mifare-classic-1k": 16, "mifare-classic-4k": 40}
EITHER: Allowed = ("a", "b")
NO_KEY = bytes(KEY_SIZE)


class ClassicTag(KeyedTag):
    def __init__(self, link: ClassicLink, sighting: Sighting, access: Access) -> None:
        super().__init__(link, sighting, access)
        self.sectors = SECTORS[sighting.chip or ""]
        self._trailers: dict[int, Trailer] = {}

    def find_layout(self) -> Layout:
        count = blocks_of(self.sectors - 1).stop
        user = [block for block in range(1, count) if not is_trailer(block)]
        return Layout(self.sighting.chip, BLOCK_SIZE, count, user)

    def info(self) -> dict[str, object]:
        self.select()  # the layout comes from a table, and does not show that the card is there
        return super().info()

    def fetch(self, first: int, count: int) -> list[Block]:
        """Tells no locks. A trailer comes with zeros for its keys."""
        return [Block(self._masked(block)) for block in self.span(first, count)]

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        blocks = self.layout.user if block is None else self.span(block, count)
        return {n: Block(self._masked(n), self._bits(n).locked(n)) for n in blocks}

    def locked_among(self, blocks: range) -> list[int]:
        return [block for block in blocks if self._bits(block).locked(block)]

    def check_writable(self, blocks: range) -> None:
        super().check_writable(blocks)
        for block in blocks:
            self._key(WRITE, block, "Writing")

    def store(self, block: int, data: bytes) -> None:
        if block == 0 or is_trailer(block):
            self.user_span(block, 1)  # refuses; trailers go through write_trailer
        key = self._key(WRITE, block, "Writing")
        self.send(self.within(sector_of(block), key, partial(self._link.write, block, data)))

    def lock(self, block: int, count: int) -> Locking:
        """A lock lasts only if the access bits are frozen too, and a sector has one set."""
        blocks, sector = self.user_span(block, count), sector_of(block)
        trailer = self.trailer(sector)
        if all(map(trailer.bits.locked_for_good, blocks)):
            return Locking(list(blocks))
        if not trailer.bits.bit_writers:
            raise CommandError(
                Code.PROTECTED,
                f"The access bits of sector {sector} are frozen; nothing was locked.",
            )
        whole = [number for number in blocks_of(sector)[:-1] if number]
        if caught := [number for number in whole if number not in blocks]:
            raise CommandError(
                Code.PROTECTED,
                f"A lasting lock freezes the access bits of all of sector {sector}, which would "
                f"also catch {name_blocks(caught)}. Ask for all of {name_blocks(whole)}; "
                "nothing was locked.",
            )
        self.write_trailer(sector, None, trailer.bits.sealed().encode(), trailer.gpb, None)
        self.written += [number for number in blocks if number not in self.written]
        return Locking(list(blocks))

    def trailer(self, sector: int) -> Trailer:
        """The sector's access bits and general-purpose byte."""
        if sector not in self._trailers:
            data = self._read(self.span(trailer_of(sector), 1)[0])
            bits = AccessBits.decode(data[6:9])
            if bits is None:
                raise CommandError(
                    Code.AUTH_FAILED, f"The access bits of sector {sector} are damaged."
                )
            key_b = data[10:] if bits.key_b_readable else None
            self._trailers[sector] = Trailer(bits, data[9], key_b)
        return self._trailers[sector]

    def check_trailer(
        self, sector: int, key_a: bytes | None, access: bytes, gpb: int, key_b: bytes | None
    ) -> None:
        """Raises what `write_trailer` would before it writes, and changes nothing."""
        self._plan_trailer(sector, key_a, access, gpb, key_b)

    def write_trailer(
        self, sector: int, key_a: bytes | None, access: bytes, gpb: int, key_b: bytes | None
    ) -> None:
        """Writes a trailer, and proves its bits and both keys. A key of None stays as it is."""
        data, key = self._plan_trailer(sector, key_a, access, gpb, key_b)
        if key is None:
            return
        block = trailer_of(sector)

        def send() -> None:
            with concealed():
                self.send(self.within(sector, key, partial(self._link.write, block, data)))

        is_made = partial(self._has_trailer, sector, data)
        if not (self.change(block, send, is_made) or is_made()):
            raise CommandError(
                Code.VERIFY_FAILED, f"Reading back block {block} did not show the new trailer."
            )
        self.try_keys(Key("a", data[:6]), Key("b", data[10:]))

    def read_value(self, block: int) -> int:
        return self._value(block)[0]

    def write_value(self, block: int, value: int) -> None:
        self.write(block, encode_value(_checked(value), block))

    def change_value(self, block: int, amount: int) -> int:
        """Adds `amount` once, and returns the new value as it was read back."""
        before, address = self._value(self.user_span(block, 1)[0])
        after, link = _checked(before + amount), self._link
        if amount == 0:
            return before
        if not isinstance(link, ValueLink):
            self.write(block, encode_value(after, address))
            return after
        operation, doing = (INCREMENT, "Raising") if amount > 0 else (DECREMENT, "Lowering")
        key = self._key(operation, block, f"{doing} the value in")
        exchange = self.within(sector_of(block), key, partial(link.change_value, block, amount))

        def is_made() -> bool:
            """False only for the old value, so that only a change that was not made is resent."""
            value = decode_value(self._read(block))
            if value not in (before, after):
                raise CommandError(
                    Code.VERIFY_FAILED, f"Block {block} holds neither the old value nor the new."
                )
            return value == after

        if not (self.change(block, partial(self.send, exchange), is_made) or is_made()):
            raise CommandError(Code.VERIFY_FAILED, f"Block {block} still holds the old value.")
        self.written.append(block)
        return after

    def _value(self, block: int) -> tuple[int, int]:
        """The value, and the address byte that is kept with it."""
        data = self.fetch(block, 1)[0].data
        value = decode_value(data)
        if value is None:
            raise CommandError(
                Code.BAD_REQUEST, f"Block {block} is no value block; write_value makes it one."
            )
        return value, data[12]

    def _bits(self, block: int) -> AccessBits:
        return self.trailer(sector_of(block)).bits

    def _key(self, operation: dict[int, Allowed], block: int, doing: str) -> Key:
        allowed = self._bits(block).allowed(operation, block)
        if not allowed:
            raise CommandError(Code.LOCKED, f"{doing} block {block} is barred by its access bits.")
        return self.key_for(sector_of(block), allowed, f"{doing} block {block}")

    def _masked(self, block: int) -> bytes:
        data = self._read(block)
        return NO_KEY + data[6:10] + NO_KEY if is_trailer(block) else data

    def _read(self, block: int) -> bytes:
        """Tries before it asks the access bits, which saves a READ in every sector."""
        sector, types, opened = sector_of(block), EITHER, False
        if sector in self._trailers and not is_trailer(block):
            types = self._bits(block).allowed(READ, block)
        for key in self.fitting(sector, types):
            opened = True
            with suppress(Refused):
                return self._read_with(key, block)
        if opened:  # a readable key B opens nothing, not even the trailer
            types = ("a",) if is_trailer(block) else self._bits(block).allowed(READ, block)
        if not types:
            raise CommandError(Code.AUTH_FAILED, f"The access bits let no key read block {block}.")
        raise self.no_key(sector, types, f"Reading block {block}")

    def _read_with(self, key: Key, block: int) -> bytes:
        with concealed(requests=False, replies=is_trailer(block)):
            return self.insist(self.within(sector_of(block), key, partial(self.read_16, block)))

    def _plan_trailer(
        self, sector: int, key_a: bytes | None, access: bytes, gpb: int, key_b: bytes | None
    ) -> tuple[bytes, Key | None]:
        """The block to write, and the key to write it with: None if it is there already."""
        if AccessBits.decode(access) is None:
            raise CommandError(
                Code.PROTECTED, "Inconsistent access bits would block the sector for ever."
            )
        if any(
            key is not None and (len(key) != KEY_SIZE or key == NO_KEY) for key in (key_a, key_b)
        ):
            raise CommandError(Code.PROTECTED, "A new key must have 6 bytes, not all of them zero.")
        old = self.trailer(sector)
        same_keys = (key_a is None or self.fits(sector, Key("a", key_a))) and (
            key_b is None or self._is_key_b(sector, key_b)
        )
        same_bits = (old.access, old.gpb) == (access, gpb)
        if same_keys and same_bits:
            return b"", None
        writers = tuple(
            key
            for key in EITHER
            if (same_keys or key in old.bits.key_writers)
            and (same_bits or key in old.bits.bit_writers)
        )
        if not writers:
            raise CommandError(Code.LOCKED, f"The trailer of sector {sector} is locked.")
        writer = self.key_for(sector, writers, "Changing the trailer")
        key_a = key_a or self._present_key(sector, "a")
        key_b = key_b or old.key_b or self._present_key(sector, "b")
        return key_a + access + bytes([gpb]) + key_b, writer

    def _present_key(self, sector: int, kind: KeyType) -> bytes:
        """A trailer is written whole, so a key that is to stay must be written again."""
        for key in (*self._keys, *PUBLIC_KEYS):
            if key.type == kind and key.secret and self.fits(sector, key):
                if not self._link.key_order_confirmed and key.secret != key.secret[::-1]:
                    raise CommandError(
                        Code.UNSUPPORTED,
                        "The order in which this reader takes a key's bytes is not confirmed, "
                        "so writing the key back could change it; nothing was changed.",
                    )
                return key.secret
        raise CommandError(
            Code.AUTH_FAILED,
            f"Key {kind.upper()} of sector {sector} must be written back with the access bits, "
            "and is not known. Set both `keys_a` and `keys_b`, and give no `key` or `key_slot`; "
            "nothing was changed.",
        )

    def _is_key_b(self, sector: int, secret: bytes) -> bool:
        shown = self.trailer(sector).key_b
        return self.fits(sector, Key("b", secret)) if shown is None else shown == secret

    def _has_trailer(self, sector: int, data: bytes) -> bool:
        self.forget_keys(sector)
        self._trailers.pop(sector, None)
        key_a = Key("a", data[:6])
        if not self.fits(sector, key_a):
            return False
        self.try_keys(key_a)
        shown = self.trailer(sector)
        return shown.access + bytes([shown.gpb]) == data[6:10] and self._is_key_b(sector, data[10:])


def _checked(value: int) -> int:
    if value not in VALUES:
        raise CommandError(
            Code.OUT_OF_RANGE, f"A value must stay between {VALUES[0]} and {VALUES[-1]}."
        )
    return value
