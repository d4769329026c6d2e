"""A virtual tag on the smallest possible reader."""

import pytest

from gateway.basics.errors import CommandError
from gateway.sim.field import Field
from gateway.sim.tags import classic, iso14443a, iso15693, make_tag
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.link import ClassicLink
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import HIGH_RATE, AirLink
from gateway.tags.iso15693.tag import open_tag
from gateway.tags.model import Access, NoAnswer, Refused
from gateway.tags.ndef.message import Consent, make_read_only, read_records, write_records

MAY_FORMAT = Consent(lock_permitted=True, uid_given=True)
OVERWRITE = Consent(overwrite=True)
ANYTHING = Consent(overwrite=True, lock_permitted=True, uid_given=True)
# A chip of each kind, and the block at which its TLVs start.
FIRST_BLOCK = {"icode-slix2": 1, "ntag215": 4, "mifare-classic-1k": 4}
each_kind = pytest.mark.parametrize("chip", FIRST_BLOCK)


def text(content):
    return [{"type": "text", "text": content}]


def sized(size, letter="a"):
    """Records whose message has exactly `size` bytes."""
    assert size not in (260, 261, 262), "a long record's header has three more bytes"
    return text(letter * (size - 7 if size < 260 else size - 10))


class Bench:
    """Each call is a command of its own. `sent` names the exchanges of the last one."""

    def __init__(self, chip, keys=(), sends_version=True):
        self.virtual = make_tag(chip)
        self.field = Field(self.virtual)
        self.keys, self.sends_version = keys, sends_version
        self.sent = []
        self.missed = ()  # the exchanges of each command, by number, whose answers are lost

    def note(self, exchange):
        self.sent.append(exchange)
        if len(self.sent) - 1 in self.missed:
            raise NoAnswer

    def open(self):
        virtual, self.sent = self.field.add(self.virtual), []
        if virtual.family == "iso15693":
            return open_tag(_VicinityLink(self), chips.sighting(virtual.uid))
        sighting = cards.sighting_a(virtual.uid, virtual.sak)
        return cards.open_tag(_ProximityLink(self), sighting, Access(self.keys))

    def read(self):
        return read_records(self.open())

    def write(self, records, consent=Consent()):  # noqa: B008
        return write_records(self.open(), [records], consent)

    def lock(self):
        return make_read_only(self.open())

    def load(self, block, content):
        data, start = bytes.fromhex(content), block * self.virtual.block_size
        self.virtual.memory[start : start + len(data)] = data
        return self

    def shows(self, block, content):
        start = block * self.virtual.block_size
        return self.virtual.memory[start:].startswith(bytes.fromhex(content))

    def refuses(self, code, command, *arguments):
        """The error's message, after showing that the tag is untouched."""
        writes = self.virtual.writes
        with pytest.raises(CommandError) as caught:
            command(*arguments)
        assert (caught.value.code, self.virtual.writes) == (code, writes), caught.value
        return str(caught.value)


def formatted(chip, records=()):
    bench = Bench(chip)
    bench.write(records, MAY_FORMAT)
    return bench


def holding(chip, content):
    bench, data = formatted(chip), bytes.fromhex(content)
    if chip != "mifare-classic-1k":
        return bench.load(FIRST_BLOCK[chip], content)
    for sector, start in enumerate(range(0, len(data), 48), 1):  # around the trailers
        bench.load(4 * sector, data[start : start + 48].hex())
    return bench


class _VicinityLink(AirLink):
    def __init__(self, bench):
        super().__init__(HIGH_RATE)
        self.bench = bench

    def transceive(self, request):
        self.bench.note((request[1:2] + request[10:]).hex(" ").upper())
        return iso15693.exchange(self.bench.field, request).answer


class _ProximityLink(ClassicLink):
    def __init__(self, bench):
        self.bench, self.field = bench, bench.field

    def select(self, uid):
        self.bench.note("select")
        iso14443a.halt(self.field)
        if iso14443a.activate(self.field, uid, wake=True).tag is None:
            raise NoAnswer

    def read(self, block):
        return self._heard(f"read {block}", iso14443a.exchange(self.field, bytes([0x30, block])))

    def write(self, block, data):
        if len(data) == 4:
            heard = iso14443a.exchange(self.field, bytes([0xA2, block]) + data)
        else:
            heard = iso14443a.two_step(self.field, bytes([0xA0, block]), data)
        self._heard(f"write {block}", heard)

    def version(self):
        if not self.bench.sends_version:
            return None
        return self._heard("version", iso14443a.exchange(self.field, b"\x60"))

    def select_sector(self, sector):
        self._heard("sector", iso14443a.exchange(self.field, b"\xc2\xff"))
        iso14443a.exchange(self.field, bytes([sector, 0, 0, 0]))

    def authenticate(self, uid, block, key):
        heard = classic.authenticate(self.field, block, key.type.upper(), key.secret)
        self._heard(f"open {classic.sector_of(block)}", heard)

    def _heard(self, name, heard):
        self.bench.note(name)
        if heard.answer is None:
            raise NoAnswer
        if isinstance(heard.answer, iso14443a.Nibble) and heard.answer != iso14443a.ACK:
            raise Refused
        return bytes(heard.answer)
