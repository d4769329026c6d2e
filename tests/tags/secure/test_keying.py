"""Giving keys, proving them and taking them back, on simulated chips."""

import itertools

import pytest

from gateway.basics.errors import CommandError
from gateway.sim.tags import make_tag
from gateway.sim.tags.copies import KINDS, make_copy
from gateway.sim.tags.desfire_ev1 import MOST_APPLICATIONS
from gateway.tags.secure.keying import give_keys, prove, take_keys_back
from tests.support.pn532 import failure, opened
from tests.support.secure_tags import (
    CHIPS,
    SECRET,
    challenged_keys,
    cut,
    enrolled,
    has_factory_keys,
    key_store,
    run,
)

every_chip = pytest.mark.parametrize("chip", CHIPS)
both_sides_of_an_apdu = pytest.mark.parametrize("carried_out", [False, True])


@every_chip
def test_every_key_of_every_tag_is_its_own(chip):
    keys = [key for _ in "12" for key in key_store(enrolled(chip)).keys]
    assert len({*keys, bytes(16), SECRET}) == len(keys) + 2


@pytest.mark.parametrize(("chip", "apdus"), [("ntag424", 3), ("desfire-ev1", 3), ("ntag424", 4)])
def test_a_proof_is_one_fresh_challenge_and_never_of_key_0(chip, apdus):
    virtual, replies = enrolled(chip), set()
    if apdus == 4:  # its ATS does not give it away, so it is first taken for a DESFire
        virtual.ats = make_tag("iso14443-4a").ats
    virtual.draw = bytes  # so only the gateway's random number can make two replies differ
    for _ in "12":
        virtual.apdus.clear()
        run(prove, virtual, SECRET)
        assert (challenged_keys(virtual), len(virtual.apdus)) == ([1], apdus)
        replies.add(virtual.apdus[-1])
    assert len(replies) == 2


@every_chip
@pytest.mark.parametrize("kind", KINDS)
def test_no_copy_proves_the_key(chip, kind):
    copy = make_copy(enrolled(chip), kind)
    code, message = failure(run, prove, copy, SECRET)
    assert (code, "wrong proof" in message) == ("auth_failed", kind != "uid")


@every_chip
def test_another_tags_keys_and_odd_answers_prove_nothing(chip):
    virtual = enrolled(chip)
    assert failure(run, prove, virtual, bytes(16))[0] == "auth_failed"
    virtual.uid = make_tag(chip).uid
    assert failure(run, prove, virtual, SECRET)[0] == "auth_failed"
    for answer in (b"\x91\x00", b"\x90\x00", b"\x91\xaf", b"\x91", bytes(17) + b"\x91\xaf"):
        virtual.respond = lambda _, answer=answer: answer
        assert failure(run, prove, virtual, SECRET)[0] in ("auth_failed", "tag_lost")


def each_cut(make, carried_out, action, *arguments):
    """Yields a tag for each APDU of `action`, pulled away at that APDU."""
    for number in itertools.count():
        virtual = make()
        mend = cut(virtual, number, carried_out)
        try:
            run(action, virtual, *arguments)
        except CommandError as error:
            code = error.code
        else:
            assert (mend(), number > 15) == (False, True)
            return
        assert (mend(), code) == (True, "tag_lost")
        yield virtual


@every_chip
@both_sides_of_an_apdu
def test_an_enrolment_that_is_cut_anywhere_is_finished_by_a_second_try(chip, carried_out):
    for virtual in each_cut(lambda: make_tag(chip), carried_out, give_keys, SECRET):
        run(give_keys, virtual, SECRET)
        run(prove, virtual, SECRET)
        assert bytes(16) not in key_store(virtual).keys
        assert not any(getattr(virtual, "failures", ()))


@every_chip
@both_sides_of_an_apdu
def test_an_enrolment_that_is_cut_anywhere_can_be_given_back(chip, carried_out):
    for virtual in each_cut(lambda: make_tag(chip), carried_out, give_keys, SECRET):
        run(take_keys_back, virtual, SECRET, False)
        assert has_factory_keys(virtual)


@every_chip
@both_sides_of_an_apdu
def test_giving_back_that_is_cut_anywhere_is_finished_by_a_second_try(chip, carried_out):
    for virtual in each_cut(lambda: enrolled(chip), carried_out, take_keys_back, SECRET, True):
        run(take_keys_back, virtual, SECRET, True)
        assert has_factory_keys(virtual)
    run(give_keys, virtual, SECRET)


@every_chip
def test_a_change_that_was_acknowledged_and_not_stored_is_found_out(chip):
    fresh, used = make_tag(chip), enrolled(chip)
    fresh.ignore_writes = used.ignore_writes = True
    assert failure(run, give_keys, fresh, SECRET)[0] == "verify_failed"
    assert failure(run, take_keys_back, used, SECRET, True)[0] == "verify_failed"


@every_chip
def test_another_systems_tag_is_refused_without_a_failed_authentication(chip):
    virtual = make_tag(chip, "04782E21801D80")
    run(give_keys, virtual, b"another gateway.")
    virtual.apdus.clear()
    assert failure(run, give_keys, virtual, SECRET)[0] == "auth_failed"
    assert failure(run, take_keys_back, virtual, SECRET, False)[0] == "auth_failed"
    assert challenged_keys(virtual) == []


def test_an_unknown_master_key_with_the_factorys_version_is_tried_once():
    virtual = make_tag("ntag424")
    virtual.keys[0] = b"somebody's key 0"
    assert failure(run, give_keys, virtual, SECRET) == (
        "auth_failed",
        "The tag has another key; nothing was changed.",
    )
    assert (virtual.failures, virtual.writes) == ([1, 0, 0, 0, 0], 0)


@every_chip
def test_a_copy_cannot_learn_the_door_key_by_being_given_back(chip):
    copy = enrolled(chip)
    key_store(copy).keys[0], key_store(copy).versions[0] = bytes(16), 0
    copy.apdus.clear()
    assert failure(run, take_keys_back, copy, SECRET, True)[0] == "auth_failed"
    assert challenged_keys(copy) == []


def test_cards_that_cannot_take_keys_are_left_alone():
    other, old, light, issued, full = make_tag("iso14443-4a"), *map(make_tag, ["desfire-ev1"] * 4)
    old.version_frames = (bytes.fromhex("04010100021805"),) * 2
    light.version_frames = (bytes.fromhex("04080130001305"),) * 2
    issued.free_create = False
    full.applications = {bytes([n, 0, 1]): None for n in range(MOST_APPLICATIONS)}
    cards = (other, old, light, issued, full)
    codes = [failure(run, give_keys, card, SECRET)[0] for card in cards]
    assert codes == ["unsupported"] * 3 + ["protected", "out_of_range"]
    assert not any(card.writes for card in cards)


@every_chip
def test_a_trace_shows_no_apdu_and_no_answer(chip):
    virtual = make_tag(chip)
    tag = opened(virtual)
    give_keys(tag, SECRET)
    prove(tag, SECRET)
    take_keys_back(tag, SECRET, True)
    messages = [each for pair in virtual.overheard for each in pair if len(each) > 4]
    assert len(messages) > 20
    assert not any(message in tag.port.in_clear for message in messages)
