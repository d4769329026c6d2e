"""NDEF on cards that take APDUs."""

import itertools
from contextlib import suppress

import pytest

from gateway.basics.errors import CommandError
from gateway.sim.tags import make_tag
from gateway.sim.tags.nxp_card import CC_FILE, NDEF_FILE
from gateway.tags.ndef.message import Consent, make_read_only, read_records, write_records
from gateway.tags.ndef.records import encode
from tests.support.pn532 import failure
from tests.support.secure_tags import cut, run


def text(words):
    return [{"type": "text", "text": words}]


def stored(records):
    message = encode(records)
    return len(message).to_bytes(2, "big") + message


def holding(content=b"", container=None):
    card = make_tag("ntag424")
    card.iso_files[NDEF_FILE].data[: len(content)] = content
    if container:
        card.iso_files[CC_FILE].data = bytearray.fromhex(container)
    return card


def write(card, records, overwrite=False):
    return run(write_records, card, [records], Consent(overwrite))


def test_the_first_form_that_fits_is_written_up_to_the_last_byte():
    card, fits = holding(), text("x" * 247)
    assert run(read_records, card) == []
    assert run(write_records, card, [text("x" * 248), fits, text("x")], Consent()) == fits
    assert card.iso_files[NDEF_FILE].data == stored(fits)
    assert failure(write, card, text("x" * 248)) == (
        "out_of_range",
        "The message takes 255 bytes, and this tag has room for 254; nothing was written.",
    )
    for records in (text("short"), [], text("over the leftovers " * 9)):
        assert write(card, records) == run(read_records, card) == records


def test_version_3_has_lengths_of_four_bytes():
    card = holding(container="0011 30 0040 0040 0608 E104 00000100 00 00")
    assert write(card, text("Hello")) == run(read_records, card)
    assert card.iso_files[NDEF_FILE].data.startswith(bytes(2) + stored(text("Hello")))


def test_a_card_without_the_application_is_empty_and_is_not_formatted():
    card = make_tag("desfire-ev1")
    assert (run(read_records, card), len(card.apdus)) == ([], 1)
    assert failure(write, card, text("x"), True)[0] == "unsupported"
    assert failure(run, make_read_only, holding(stored(text("x"))))[0] == "unsupported"


@pytest.mark.parametrize(
    ("container", "reading", "writing"),
    [
        ("000F 20 0040 0040 0406 E104 0100 00 FF", None, "locked"),
        ("000F 20 0040 0040 0406 E104 0100 00 80", None, "auth_failed"),
        ("000F 20 0040 0001 0406 E104 0100 00 00", None, "unsupported"),
        ("000F 20 0040 0040 0406 E104 0100 80 00", "auth_failed", "auth_failed"),
        ("000F 20 0040 0040 0406 E105 0080 00 00", "auth_failed", "auth_failed"),
        ("000F 40 0040 0040 0406 E104 0100 00 00", "unsupported", "unsupported"),
        ("000F 20 0000 0040 0406 E104 0100 00 00", "unsupported", "unsupported"),
        ("000F 20 0040 0040 0406 E104 0000 00 00", "unsupported", "unsupported"),
        ("000F 20 0040 0040 0406 BEEF 0100 00 00", "unsupported", "unsupported"),
        ("000F 20", "unsupported", "unsupported"),
    ],
)
def test_what_the_container_forbids_or_garbles(container, reading, writing):
    card = holding(container=container)
    if reading:
        assert failure(run, read_records, card)[0] == reading
    assert (failure(write, card, text("x"), True)[0], card.writes) == (writing, 0)


def test_a_file_that_needs_a_key_though_its_container_does_not_say_so():
    card = holding()
    card.iso_files[NDEF_FILE].free_write = False
    assert failure(write, card, text("x"))[0] == "auth_failed"


def test_a_container_that_claims_too_much_costs_no_message():
    card = holding(stored(text("old")), "000F 20 0040 0040 0406 E104 1000 00 00")
    for overwrite in (False, True):
        assert failure(write, card, text("x" * 300), overwrite)[0] == "unsupported"
    assert run(read_records, card) == text("old")


@pytest.mark.parametrize(
    "content",
    [
        b"raw data from the first byte",
        b"\x00\x05wrong",
        b"\x00\x00raw data behind a length of zero",
        bytes(40) + b"raw data further on",
        stored(text("a message")) + bytes(20) + b"and raw data",
    ],
)
def test_other_data_is_protected_until_overwrite(content):
    card, records = holding(content), text("x" * 100)
    assert (failure(write, card, records)[0], card.writes) == ("protected", 0)
    assert write(card, records, overwrite=True) == run(read_records, card)


def test_data_that_the_message_does_not_reach_is_kept():
    card = holding(bytes(100) + b"raw")
    write(card, text("short"))
    assert card.iso_files[NDEF_FILE].data[100:103] == b"raw"


def test_a_write_is_read_back():
    card = holding()
    card.ignore_writes = True
    assert failure(write, card, text("x"))[0] == "verify_failed"


@pytest.mark.parametrize("carried_out", [False, True])
def test_a_torn_write_leaves_a_whole_message_or_none_and_can_be_finished(carried_out):
    old, new = [{"type": "a/b", "data": "00" * 90 + "11" * 30}], text("new " * 35)
    seen = []
    for number in itertools.count():
        card = holding(stored(old))
        mend = cut(card, number, carried_out)
        with suppress(CommandError):
            write(card, new)
        if not mend():
            break
        seen.append(run(read_records, card))
        assert write(card, new) == run(read_records, card)
    assert [records for records, _ in itertools.groupby(seen)] == [old, [], new]


def test_one_lost_answer_is_made_good():
    for number in range(15):
        card = holding(stored(text("old")))
        respond, count = card.respond, itertools.count()
        card.respond = lambda apdu, r=respond, c=count, n=number: None if next(c) == n else r(apdu)
        assert write(card, text("new " * 20)) == run(read_records, card) == text("new " * 20)
