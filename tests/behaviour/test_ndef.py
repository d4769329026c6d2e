"""NDEF through the real process, on every driver and mode that has it."""

import pytest

from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of
from tests.support.setups import all_setups, every_setup
from tests.support.tag_images import SPOOL

KINDS = (("icode-", "tagit-hf-i-plus"), ("ntag", "ultralight"), ("mifare-classic", "mifare-mini"))
UUID = "5f0ba733-172f-430d-a7f8-e4ad940c88d7"
RECORDS = [
    {"type": "text", "text": "Grüße"},
    {"type": "uri", "uri": "https://a.io"},
    {"type": "a.io:x", "data": "00FF"},
]
# A CC, and the message that the phone app writes for "hall" where only the URL fits.
FROM_A_PHONE = b"\xe1\x40\x0e\x01\x03\x1f\xd1\x01\x1bU\x02home-assistant.io/tag/hall\xfe"


def a_chip_of_each_kind(setup):
    chips = (next((chip for chip in setup.writes if chip.startswith(k)), None) for k in KINDS)
    return [chip for chip in chips if chip]


every_kind = pytest.mark.parametrize(
    ("setup", "chip"),
    [
        pytest.param(setup, chip, id=f"{setup.id}-{chip}")
        for setup in all_setups()
        for chip in a_chip_of_each_kind(setup)
    ],
)
polls_iso15693 = every_setup(lambda setup: setup.polled and setup.iso15693)


def lay(reader, tag):
    return reader.present(tag) if reader.setup.polled else reader.field.add(tag)


def slix(content):
    tag = make_tag("icode-slix")
    tag.memory[: len(content)] = content
    return tag


@every_kind
def test_a_new_tag_is_written_read_and_locked(rig, setup, chip):
    reader = rig.run(setup)
    tag = lay(reader, make_tag(chip))
    uid = uid_of(tag)
    assert {"read_ndef", "write_ndef", "lock_ndef"} <= set(reader.latest("info")["commands"])
    assert reader.command("read_ndef")["records"] == []

    assert reader.command("write_ndef", id="w", uid=uid, records=RECORDS) == {
        "id": "w",
        "command": "write_ndef",
        "status": "ok",
        "uid": uid,
        "verified": True,
    }
    assert "Grüße".encode() in tag.memory
    assert reader.command("read_ndef")["records"] == RECORDS

    writes = tag.writes
    too_long = reader.command("write_ndef", records=[{"type": "text", "text": "a" * 4000}])
    assert (code_of(too_long), tag.writes) == ("out_of_range", writes)
    assert "4010 bytes" in too_long["error"]["message"]

    assert code_of(reader.command("write_ndef", tag_id="hall")) == "ok"
    if setup.polled:
        reader.take(tag)
        reader.present(tag)
        event = reader.events()[-1]
        assert (event["tag_id"], event["tag_id_source"]) == ("hall", "ndef")
        assert event["ndef"] == reader.command("read_ndef")["records"]
        reader.wait(lambda: reader.scans()[-1:] == ["hall"])

    result = reader.command("lock_ndef", uid=uid)
    assert (code_of(result), result.get("verified")) == ("ok", True)
    assert len(result["locked"]) > 10
    assert all(map(tag.is_locked, result["locked"]))
    assert code_of(reader.command("write_ndef", records=RECORDS, overwrite=True)) == "locked"


@polls_iso15693
def test_a_tag_from_a_phone_fires_its_id_and_a_bad_message_costs_no_event(rig, setup):
    reader = rig.run(setup)
    contents = [
        FROM_A_PHONE,
        FROM_A_PHONE.replace(b"hall", b"1234"),
        FROM_A_PHONE.replace(b"\x1bU", b"\x7fU"),
        FROM_A_PHONE.replace(b"\x0e\x01\x03\x1f", b"\xff\x01\x03\xf0"),
    ]
    tags = [slix(content) for content in contents]
    for tag in tags:
        reader.take(reader.present(tag))
    assert reader.scans() == ["hall", *(tag.uid.hex("-").upper() for tag in tags[1:])]


@polls_iso15693
def test_a_tag_that_is_pulled_away_is_left_empty_and_can_be_finished(rig, setup):
    reader = rig.run(setup)
    tag = reader.present(slix(FROM_A_PHONE))
    tag.leave_after_writes = 3
    result = reader.command("write_ndef", tag_id=UUID)
    assert (code_of(result), result["written"][0]) == ("tag_lost", 1)
    reader.wait(lambda: ("departed", uid_of(tag)) in reader.story())
    reader.present(tag)
    assert reader.command("read_ndef")["records"] == []
    assert code_of(reader.command("write_ndef", tag_id=UUID)) == "ok"
    assert UUID.encode() in tag.memory


def test_the_tag_that_a_write_waits_for_fires_no_scan_and_keeps_its_id_on_a_quick_swipe(rig):
    reader = rig.run("puk")
    request = reader.send("write_ndef", tag_id=UUID, wait_s=60)
    reader.barrier()
    tag = reader.present("icode-slix")
    assert code_of(reader.result(request)) == "ok"
    reader.take(tag)
    assert reader.scans() == []

    tag.leave_after_exchanges = 0
    reader.present(tag)
    assert "ndef" not in reader.events()[2]
    assert reader.wait(reader.scans) == [UUID]


