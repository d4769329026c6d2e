"""Keys, values and APDUs through the real process."""

from gateway.sim.tags import make_tag
from gateway.sim.tags.classic import block_value, value_block
from tests.support.rig import code_of, uid_of

KEY_A, KEY_B = "A1A2A3A4A5A6", "B1B2B3B4B5B6"
SELECT = "00A4040007D276000085010100"


def card():
    tag = make_tag("mifare-classic-1k")
    tag.set_sector(1, bytes.fromhex(KEY_A), bytes.fromhex(KEY_B), (0b110, 0b110, 0b110, 0b011))
    return tag


def all_that_was_said(rig, trace):
    rig.process.stop()
    answers = (m.text for m in rig.mqtt.heard if "/command/" not in m.topic)
    return "".join((rig.log, trace.read_text(), *answers)).upper().replace(" ", "")


def test_values_and_a_lock_with_keys_that_show_nowhere(rig, tmp_path):
    reader = rig.add("pn532", keys_a=[KEY_A], keys_b=[KEY_B], poll_interval_ms=200)
    rig.start("--trace", tmp_path / "trace")
    tag = reader.present(card())
    assert code_of(reader.command("read_value", block=4)) == "bad_request"
    assert reader.command("write_value", block=4, value="100")["verified"] is True

    tag.lose_write_answers = True
    for _ in range(2):
        result = reader.command("change_value", block=4, amount=-30, idempotency_key="fare")
        assert (result["value"], result["verified"]) == (70, True)
    assert code_of(reader.command("change_value", block=4, amount=5, key=KEY_A)) == "auth_failed"
    assert reader.command("change_value", block=4, amount=-70, key=KEY_A)["value"] == 0
    assert reader.command("read_value", block=4)["value"] == block_value(tag.block(4)) == 0
    assert code_of(reader.command("write_value", block=4, value=2**31)) == "bad_request"
    assert code_of(reader.command("write_value", block=7, value=1)) == "protected"

    assert reader.command("lock", uid=uid_of(tag), block=4, count=3)["locked"] == [4, 5, 6]
    assert reader.command("read", block=4, count=4)["locked"] == [4, 5, 6]
    assert code_of(reader.command("change_value", block=4, amount=-1)) == "locked"
    said = all_that_was_said(rig, tmp_path / "trace")
    assert ("D44A02" in said, KEY_A in said, KEY_B in said) == (True, False, False)


def test_without_read_a_value_is_changed_but_not_shown(rig):
    reader = rig.run("pn532", allow=["write"])
    tag = make_tag("mifare-mini")
    tag.set_block(4, value_block(7, 4))
    reader.present(tag)
    result = reader.command("change_value", block=4, amount=1)
    assert (code_of(result), "value" in result, block_value(tag.block(4))) == ("ok", False, 8)
    assert code_of(reader.command("read_value", block=4)) == "not_allowed"


def test_apdus_run_in_order_once_and_stay_out_of_the_trace(rig, tmp_path):
    reader = rig.add("pn532")
    rig.start("--trace", tmp_path / "trace")
    tag, secret = reader.present("iso14443-4a"), "5EC2E75EC2E7"
    uid, update = uid_of(tag), f"00D6000006{secret}"
    assert reader.command("apdu", uid=uid, data=SELECT)["responses"] == ["9000"]
    result = reader.command("apdu", uid=uid, data=[update, "00 B0 00 00 06", "00FF0000"])
    assert result["responses"] == ["9000", f"{secret}9000", "6D00"]

    tag.apdus.clear()
    tag.lose_write_answers = True
    result = reader.command("apdu", uid=uid, data=[SELECT, update, SELECT])
    assert (code_of(result), len(tag.apdus)) == ("tag_lost", 2)
    assert "APDU 2 of 3" in result["error"]["message"]

    for fields in ({"data": []}, {"data": ""}, {"data": ["0"]}, {"data": [SELECT] * 33}, {}):
        assert code_of(reader.command("apdu", uid=uid, **fields)) == "bad_request"
    assert code_of(reader.command("apdu", data=SELECT)) == "bad_request"
    assert code_of(reader.command("read_value", block=4)) == "unsupported"
    ntag = reader.present("ntag213")
    assert code_of(reader.command("apdu", uid=uid_of(ntag), data=SELECT)) == "unsupported"
    assert all_that_was_said(rig, tmp_path / "trace").count(secret) == 1  # in its result


def test_an_apdu_needs_both_admin_and_lock(rig):
    readers = [rig.add("pn532", name=only, allow=["write", only]) for only in ("admin", "lock")]
    rig.start()
    for reader in readers:
        tag = reader.present("iso14443-4a")
        assert code_of(reader.command("apdu", uid=uid_of(tag), data=SELECT)) == "not_allowed"
        assert [apdu[1] for apdu in tag.apdus] == [0xA4, 0xA4, 0xB0]  # the look for NDEF on arrival
