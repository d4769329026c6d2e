"""The fewest exchanges with an ICODE SLIX, on each reader that has ISO 15693."""

from abc import abstractmethod
from functools import reduce
from math import ceil
from operator import xor
from typing import ClassVar

from benchmarks.speed.fewest.plan import Exchange, Plan
from benchmarks.speed.tags import MESSAGE_TLV
from gateway.sim.readers.skyetek.protocol import checksum

BLOCKS, BLOCK_SIZE = 28, 4
_HEAD_BLOCKS = 2  # the capability container, and the message's length
_WRITE, _READ_MULTIPLE, _RESET_TO_READY, _LOCK_STATUS = 0x21, 0x23, 0x26, 0x2C


class Slix(Plan):
    """The UID tells this chip's size, so nobody needs to ask."""

    chip = "icode-slix"
    family = "iso15693"
    user_blocks = range(BLOCKS)

    @abstractmethod
    def read(self, first: int, data: bytes) -> list[Exchange]:
        """Reads the blocks that hold `data`."""

    def read_ndef(self) -> list[Exchange]:
        memory, split = bytes(self.tag.memory), _HEAD_BLOCKS * BLOCK_SIZE
        end = ceil(1 + len(MESSAGE_TLV) / BLOCK_SIZE) * BLOCK_SIZE
        rest = self.read(_HEAD_BLOCKS, memory[split:end]) if self.sample.has_message else []
        return self.read(0, memory[:split]) + rest


