"""`write` with text, and `write_ndef` with a URI or a text."""

import pytest

from gateway.basics.errors import CommandError
from gateway.homeassistant import shorthands
from gateway.sim.tags import make_tag
from gateway.station.command import validated
from gateway.station.commands.memory import Write
from gateway.station.commands.ndef import WriteNdef


@pytest.mark.parametrize(
    ("typed", "added"),
    [
        ("example.com", "https://"),
        ("example.com:8123", "https://"),
        ("example.com/a:b", "https://"),
        ("münchen.de?a=b", "https://"),
        ("192.168.1.5:8123/lovelace", "https://"),
        ("[fd00::1]:8123/", "https://"),
        ("homeassistant:8123/lovelace", "https://"),
        ("nas/photos", "https://"),
        ("http://example.com:8123/", ""),
        ("tel:112", ""),
        ("mailto:me@example.com", ""),
        ("spotify:track:4uLU6hMC", ""),
        ("geo:52.5,13.4", ""),
        ("/media/a.mp3", ""),
        ("./a.mp3", ""),
        ("my song.mp3", ""),
    ],
)
def test_only_a_host_name_gets_a_scheme_and_the_url_box_agrees(typed, added):
    *_, (_, from_box) = shorthands.expand(shorthands.WRITE_URL, {"value": f" {typed} "})
    for fields in ({"uri": typed}, from_box):
        assert validated(WriteNdef, fields).forms() == [[{"type": "uri", "uri": added + typed}]]
    records = [{"type": "uri", "uri": typed}]
    assert validated(WriteNdef, {"records": records}).forms() == [records]


@pytest.mark.parametrize(
    ("model", "fields", "cause"),
    [
        (Write, {"block": 4}, "either data or text"),
        (Write, {"block": 4, "data": "00", "text": "a"}, "either data or text"),
        (Write, {"block": 4, "text": ""}, "text: must have at least 1"),
        (Write, {"block": 4, "text": "\ud800"}, "text: "),
        (WriteNdef, {"text": "\ud800"}, "text: "),
        (WriteNdef, {"uri": "a\nb"}, "uri: a URI cannot hold a line break"),
        (WriteNdef, {"uri": "a.io", "text": ""}, "one of records, tag_id, uri and text"),
    ],
)
def test_a_wrong_content_is_refused_before_any_tag(model, fields, cause):
    with pytest.raises(CommandError, match=cause):
        validated(model, fields)


def test_text_reaches_the_tag_as_it_was_given(hub_bench):
    tag = hub_bench.add("puk").reader.field.add(make_tag("icode-slix"))
    hub_bench.start()
    assert hub_bench.command("door", "write_ndef", text=" 1.50 ")["verified"]
    assert hub_bench.command("door", "read_ndef")["records"] == [{"type": "text", "text": " 1.50 "}]
    tag.memory[:16] = b"\xff" * 16
    assert hub_bench.command("door", "write", block=1, text="Grüß")["verified"]
    assert tag.memory[:16] == b"\xff" * 4 + "Grüß".encode() + bytes(2) + b"\xff" * 4
