import pytest

from gateway.tags.ndef import mad, tlv
from gateway.tags.ndef.errors import BrokenMessage


def find(content, size=64, has_controls=True):
    """The TLVs start at address 16, as on a Type 2 tag."""
    memory = (bytes(16) + bytes.fromhex(content)).ljust(16 + size, b"\x00")

    def read(addresses):
        return bytes(memory[at] for at in addresses)

    slot = tlv.find(read, range(16, 16 + size), has_controls)
    return slot, read(slot.value).hex().upper()


@pytest.mark.parametrize(
    ("content", "start", "message"),
    [
        ("03 02 AABB FE", 16, "AABB"),
        ("00 00 03 01 AA", 18, "AA"),
        ("00" * 41 + "03 01 AA", 57, "AA"),
        ("03 FF 0002 AABB", 16, "AABB"),
        ("FD 02 0301 03 01 AA", 20, "AA"),
        ("01 03 A00C34 03 00 FE", 21, ""),
        ("03 00 03 01 AA", 16, ""),
        ("FE 03 01 AA", 16, ""),
        ("01 03 A00C34 00 00 FE", 21, ""),
        ("FD 01 AA", 19, ""),
        ("", 16, ""),
    ],
)
def test_the_first_message_is_found_or_else_the_place_for_one(content, start, message):
    slot, found = find(content)
    assert (slot.room[0], found, slot.foreign) == (start, message, False)


@pytest.mark.parametrize(
    ("content", "message"), [("01 03 A00C34 48 02 6921", ""), ("77 FF 0001 03 03 01 AA", "AA")]
)
def test_unknown_tlvs_are_stepped_over_and_noted_as_foreign_data(content, message):
    slot, found = find(content)
    assert (found, slot.foreign) == (message, True)


def test_lock_bits_and_reserved_bytes_inside_a_message_are_skipped():
    # 9 lock bits at 7 x 4 + 2 = 30, and 3 bytes at 2 x 16 + 1 = 33.
    _, found = find("01 03 720922 02 03 210304 03 04 AABB 1111 CC 222222 DD FE")
    assert found == "AABBCCDD"


def test_a_reserved_size_of_zero_means_256():
    slot, _ = find("02 03 200004 03 00", size=400)
    assert list(slot.room[:13]) == [*range(21, 32), 288, 289]


def test_control_tlvs_reserve_nothing_on_other_kinds_of_tag():
    assert find("02 03 170104 03 01 AA BB", has_controls=False)[1] == "AA"
    assert find("02 03 170104 03 01 AA BB", has_controls=True)[1] == "BB"


@pytest.mark.parametrize(
    "content", ["03 07", "03 FF 0005", "FD 07", "00" * 7 + "03", "0" * 12 + "03FF"]
)
def test_a_length_past_the_end_is_broken(content):
    with pytest.raises(BrokenMessage):
        find(content, size=8)


@pytest.mark.parametrize(
    ("room", "capacity"),
    [(0, 0), (2, 0), (139, 137), (256, 254), (258, 254), (259, 255), (496, 492)],
)
def test_capacity_allows_for_the_longer_length(room, capacity):
    assert tlv.Slot(range(room)).capacity == capacity


@pytest.mark.parametrize(
    ("size", "room", "head", "tail"),
    [(254, 300, "03FE", "FE"), (255, 300, "03FF00FF", "FE"), (10, 12, "030A", "")],
)
def test_laying_out_a_message(size, room, head, tail):
    laid_out = tlv.Slot(range(room)).lay_out(b"\xaa" * size)
    assert bytes(laid_out.values()) == bytes.fromhex(head + "AA" * size + tail)


def test_the_directory_of_a_card_that_is_all_ndef():
    directory = bytes.fromhex("14 01" + "03E1" * 15)
    assert mad.FIRST.all_ndef(16) == directory
    assert mad.FIRST.ndef_sectors(directory) == list(range(1, 16))
    with pytest.raises(BrokenMessage):
        mad.FIRST.ndef_sectors(directory[:-1] + b"\x00")
