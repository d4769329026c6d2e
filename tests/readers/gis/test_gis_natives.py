"""The native commands, and that nothing in the manual is forgotten."""

import re
from pathlib import Path

import pytest

from gateway.basics.errors import Code, CommandError
from gateway.basics.secrecy import secret_requests
from gateway.readers import load_natives
from gateway.readers.gis.settings import GisSettings
from gateway.readers.settings import ReaderSettings
from gateway.sim.readers.gis import structure
from gateway.sim.tags import make_tag
from gateway.tags.iso15693.link import Register

PAGE = (Path(__file__).parents[3] / "docs/readers/gis.md").read_text()
KEY = "010203040506"
LEVELS = {"minimum_level": 4, "collision_level": 4, "amplification": 4}

# Name, arguments, the request's command and data, and the result.
ROWS = [
    ("set_field", {"on": False}, "f5 00", None),
    ("set_output", {"number": 2}, "f6 04 04", None),
    ("read_inputs", {}, "f7", {"inputs": [False] * 8}),
    ("get_power_up_mode", {}, "f4", {"mode": "reader"}),
    ("set_power_up_mode", {"mode": "programmer"}, "f4 80", None),
    ("set_air_protocol", {"one_of_256": True}, "21 05", None),
    ("get_rf_parameters", {}, "23 07", LEVELS),
    ("set_rf_parameters", {"minimum_level": 2, "amplification": "default"}, "22 05 02 ff", None),
    ("store_key", {"slot": 15, "key_type": "B", "key": KEY}, f"39 01 0f {KEY}", None),
    ("store_record_key", {"key": KEY}, f"80 00 {KEY}", None),
    (
        "store_record_key",
        {"key_type": "aes", "number": 2, "key": "ab" * 16},
        "80 23" + "ab" * 16,
        None,
    ),
    ("set_structures", {"data": structure()}, f"81 {structure().hex()}", None),
    ("set_record_text", {"part": "prefix", "text": "A"}, "82 41 ff", None),
    ("set_record_text", {"part": "suffix", "text": "\r"}, "83 0d ff", None),
    ("set_record_text", {"part": "termix", "text": ""}, "84 ff", None),
    ("set_record_text", {"part": "postcode", "text": "-"}, "85 2d ff", None),
    ("set_sending", {"sending": "cyclic", "cycle_s": 0.5}, "86 03 05 3f 14", None),
    ("get_config", {}, "fa", {"data": b"\0"}),
    ("set_config", {"data": "0102"}, "f9 01 02", None),
    ("set_defaults", {}, "fb", None),
    ("set_baud", {"baud": 115200, "framing": "8E1"}, "f2 16", None),
    ("set_usb_mode", {"mode": "serial"}, "ff 02", None),
    ("read_eeprom", {"address": 0x130, "count": 2}, "05 30 01 02", {"data": bytes(2)}),
    ("write_eeprom", {"address": 0x10, "data": "aa"}, "06 10 00 aa", None),
    ("read_register", {"number": 3}, "07 03", {"value": 0}),
    ("write_register", {"number": 3, "value": 9}, "08 03 09", None),
    ("raw", {"code": 0xF4, "data": "02"}, "f4 02", {"code": 0, "data": b""}),
    ("raw", {"code": 0xF0}, "f0", {"code": 0, "data": b"405A"}),
    ("raw", {"code": 0x77}, "77", {"code": 0x18, "data": b""}),
]
# Every command of the manual. One of ISO 15693 is 20 and its own code.
MANUAL = """
    F0 F2 F4 F5 F6 F7 F8 F9 FA FB FF 80 81 82 83 84 85 86 89 8A 8B 8C 8D 8E 05 06 07 08 21 22 23
    2001 2002 2020 2021 2022 2023 2024 2025 2026 2027 2028 2029 202A 202B 202C 20A0
    30 31 32 33 34 35 36 37 38 39 3A 3B 3C 40 41 42 45 46
"""
LEFT_OUT = ("ISO Write Data", "ISO Check Status")


@pytest.mark.parametrize(("name", "arguments", "request_hex", "result"), ROWS)
def test_a_row_sends_what_the_manual_says(bench, name, arguments, request_hex, result):
    rig = bench(sim={"device": 405})
    rig.host.clear_traffic()
    assert rig.native(name, **arguments) == result
    assert rig.requests() == [bytes.fromhex(request_hex)]


def test_record_settings_are_read_back(bench):
    rig = bench(mode="reader")
    rig.native("set_record_text", part="postcode", text="\x02é")
    assert rig.native("get_record_settings") == {
        "structures": structure(),
        "prefix": "",
        "suffix": "\r\n",
        "termix": "",
        "postcode": "\x02é",
        "sending": "on_change",
        "cycle_s": 1.0,
        "request": "?",
        "away_s": 2.0,
    }
    assert rig.sim.reading