class RawSlix(Slix):
    """For a reader that takes the standard's own commands."""

    @abstractmethod
    def request(
        self, command: int, parameters: bytes, shows: bytes = b"", option: bool = False
    ) -> Exchange:
        """Addressed to the tag."""

    def read(self, first: int, data: bytes) -> list[Exchange]:
        return [self.request(_READ_MULTIPLE, bytes([first, len(data) // BLOCK_SIZE - 1]), data)]

    def read_with_locks(self, first: int, count: int) -> Exchange:
        shows = b"".join(b"\0" + self.tag.block(n) for n in range(first, first + count))
        return self.request(_READ_MULTIPLE, bytes([first, count - 1]), shows, option=True)

    def read_all(self) -> list[Exchange]:
        return [self.read_with_locks(0, BLOCKS)]

    def write_all(self, data: bytes) -> list[Exchange]:
        blocks = (data[at : at + BLOCK_SIZE] for at in range(0, len(data), BLOCK_SIZE))
        return [
            self.request(_LOCK_STATUS, bytes([0, BLOCKS - 1]), bytes(BLOCKS)),
            *(self.request(_WRITE, bytes([n]) + block) for n, block in enumerate(blocks)),
            *self.read(0, data),
        ]


class Puk(RawSlix):
    driver = "puk"
    other_polls: ClassVar = [(0x05, 0x01, b""), (0x02, 0x06, b"\0")]  # PicoTag, Tag-it

    def poll(self, finds_tag: bool) -> list[Exchange]:
        shows = self.tag.uid[::-1] if finds_tag else bytes(16)
        return [Exchange(self._packet(0x04, 0x01, b"\0", 0x0A), shows)]

    def poll_every_family(self, finds_tag: bool) -> list[Exchange]:
        return [Exchange(self._packet(*poll)) for poll in self.other_polls] + self.poll(finds_tag)

    def request(
        self, command: int, parameters: bytes, shows: bytes = b"", option: bool = False
    ) -> Exchange:
        addressed = self.tag.uid[::-1] + parameters
        return Exchange(self._packet(0x04, command, addressed, 0x4A | option), shows)

    def _packet(self, destination: int, command: int, parameters: bytes, options: int = 0) -> bytes:
        body = bytes([0x02, 0, destination, command, options, len(parameters), 0]) + parameters
        return body + sum(body).to_bytes(2, "little")


class Ppt8800(Puk):
    driver = "ppt8800"
    other_polls: ClassVar = [(0x06, 0x01, b""), (0x03, 0x01, b""), *Puk.other_polls]  # EM, TIRIS


class Gis(RawSlix):
    """At the low data rate, which its manual recommends and the driver has by default."""

    driver = "gis"

    def set_up(self) -> list[Exchange]:
        return [Exchange(self._frame(0xF4, b"\0"))]  # programmer mode

    def poll(self, finds_tag: bool) -> list[Exchange]:
        shows = self.tag.uid[::-1] if finds_tag else b"\xff\x01\x01\xff"
        return [Exchange(self._frame(0x20, b"\x25\x01\x00"), shows)]  # one slot

    def poll_again(self) -> list[Exchange]:
        return [Exchange(self._frame(0x20, b"\x05\x01\x00"), self.tag.uid[::-1])]

    def poll_every_family(self, finds_tag: bool) -> list[Exchange]:
        return [
            Exchange(self._frame(0x30, b"")),
            Exchange(self._frame(0x3B, b"\x10")),
            *self.poll(finds_tag),
        ]

    def request(
        self, command: int, parameters: bytes, shows: bytes = b"", option: bool = False
    ) -> Exchange:
        on_air = bytes([0x21 | option << 6, command]) + self.tag.uid[::-1] + parameters
        return Exchange(self._frame(0x20, on_air), shows)

    def _frame(self, command: int, data: bytes) -> bytes:
        body = bytes([0x01, command, len(data)]) + data
        return b"\x02" + body + bytes([reduce(xor, body)])


class Tm001(RawSlix):
    """Its line has no checksum, so what is reported must have been heard twice.

    Reading back once is enough: damage does not turn wrong data into what was written.
    """

    driver = "tm001"
    _MOST_BLOCKS_WITH_LOCKS = 25  # an answer has at most 126 bytes

    def set_up(self) -> list[Exchange]:
        return [self._tune(0x02)]

    def poll(self, finds_tag: bool) -> list[Exchange]:
        shows = _digits(self.tag.uid[::-1]) if finds_tag else b"[,40]"
        return [Exchange(self._frame(0x14, b"\x26\x01\x00"), shows)]  # one slot

    def poll_again(self) -> list[Exchange]:
        return [Exchange(self._frame(0x14, b"\x06\x01\x00"), _digits(self.tag.uid[::-1]))]

    def poll_every_family(self, finds_tag: bool) -> list[Exchange]:
        return [
            self._tune(0x13),
            Exchange(self._frame(0x34, b"\x00\x50\x00"), b"SID Poll"),
            self._tune(0x0C),
            Exchange(self._frame(0xB0, b"\x00"), b"REQB"),
            Exchange(self._frame(0xA0, b"\x01"), b"REQA"),
            self._tune(0x02),
            *self.poll(finds_tag),
        ]

    def confirm(self) -> list[Exchange]:
        return [self.request(_RESET_TO_READY, b"", b"\0")]

    def read_ndef(self) -> list[Exchange]:
        return 2 * super().read_ndef()

    def read_all(self) -> list[Exchange]:
        most = self._MOST_BLOCKS_WITH_LOCKS
        return 2 * [self.read_with_locks(0, most), self.read_with_locks(most, BLOCKS - most)]

    def request(
        self, command: int, parameters: bytes, shows: bytes = b"", option: bool = False
    ) -> Exchange:
        on_air = bytes([0x22 | option << 6, command]) + self.tag.uid[::-1] + parameters
        return Exchange(self._frame(0x18, on_air), _digits(shows) + b"]")

    def _tune(self, protocol: int) -> Exchange:
        return Exchange(self._frame(0x10, bytes([0x00, 0x21, 0x01, protocol])))

    def _frame(self, command: int, data: bytes) -> bytes:
        return _digits(bytes([0x01, len(data) + 8, 0x00, 0x03, 0x04, command]) + data + bytes(2))


class SkyeTek(Slix):
    """The reader writes many blocks on one request, but tells only one block's lock."""

    driver = "skyetek"

    def poll(self, finds_tag: bool) -> list[Exchange]:
        return [self._inventory("0100", finds_tag)]

    def poll_every_family(self, finds_tag: bool) -> list[Exchange]:
        return [self._inventory("0000", finds_tag)]

    def read(self, first: int, data: bytes) -> list[Exchange]:
        return [Exchange(self._on_blocks(0x0102, first, len(data) // BLOCK_SIZE), data)]

    def read_all(self) -> list[Exchange]:
        return self.read(0, bytes(self.tag.memory)) + self._locks()

    def write_all(self, data: bytes) -> list[Exchange]:
        write = Exchange(self._on_blocks(0x0103, 0, BLOCKS, data))
        return [*self._locks(), write, *self.read(0, data)]

    def _inventory(self, tag_type: str, finds_tag: bool) -> Exchange:
        shows = self.tag.uid if finds_tag else b"\x81\x0f"
        return Exchange(self._frame(bytes.fromhex(f"0022 0101 {tag_type}")), shows)

    def _locks(self) -> list[Exchange]:
        unlocked = bytes.fromhex("0108 0001 00")
        return [Exchange(self._on_blocks(0x0108, block, 1), unlocked) for block in range(BLOCKS)]

    def _on_blocks(self, command: int, first: int, count: int, data: bytes = b"") -> bytes:
        flags = 0x0860 if data else 0x0060
        fields = f"{flags:04x} {command:04x} 0121 08 {self.tag.uid.hex()} {first:04x} {count:04x}"
        return self._frame(bytes.fromhex(fields) + (data and len(data).to_bytes(2) + data))

    def _frame(self, fields: bytes) -> bytes:
        body = (len(fields) + 2).to_bytes(2) + fields
        return b"\x02" + body + checksum(body)


def _digits(data: bytes) -> bytes:
    return data.hex().upper().encode()
