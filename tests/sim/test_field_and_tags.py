import pytest

from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import chips, iso15693, make_tag
from gateway.sim.tags.iso15693 import Iso15693Tag
from gateway.sim.virtual_tag import VirtualTag

READ, WRITE = bytes.fromhex("02 20 01"), bytes.fromhex("02 21 01 11 22 33 44")


@pytest.fixture
def tag():
    return make_tag("icode-slix")


@pytest.fixture
def field(tag):
    return Field(tag)


@pytest.mark.parametrize("chip", sorted(chips()))
def test_every_chip_is_made_with_a_uid_of_its_own(chip):
    first, second = make_tag(chip), make_tag(chip)
    assert first.chip == chip
    assert first.uid != second.uid
    assert make_tag(chip, first.uid.hex(":")).uid == first.uid


@pytest.mark.parametrize(
    ("chip", "uid", "message"),
    [
        ("ntag999", None, "no chip 'ntag999'. Choose from: .*ntag213"),
        ("ntag213", "04XY", "is not hex"),
        ("ntag213", "0401", "has 2 bytes; this chip needs 7"),
    ],
)
def test_a_bad_tag_is_explained(chip, uid, message):
    with pytest.raises(ValueError, match=message):
        make_tag(chip, uid)


def test_a_bad_reader_is_explained():
    with pytest.raises(ValueError, match="no simulator 'nope'"):
        make_reader("nope", Field())
    with pytest.raises(ValueError, match="Line has no option colour"):
        make_reader("line", Field(), colour="red")


def test_a_field_sorts_tags_by_kind(field, tag):
    fob = field.add(make_tag("em4100"))
    assert field.reachable(Iso15693Tag) == [tag]
    assert field.reachable(VirtualTag) == [tag, fob]
    field.clear()
    assert field.tags == []


def test_switching_the_carrier_off_silences_and_resets_tags(field, tag):
    tag.state = "quiet"
    field.set_rf(False)
    assert iso15693.exchange(field, READ).silence
    field.set_rf(True)
    assert iso15693.exchange(field, READ).answer == bytes(5)


def test_a_flickering_tag_answers_every_second_poll(field, tag):
    tag.flicker = True
    seen = [(field.poll(Iso15693Tag), field.reachable(Iso15693Tag)) for _ in range(4)]
    assert seen == [([], []), ([tag], [tag])] * 2


def test_a_write_works_though_its_answer_is_lost(field, tag):
    tag.lose_write_answers = True
    assert iso15693.exchange(field, WRITE).silence
    assert (tag.block(1).hex(), tag.writes) == ("11223344", 1)


def test_a_tag_can_acknowledge_and_store_nothing(field, tag):
    tag.ignore_writes = True
    assert iso15693.exchange(field, WRITE).answer == b"\x00"
    assert iso15693.exchange(field, bytes.fromhex("02 22 01")).answer == b"\x00"
    assert (tag.block(1), tag.is_locked(1), tag.writes) == (bytes(4), False, 0)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_tag_leaves_after_so_many_exchanges(field, tag, count):
    tag.leave_after_exchanges = count
    assert iso15693.exchange(field, bytes.fromhex("26 01 00")).answer
    iso15693.exchange(field, bytes.fromhex("22 20 0100000000000000 01"))  # for another tag
    answered = [not iso15693.exchange(field, READ).silence for _ in range(5)]
    assert answered == [True] * count + [False] * (5 - count)
    assert field.tags == []
    field.add(tag)
    assert iso15693.exchange(field, READ).answer


@pytest.mark.parametrize("count", [0, 2])
def test_a_tag_leaves_after_so_many_writes(field, tag, count):
    tag.leave_after_writes = count
    assert iso15693.exchange(field, READ).answer
    for _ in range(4):
        iso15693.exchange(field, WRITE)
    assert (tag.writes, field.tags) == (count, [])