@pytest.mark.parametrize(
    ("name", "arguments", "code"),
    [
        ("set_rf_parameters", {"amplification": 1}, Code.UNSUPPORTED),
        ("get_rf_parameters", {}, Code.UNSUPPORTED),
        ("set_baud", {"baud": 1234}, Code.BAD_REQUEST),
        ("store_record_key", {"key_type": "aes", "key": KEY}, Code.BAD_REQUEST),
    ],
)
def test_refused_before_anything_is_sent(bench, name, arguments, code):
    rig = bench(sim={"device": 155})
    rig.host.clear_traffic()
    with pytest.raises(CommandError) as caught:
        rig.native(name, **arguments)
    assert (caught.value.code, rig.requests()) == (code, [])


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("set_structures", {"data": "00"}, "no usable"),
        ("set_structures", {"data": structure() + structure(2)[:12]}, "20 bytes each"),
        ("set_output", {"number": 1, "on": False, "pulse_s": 1}, "leave out on"),
    ],
)
def test_wrong_fields_are_refused_before_the_command_is_queued(name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        load_natives("gis")[name].arguments(**arguments)


def test_keys_are_concealed_from_a_trace(bench):
    rig, shown = bench(), []
    write = rig.driver.port.write
    rig.driver.port.write = lambda data: (secret_requests.get() or shown.append(data), write(data))
    rig.native("store_key", slot=0, key=KEY)
    rig.native("store_record_key", key=KEY)
    rig.native("raw", code=0x39, data=f"0000{KEY}")
    rig.uids()
    assert rig.host.received().count(bytes.fromhex(KEY)) == 3
    assert shown
    assert bytes.fromhex(KEY) not in b"".join(shown)


def test_the_next_poll_undoes_quiet_and_a_field_that_is_off(bench):
    tag, card = make_tag("icode-slix"), make_tag("ntag213")
    rig = bench(card)
    for name, state in ("select", "selected"), ("reset_to_ready", "ready"), ("stay_quiet", "quiet"):
        rig.native(name, tag)
        assert tag.state == state
    assert rig.uids() == [card.uid, tag.uid]
    rig.native("set_field", on=False)
    assert not rig.field.rf_on
    assert rig.uids() == [card.uid, tag.uid]


@pytest.mark.parametrize(
    ("name", "chip", "arguments", "code"),
    [
        ("write_multiple", "icode-slix", {"block": 0, "data": "11" * 8}, Code.UNSUPPORTED),
        ("write_multiple", "icode-slix2", {"block": 78, "data": "11" * 8}, Code.PROTECTED),
        ("write_multiple", "st25dv04k", {"block": 0, "data": "11"}, Code.BAD_REQUEST),
        ("set_value", "mifare-classic-1k", {"block": 7, "value": 1}, Code.PROTECTED),
        ("get_value", "mifare-classic-1k", {"block": 4}, Code.BAD_REQUEST),
    ],
)
def test_tag_natives_check_as_the_gateways_own_commands_do(bench, name, chip, arguments, code):
    tag = make_tag(chip)
    with pytest.raises(CommandError) as caught:
        bench().native(name, tag, **arguments)
    assert (caught.value.code, tag.writes) == (code, 0)


def test_a_value_that_is_not_stored_is_not_verified(bench):
    tag = make_tag("mifare-classic-1k")
    tag.ignore_writes = True
    with pytest.raises(CommandError, match="did not show"):
        bench().native("set_value", tag, block=4, value=1)


def test_every_command_of_the_manual_is_sent_by_something(bench):
    rig = bench(sim={"device": 405}, card_kbps=212)
    vicinity, classic = make_tag("st25dv04k"), make_tag("mifare-classic-1k")
    tag = rig.open(vicinity)
    tag.write(0, bytes(8))
    tag.lock(0, 1)
    for register in Register:
        tag.write_register(register, 1)
        tag.lock_register(register)
    rig.driver.iso15693.lock_status(vicinity.uid, 0, 1)  # for chips whose reads do not show locks
    assert rig.native("write_multiple", vicinity, block=2, data="ab" * 8) == {"verified": True}
    for name in ("select", "reset_to_ready", "stay_quiet"):
        rig.native(name, vicinity)
    assert rig.native("set_value", classic, block=4, value=-7) == {"verified": True}
    rig.open(classic).change_value(4, 2)
    assert rig.native("get_value", classic, block=4) == {"value": -5}
    rig.open(make_tag("my-d")).read(3)
    rig.open(make_tag("ntag-i2c-2k")).write(256, b"page")
    for chip in ("iso14443-4a", "iso14443b"):
        rig.open(make_tag(chip)).transmit([bytes.fromhex("00B0000000")])
    rig.native("get_record_settings")
    for name, arguments, _, _ in ROWS:
        if name != "raw":
            rig.native(name, **arguments)

    used = {(r[:1] + r[2:3] if r[0] == 0x20 else r[:1]).hex().upper() for r in rig.requests()}
    assert used == set(MANUAL.split())
    assert all(name in PAGE.split("## Left out")[1] for name in LEFT_OUT)


def test_the_page_lists_every_native_and_setting():
    natives = PAGE.split("## Native commands")[1].split("\n## ")[0]
    rows = {m[1]: m for m in re.finditer(r"^\| `(\w+)` \| ([^|]+) \|([^|]*)\|", natives, re.M)}
    assert set(rows) == set(load_natives("gis"))
    for name, native in load_natives("gis").items():
        assert rows[name][2] == (", ".join(native.needs) or "direct")
        assert all(f"`{field}`" in rows[name][3] for field in native.arguments.model_fields)
    for setting in set(GisSettings.model_fields) - set(ReaderSettings.model_fields):
        assert f"`{setting}`" in PAGE
