import re
from pathlib import Path

import pytest

from gateway.basics.errors import Code, CommandError
from gateway.readers import load_natives
from gateway.readers.native import DIRECT_ONLY, TagNative
from gateway.tags.iso15693.link import Register

NATIVES = load_natives("tm001")
PAGE = Path(__file__).parents[3] / "docs/readers/tm001.md"
PAIR = "0102030405060708"

# Every command of the manual, as the digits after 0304, with the native that sends it if any.
MANUAL = {
    "FF": None,
    "10": "write_register",
    "11": "write_continuous",
    "12": "read_register",
    "13": "read_continuous",
    "14": None,
    "15": "direct_command",
    "16": "write_raw",
    "18": "request",
    "34": None,
    "0F": "direct_mode",
    "F0": "agc",
    "F1": "receiver_input",
    "03": "enable",
    "0C": "multi_reader",
    "B0": None,
    "A0": None,
    "A2": None,
    "1850": None,
    "18..01": None,
    "18..02": "stay_quiet",
    "18..20": None,
    "18..21": None,
    "18..22": None,
    "18..23": None,
    "18..24": "write_multiple",
    "18..25": "select",
    "18..26": "reset_to_ready",
    "18..27": None,
    "18..28": None,
    "18..29": None,
    "18..2A": None,
    "18..2B": None,
    "18..2C": None,
    "18..A207": "write_2_blocks",
    "18..A307": "lock_2_blocks",
}
ARGUMENTS = {
    "address": 0x0B,
    "value": 7,
    "count": 2,
    "code": 0x0F,
    "family": "iso15693",
    "on": True,
    "input": "am",
    "block": 4,
    "data": PAIR,
}


def run(reader, name, virtual=None, **fields):
    row = NATIVES[name]
    target = [reader.open(virtual)] if isinstance(row, TagNative) else []
    return row.run(reader.driver, *target, row.arguments(**fields))


def code_of(*arguments, **fields):
    with pytest.raises(CommandError) as failure:
        run(*arguments, **fields)
    return failure.value.code


def test_the_gateways_own_commands_cover_the_rest_of_the_manual(bench):
    reader = bench()
    reader.put("iso14443b")
    reader.put("ntag213")
    tag = reader.open(reader.put("icode-slix"))
    tag.write(0, bytes(8))
    tag.lock(0, 1)
    for register in Register:
        tag.lock_register(register)
    reader.driver.iso15693_link.lock_status(tag.uid, 0, 2)
    sent = reader.host.received().decode()
    assert [c for c, name in MANUAL.items() if not name and not re.search("0304" + c, sent)] == []
    assert "`64` to `71`" in PAGE.read_text()  # the manual's tables from another product


@pytest.mark.parametrize(("command", "name"), [row for row in MANUAL.items() if row[1]])
def test_a_native_sends_the_manuals_command(bench, command, name):
    reader = bench(families=["iso15693"])
    virtual = reader.put("st25dv04k" if name == "write_multiple" else "tagit-hf-i-plus")
    reader.host.clear_traffic()
    fields = {key: ARGUMENTS[key] for key in NATIVES[name].arguments.model_fields}
    if name == "multi_reader":
        with pytest.raises(Exception, match="does not know command 0C"):
            run(reader, name)
    else:
        run(reader, name, virtual, **fields)
    assert re.search("0304" + command, reader.host.received().decode())
    if not NATIVES[name].reconnects:
        assert reader.uids() == {virtual.uid}


def test_the_page_lists_each_native_with_its_fields_and_permission():
    assert set(NATIVES) == set(filter(None, MANUAL.values()))
    for name, row in NATIVES.items():
        (line,) = re.findall(rf"^\| `{name}` \|.*", PAGE.read_text(), re.MULTILINE)
        assert f"| {' '.join(row.needs) or 'direct'} |" in line
        assert all(f"`{field}`" in line for field in row.arguments.model_fields)


def test_raw_access_is_direct_only():
    over_mqtt = {MANUAL[c] for c in MANUAL if c.startswith(("18.", "F0", "F1"))} - {None}
    assert {name for name, row in NATIVES.items() if row.needs != DIRECT_ONLY} == over_mqtt


@pytest.mark.parametrize("simulator", ["tm001", "2013"])
def test_the_receiver_settings_outlast_polls_and_a_reboot(bench, simulator):
    reader = bench(simulator)
    run(reader, "agc", on=True)
    run(reader, "receiver_input", input="pm")
    reader.host.reboot()
    reader.uids()
    assert run(reader, "read_register", address=0) == {"value": 0x2D}
    run(reader, "agc", on=False)
    run(reader, "receiver_input", input="am")
    assert run(reader, "read_continuous", address=0, count=1) == {"data": b"\x21"}


def test_a_raw_request(bench):
    reader = bench()
    reader.put("icode-sli", "E004010007651774")
    assert run(reader, "request", family="iso15693", data="022B") == {
        "data": bytes.fromhex("000F74176507000104E000001B0301"),
        "collision": False,
    }


def test_a_disabled_reader_comes_back(bench):
    reader = bench()
    run(reader, "enable", on=False)
    tag = reader.put("icode-slix")
    assert reader.connect().uids() == {tag.uid}


def test_pairs_of_blocks_are_checked_and_read_back(bench):
    reader = bench(families=["iso15693"])
    plus, other = reader.put("tagit-hf-i-plus"), reader.put("icode-slix")
    assert run(reader, "write_2_blocks", plus, block=2, data=PAIR) == {"verified": True}
    assert run(reader, "lock_2_blocks", plus, block=2) == {"locked": [2, 3], "verified": True}
    assert (plus.memory[8:16].hex(), plus.locked) == (PAIR, {2, 3})
    plus.locked.add(4)
    assert run(reader, "lock_2_blocks", plus, block=4)["locked"] == [4, 5]
    assert code_of(reader, "write_2_blocks", plus, block=2, data=PAIR) is Code.LOCKED
    assert code_of(reader, "write_2_blocks", plus, block=7, data=PAIR) is Code.BAD_REQUEST
    assert code_of(reader, "write_2_blocks", plus, block=8, data="01") is Code.BAD_REQUEST
    assert code_of(reader, "lock_2_blocks", plus, block=64) is Code.OUT_OF_RANGE
    assert code_of(reader, "lock_2_blocks", other, block=2) is Code.UNSUPPORTED
    plus.ignore_writes = True
    assert code_of(reader, "write_2_blocks", plus, block=8, data=PAIR) is Code.VERIFY_FAILED
    assert code_of(reader, "lock_2_blocks", plus, block=8) is Code.VERIFY_FAILED
    assert other.writes == 0


def test_write_multiple_keeps_to_user_memory(bench):
    reader = bench(families=["iso15693"])
    tag = reader.put("icode-slix2")
    assert code_of(reader, "write_multiple", tag, block=78, data=PAIR) is Code.PROTECTED
    assert code_of(reader, "write_multiple", tag, block=0, data="01") is Code.BAD_REQUEST
    assert code_of(reader, "write_multiple", tag, block=0, data=PAIR) is Code.UNSUPPORTED
    assert tag.writes == 0
