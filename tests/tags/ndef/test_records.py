import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.records import decode, encode

quick = settings(max_examples=300, derandomize=True, deadline=None, database=None)

BOTH_WAYS = [
    ({"type": "text", "text": "Grüße"}, b"\xd1\x01\x0aT\x02enGr\xc3\xbc\xc3\x9fe"),
    ({"type": "text", "text": ""}, b"\xd1\x01\x03T\x02en"),
    ({"type": "text", "text": " a\n"}, b"\xd1\x01\x06T\x02en a\n"),
    ({"type": "uri", "uri": "https://www.example.com"}, b"\xd1\x01\x0cU\x02example.com"),
    ({"type": "uri", "uri": "https://ä.b/%20 ?x=1"}, b"\xd1\x01\x0eU\x04\xc3\xa4.b/%20 ?x=1"),
    ({"type": "uri", "uri": "spotify:x"}, b"\xd1\x01\x0aU\x00spotify:x"),
    ({"type": "text/plain", "data": "4869"}, b"\xd2\x0a\x02text/plainHi"),
    ({"type": "example.com:a/b", "data": "FF"}, b"\xd4\x0f\x01example.com:a/b\xff"),
    ({"type": "urn:nfc:ext:text", "data": ""}, b"\xd4\x04\x00text"),
    ({"type": "urn:nfc:wkt:Hs", "data": "12"}, b"\xd1\x02\x01Hs\x12"),
    ({"type": "http://a.b/c", "data": ""}, b"\xd3\x0c\x00http://a.b/c"),
    ({"type": "unknown", "data": "00"}, b"\xd5\x00\x01\x00"),
    ({"type": "a/b", "data": "00" * 256}, b"\xc2\x03\x00\x00\x01\x00a/b" + bytes(256)),
]


def text_record(payload):
    return bytes([0xD1, 1, len(payload)]) + b"T" + payload


@pytest.mark.parametrize(("record", "message"), BOTH_WAYS)
def test_a_record_and_its_bytes(record, message):
    assert encode([record]) == message
    assert decode(message) == [record]


def test_an_external_type_may_be_given_in_full():
    assert encode([{"type": "urn:nfc:ext:a.b:c", "data": ""}]) == b"\xd4\x05\x00a.b:c"


@pytest.mark.parametrize(
    "body", ["FFFE 4800 9403 3DD8 00DE", "FEFF 0048 0394 D83D DE00", "0048 0394 D83D DE00"]
)
def test_utf16_is_big_endian_unless_marked(body):
    message = text_record(b"\x85el-GR" + bytes.fromhex(body))
    assert decode(message) == [{"type": "text", "text": "HΔ😀"}]


@pytest.mark.parametrize("message", [b"", b"\xd0\x00\x00"])
def test_both_kinds_of_empty_message(message):
    assert decode(message) == []


def test_chunks_are_joined():
    message = b"\xb1\x01\x04T\x02en\xc3" + b"\x36\x00\x01\xa4" + b"\x56\x00\x01b"
    assert decode(message) == [{"type": "text", "text": "äb"}]


@pytest.mark.parametrize(
    ("form", "kind", "name"),
    [
        (2, b"vnd.acme/thing", "vnd.acme/thing"),
        (2, b"myapp", "myapp"),
        (3, b"https://a.io", "https://a.io"),
        (3, b"mailto:a@b.io", "mailto:a@b.io"),
        (3, b"https://a.io\0\0", "https://a.io"),
        (2, b"unchanged", "unchanged"),
        (2, b"text", "unknown"),
        (2, b"uri", "unknown"),
        (3, b"urn:nfc:wkt:U", "unknown"),
        (4, "ä.de:x".encode(), "unknown"),
        (2, b"a/b\n", "unknown"),
        (5, b"", "unknown"),
    ],
)
def test_an_odd_type_costs_no_other_record_and_passes_for_no_other_type(form, kind, name):
    message = b"\x91\x01\x02U\x051" + bytes([0x50 | form, len(kind), 1]) + kind + b"\x07"
    assert decode(message) == [{"type": "uri", "uri": "tel:1"}, {"type": name, "data": "07"}]


