import pytest

from gateway.tags.ndef.records import decode, encode
from gateway.tags.ndef.tag_id import forms_for, records_for, tag_id_in

URL = "https://www.home-assistant.io/tag/"
UUID = "5f0ba733-172f-430d-a7f8-e4ad940c88d7"
LIKE_ANOTHER_TAG = [
    "E0-04-01-00-07-52-EE-C5",
    "e0:04:01:00:07:52:ee:c5",
    "E0 04 01 00 07 52 EE C5",
    "E00401000752EEC5",
    "0xE00401000752EEC5",
    "E004 0100 0752 EEC5",
    "DEADBEEF",
    "30-08",
    "0012345678",
    "7",
    " 04-39-91-C2 ",
    "\u00a00012345678\u2003",
]


def uri(text):
    return {"type": "uri", "uri": text}


@pytest.mark.parametrize(
    "tag_id",
    [UUID, UUID.upper(), "kitchen", "cafe", "Küche 2", "library://artist/172", "x" * 255],
)
def test_an_id_that_is_written_is_read_from_every_form(tag_id):
    assert [tag_id_in(decode(encode(form))) for form in forms_for(tag_id)] == [tag_id] * 3


def test_the_forms_have_the_sizes_of_the_phone_apps():
    assert [len(encode(form)) for form in forms_for(UUID)] == [175, 115, 63]


def test_the_bytes_of_the_middle_form():
    assert encode(forms_for("hall")[1]) == (
        b"\x91\x01\x1bU\x02home-assistant.io/tag/hall"
        b"\x54\x0f\x22android.com:pkgio.homeassistant.companion.android"
    )


@pytest.mark.parametrize("tag_id", [*LIKE_ANOTHER_TAG, "", " ", "x" * 256, "a\nb", "a\x1b[2J"])
def test_an_id_that_could_pass_for_another_tag_or_is_not_text_is_ignored_and_not_written(tag_id):
    assert tag_id_in([uri(URL + tag_id)]) is None
    with pytest.raises(ValueError, match="must"):
        records_for(tag_id)


@pytest.mark.parametrize("tag_id", ["a%20b", "a?b", "a#b", " a"])
def test_an_id_that_the_apps_would_read_differently_is_not_written(tag_id):
    with pytest.raises(ValueError, match="must not"):
        records_for(tag_id)


@pytest.mark.parametrize(
    ("text", "tag_id"),
    [
        ("http://www.home-assistant.io/tag/hall", "hall"),
        ("HTTPS://www.home-assistant.io/tag/hall", "hall"),
        (URL + "a%20b?c#d", "a%20b?c#d"),
        (URL + " hall ", "hall"),
        ("https://home-assistant.io/tag/hall", None),
        ("https://www.home-assistant.io.example.com/tag/hall", None),
        ("https://example.com/?" + URL + "hall", None),
    ],
)
def test_the_url_is_read_as_the_android_app_reads_it(text, tag_id):
    assert tag_id_in([uri(text)]) == tag_id


def test_the_first_home_assistant_url_decides():
    assert tag_id_in([uri("https://example.com"), uri(URL + "a1x"), uri(URL + "b2x")]) == "a1x"
    assert tag_id_in([uri(URL + "123"), uri(URL + "hall")]) is None


def test_a_url_in_a_text_record_is_no_id():
    assert tag_id_in([{"type": "text", "text": URL + "hall"}]) is None


def test_a_smart_poster_and_an_absolute_uri_name_an_id_too():
    inner = b"\xd1\x01\x1bU\x02home-assistant.io/tag/hall"
    assert tag_id_in(decode(b"\xd1\x02\x1fSp" + inner)) == "hall"
    assert tag_id_in(decode(b"\xd1\x02\x02Sp\xd1\x01")) is None
    assert tag_id_in(decode(b"\xd3\x26\x00" + URL.encode() + b"hall")) == "hall"