def test_other_data_is_replaced_only_with_overwrite(rig):
    reader = rig.run("puk", allow=["read", "write"])
    tag = reader.present(slix(b"Library book 12"))
    assert code_of(reader.command("write_ndef", records=RECORDS)) == "protected"
    assert code_of(reader.command("lock_ndef", uid=uid_of(tag))) == "not_allowed"
    assert tag.writes == 0
    assert code_of(reader.command("write_ndef", records=RECORDS[0], overwrite=True)) == "ok"
    assert reader.command("read_ndef")["records"] == RECORDS[:1]
    assert code_of(reader.command("write_ndef", records=[])) == "ok"
    assert reader.command("read_ndef")["records"] == []


def ntag(chip, from_page_4):
    tag, content = make_tag(chip), bytes.fromhex(from_page_4)
    tag.memory[16 : 16 + len(content)] = content
    return tag


def test_a_spools_raw_fields_behind_a_factory_cc_are_replaced_only_with_overwrite(rig):
    reader = rig.run("pn532")
    for chip in ("ntag213", "ntag215"):
        tag = reader.present(ntag(chip, SPOOL))
        for request in ({"tag_id": "kitchen"}, {"records": [{"type": "text", "text": "Hi"}]}):
            error = reader.command("write_ndef", **request)["error"]
            assert (error["code"], tag.writes) == ("protected", 0)
            assert "Set overwrite to true" in error["message"]
        assert code_of(reader.command("write_ndef", tag_id="kitchen", overwrite=True)) == "ok"
        assert (tag.block(4)[0], tag.block(4)[2]) == (0x03, 0x91)
        assert reader.command("read_ndef")["records"][0]["uri"].endswith("/tag/kitchen")
        reader.take(tag)


def test_a_url_that_is_padded_with_nuls_is_read_without_them(rig):
    reader = rig.run("pn532")
    link = "0103A00C34 0319 D1011555 04" + b"www.example.org".hex() + "0000000000 FE"
    tag = reader.present(ntag("ntag216", link))
    tag.set_block(3, bytes.fromhex("E1101200"))
    records = [{"type": "uri", "uri": "https://www.example.org"}]
    assert reader.events()[-1]["ndef"] == reader.command("read_ndef")["records"] == records
    reader.take(tag)
    named = "0103A00C34 0325 D1012155 02" + b"home-assistant.io/tag/kitchen".hex() + "000000 FE"
    reader.present(ntag("ntag213", named))
    assert reader.events()[-1]["tag_id"] == "kitchen"


@pytest.mark.parametrize("chip", ["ultralight", "mifare-classic-1k"])
def test_a_lasting_format_needs_the_lock_permission_and_a_uid(rig, chip):
    plain, trusted = rig.add("pn532", "plain", allow=["read", "write"]), rig.add("pn532", "trusted")
    rig.start()
    tag = plain.present(chip)
    error = plain.command("write_ndef", uid=uid_of(tag), tag_id="hall")["error"]
    assert (error["code"], 'add "lock"' in error["message"]) == ("not_allowed", True)
    plain.take(tag)
    trusted.present(tag)
    error = trusted.command("write_ndef", tag_id="hall")["error"]
    assert (error["code"], "give the tag's uid" in error["message"]) == ("not_allowed", True)
    assert tag.writes == 0
    assert code_of(trusted.command("write_ndef", uid=uid_of(tag), tag_id="hall")) == "ok"


def test_a_wrong_request_is_explained_and_reaches_no_tag(rig):
    reader = rig.run("puk")
    tag = reader.present(slix(FROM_A_PHONE))
    for fields, explanation in [
        ({}, "one of records, tag_id, uri and text"),
        ({"records": RECORDS, "tag_id": "hall"}, "one of records, tag_id, uri and text"),
        ({"tag_id": True}, "tag_id: must be a string"),
        ({"tag_id": "0012345678"}, "tag_id: must not be all digits"),
        ({"tag_id": "04:39:91:c2"}, "spelt like a UID"),
        ({"tag_id": "x" * 256}, "tag_id: must be 1 to 255"),
        ({"records": "hello"}, "records: must be a list"),
        ({"records": ["hello"]}, 'records.0: must be an object, such as {"type": "text"'),
        ({"records": [{"text": "a"}]}, "records.0.type: is required"),
        ({"records": [{"type": "text"}]}, 'records.0: must be type "text" with text'),
        ({"records": [{"type": "uri", "url": "a"}]}, 'Did you mean "uri"?'),
        ({"records": [{"type": "uri", "uri": "a\nb"}]}, "control character"),
        ({"records": [{"type": "text", "text": "\ud800"}]}, "records.0"),
        ({"records": [*RECORDS, {"type": "a/b", "data": "0"}]}, "records.3.data: must be hex"),
        ({"records": [{"type": "plain", "data": "00"}]}, "a MIME type such as"),
    ]:
        result = reader.command("write_ndef", **fields)
        assert code_of(result) == "bad_request"
        assert explanation in result["error"]["message"]
    assert code_of(reader.command("lock_ndef")) == "bad_request"
    assert tag.writes == 0


def test_a_number_from_a_template_is_written_as_text_and_spaces_are_kept(rig):
    reader = rig.run("puk")
    reader.present(slix(FROM_A_PHONE))
    records = [{"type": "text", "text": text} for text in (12, 21.5, " a ")]
    assert reader.command("write_ndef", records=records)["verified"]
    found = reader.command("read_ndef")["records"]
    assert [record["text"] for record in found] == ["12", "21.5", " a "]
