"""The search by masks, on good readers and bad."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.tags.model import Family, Sighting
from gateway.tags.slots import Mask, Slot, find_all

FAMILY = Family.ISO15693


def search(numbers, bits=64, heed=lambda mask: mask):
    """The UIDs that were found, whether there may be more, and the masks that were sent."""
    sent = []

    def poll(mask):
        sent.append(mask)
        mask, slots = heed(mask), [Slot.EMPTY] * 16
        for number in numbers:
            if number % (1 << mask.bits) == mask.value:
                slot, tag = number >> mask.bits & 15, Sighting(FAMILY, number.to_bytes(bits // 8))
                slots[slot] = tag if slots[slot] is Slot.EMPTY else Slot.COLLISION
        return slots

    found = find_all(poll, FAMILY, bits)
    assert found.unsure <= {FAMILY}
    return sorted(int.from_bytes(tag.uid) for tag in found.tags), bool(found.unsure), sent


@pytest.mark.parametrize(
    ("mask", "encoded"), [(Mask(), "00"), (Mask(4, 6), "0406"), (Mask(12, 0x356), "0c5603")]
)
def test_a_mask_counts_bits_and_travels_low_byte_first(mask, encoded):
    assert mask.encode().hex() == encoded


@pytest.mark.parametrize("bits", [32, 64])
@given(st.sets(st.integers(0, 255), max_size=40), st.integers(0, 56))
def test_tags_are_found_wherever_their_uids_differ(bits, differences, shift):
    numbers = sorted(n << min(shift, bits - 8) ^ 0x5A5A5A5A for n in differences)
    found, unsure, sent = search(numbers, bits)
    assert (found, unsure) == (numbers, False)
    assert len(sent) == len(set(sent))
    assert max(mask.bits for mask in sent) <= bits - 4


def test_tags_that_do_not_collide_take_one_poll():
    assert search(range(16)) == (list(range(16)), False, [Mask()])


@pytest.mark.parametrize(
    ("numbers", "clear"), [([0x15, 0x25], []), ([0x15, 0x25, 0x16, 0x26, 7], [7]), (range(32), [])]
)
def test_a_reader_that_ignores_masks_is_unsure_and_soon_left_alone(numbers, clear):
    found, unsure, sent = search(numbers, heed=lambda mask: Mask())
    assert (found, unsure) == (clear, True)
    assert len(sent) <= 17


def test_a_cloned_uid_hides_no_other_tag():
    assert search([0x1F, 0x1F, 0x2F, 0x13, 0x23])[:2] == ([0x13, 0x23, 0x2F], True)


def test_a_collision_that_was_noise_leaves_no_doubt():
    def poll(mask):
        return [Slot.EMPTY if mask.bits else Slot.COLLISION] * 16

    found = find_all(poll, FAMILY, 64)
    assert (found.tags, found.unsure) == ([], set())