@pytest.mark.parametrize(
    ("payload", "uri"),
    [(b"\x04a.io\0", "https://a.io"), (b"\0a:b" + bytes(40), "a:b"), (bytes(3), "")],
)
def test_nuls_that_pad_a_uri_are_dropped(payload, uri):
    message = bytes([0xD1, 1, len(payload)]) + b"U" + payload
    assert decode(message) == [{"type": "uri", "uri": uri}]


def test_a_record_id_is_skipped():
    assert decode(b"\xda\x03\x01\x02a/bID\x07") == [{"type": "a/b", "data": "07"}]


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        ("T", b""),
        ("T", b"\x09en"),
        ("T", b"\x02en\xff"),
        ("T", b"\x82en\x00"),
        ("T", b"\x82en\xd8\x00"),
        ("U", b""),
        ("U", b"\x7fa"),
        ("U", b"\x01\xff"),
        ("U", b"\x01a\x00b"),
    ],
)
def test_a_bad_text_or_uri_is_given_as_data_and_costs_no_other_record(kind, payload):
    message = bytes([0x91, 1, len(payload)]) + kind.encode() + payload + b"\x51\x01\x02U\x051"
    assert decode(message) == [
        {"type": f"urn:nfc:wkt:{kind}", "data": payload.hex().upper()},
        {"type": "uri", "uri": "tel:1"},
    ]


@pytest.mark.parametrize(
    "message",
    [
        b"\xd1",
        b"\xd1\x01\x09T\x02en",
        b"\x91\x01\x03T\x02en",
        b"\x51\x01\x03T\x02en",
        b"\xd2\x00\x00",
        b"\xd7\x00\x00",
        b"\xd0\x00\x01a",
        b"\xd5\x01\x00a",
        b"\x90\x00\x00\xd0\x00\x00",
        b"\xf5\x00\x01a",
        b"\xb5\x00\x01a\x55\x00\x01a",
        b"\x95\x00\x01a\x56\x00\x01a",
        b"\xdd\x00\x00",
        b"\xd6\x00\x01a",
        b"\xc1\x01\xff\xff\xff\xffT",
    ],
)
def test_a_damaged_message_is_broken(message):
    with pytest.raises(BrokenMessage):
        decode(message)


@quick
@given(
    st.lists(st.sampled_from([record for record, _ in BOTH_WAYS[:-1]]), min_size=1, max_size=3),
    st.lists(st.tuples(st.integers(0, 80), st.integers(0, 255)), min_size=1, max_size=3),
)
def test_a_mutated_message_is_broken_or_gives_records_that_can_be_published(records, mutations):
    message = bytearray(encode(records))
    for at, byte in mutations:
        message[at % len(message)] = byte
    with suppress(BrokenMessage):
        for record in decode(bytes(message)):
            assert sorted(record) in (["text", "type"], ["type", "uri"], ["data", "type"])
            assert "".join(record.values()).encode()


@pytest.mark.parametrize(
    "name", ["", "txt", "unchanged", "ä/ö", "a/" + "b" * 254, "urn:nfc:wkt:", "a/b\n", "a.b:"]
)
def test_a_type_that_ndef_cannot_hold_is_refused(name):
    with pytest.raises(ValueError, match="type must be"):
        encode([{"type": name, "data": "00"}])


def test_ndeflib_is_not_loaded_until_there_is_a_uri():
    program = (
        "import sys, gateway.tags.ndef.message as m, gateway.tags.ndef.tag_id as t;"
        "m.decode(b''); t.tag_id_in([]); print('ndef' in sys.modules);"
        "m.decode(bytes.fromhex('D101025505 31')); print('ndef' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"False", b"True"]
