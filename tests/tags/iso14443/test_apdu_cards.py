"""Which cards take APDUs, and what a trace may show of them."""

import pytest

from gateway.sim.tags import make_tag
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.model import Access
from tests.support.pn532 import failure, opened


def test_apdus_and_their_answers_are_concealed():
    virtual, secret = make_tag("iso14443-4a"), b"a secret"
    tag = opened(virtual)
    answers = tag.transmit([b"\x00\xd6\x00\x00\x08" + secret, b"\x00\xb0\x00\x00\x08"])
    assert answers == [b"\x90\x00", secret + b"\x90\x00"]
    assert (virtual.uid in tag.port.in_clear, secret in tag.port.in_clear) == (True, False)


def test_a_card_that_left_before_its_first_apdu_is_untouched():
    tag = opened(make_tag("iso14443-4a"))
    tag.port.reader.field.clear()
    assert (failure(tag.transmit, [bytes(4)])[0], tag.touched) == ("tag_lost", False)


def test_a_card_may_be_classic_and_take_apdus_too():
    virtual = make_tag("mifare-classic-1k")
    virtual.sak = 0x28
    tag = opened(virtual)
    assert isinstance(tag, ClassicTag)
    assert tag.apdu_link is not None
    assert tag.read(4)[4].data == bytes(16)


@pytest.mark.parametrize("sighting", [cards.sighting_b(b"pupi"), cards.sighting_a(b"uid4", 0x20)])
def test_without_links_a_card_has_only_its_identity(sighting):
    tag = cards.open_tag(None, sighting, Access())
    assert tag.info() == {"chip": None}
    assert failure(tag.read, 0)[0] == failure(tag.transmit, [bytes(4)])[0] == "unsupported"
