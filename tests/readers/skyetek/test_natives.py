"""The reader's own native commands, and that the whole manual is accounted for."""

import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from gateway.readers import load_natives
from gateway.readers.settings import ReaderSettings
from gateway.readers.skyetek import codes
from gateway.readers.skyetek.driver import SkyeTek
from gateway.readers.skyetek.parameters import PARAMETERS
from gateway.sim.tags import make_tag
from gateway.sim.tags.classic import value_block
from tests.readers.skyetek.bench import fails
from tests.support.rig import code_of, uid_of

PAGE = (Path(__file__).parents[3] / "docs/readers/skyetek.md").read_text()

# Every command of the manual, and the gateway command or native that sends it.
MANUAL = {
    0x0101: "inventory",
    0x0102: "read",
    0x0103: "write",
    0x0104: "activate_tag_type",
    0x0105: "deactivate_tag_type",
    0x0106: "set_data_rate",
    0x0107: "info",
    0x0108: "lock",
    0x0109: "kill",
    0x010A: "revive_tag",
    0x010B: "erase_tag",
    0x010C: "format_tag",
    0x010D: "set_data_rate",
    0x0110: "read_tag_configuration",  # 010E in the manual
    0x0111: "write_tag_configuration",  # 010F
    0x0201: "desfire_change_key",
    0x0202: "set_access_password",
    0x0203: "initialize_secure_memory",
    0x0204: "setup_secure_memory",
    0x0301: "desfire_list_applications",
    0x0302: "desfire_list_files",
    0x0303: "desfire_create_application",
    0x0304: "desfire_delete_application",
    0x0401: "desfire_list_files",
    0x0403: "desfire_create_file",
    0x0404: "desfire_get_file_settings",
    0x0405: "desfire_change_file_settings",
    0x0406: "desfire_read_file",
    0x0407: "desfire_write_file",
    0x0408: "desfire_delete_file",
    0x0409: "desfire_clear_records",
    0x040A: "desfire_credit",
    0x040B: "desfire_debit",
    0x040C: "desfire_limited_credit",
    0x040D: "desfire_get_value",
    0x040E: "desfire_debit",
    0x040F: "desfire_debit",
    0x0410: "desfire_read_records",
    0x0411: "desfire_write_record",
    0x0412: "desfire_change_key_settings",
    0x0413: "desfire_get_key_settings",
    0x0414: "desfire_get_key_version",
    0x0415: "desfire_change_key",
    0x0501: "enable_eas",
    0x0502: "disable_eas",
    0x0503: "scan_eas",
    0x0504: "write_afi",
    0x0505: "lock_afi",
    0x0506: "write_dsfid",
    0x0507: "lock_dsfid",
    0x0508: "credit_value",
    0x0509: "debit_value",
    0x0601: "store_key",
    0x0602: "load_key",
    0x1101: "load_defaults",
    0x1102: "reset",
    0x1103: "bootload",
    0x1201: "read_parameter",
    0x1202: "write_parameter",
    0x1301: "store_default",
    0x1302: "retrieve_default",
    0x1401: None,
    0x1402: "enable_debug",
    0x1403: "disable_debug",
    0x1404: "get_debug_messages",
    0x1405: "scan_payment",
}


def test_every_command_of_the_manual_is_implemented_or_named_as_left_out():
    assert len(MANUAL) == 66
    assert set(MANUAL) == set(codes.Command)
    offered = set(load_natives("skyetek")).union(*SkyeTek.operations.values())
    assert set(MANUAL.values()) - {None} <= offered
    left_out = {int(code, 16) for code in re.findall(r"^\| ([0-9A-F]{4}) \|", PAGE, re.M)}
    assert left_out == {code for code, name in MANUAL.items() if name is None}
    source = "".join(path.read_text() for path in Path(codes.__file__).parent.glob("*.py"))
    sent = {codes.Command[name] for name in re.findall(r"\bCommand\.([A-Z_]+)\b", source)}
    assert sent == set(MANUAL) - left_out


def test_the_page_has_every_native_with_its_fields_and_permission():
    pattern = r"^\| `(\w+)` \|(.*?)\| (read|write|lock|control|admin|direct) \|"
    rows = {name: (fields, needs) for name, fields, needs in re.findall(pattern, PAGE, re.M)}
    assert set(rows) == set(load_natives("skyetek"))
    for name, row in load_natives("skyetek").items():
        shared = {"secret", "key_number"} if name.startswith("desfire_") else set()
        listed = set(re.findall(r"`(\w+)`", rows[name][0]))
        assert listed - shared == set(row.arguments.model_fields) - shared, name
        assert rows[name][1] == (" ".join(row.needs) or "direct"), name


def test_the_page_has_every_setting_and_parameter():
    own = set(SkyeTek.Settings.model_fields) - set(ReaderSettings.model_fields)
    assert [name for name in (*own, *PARAMETERS) if f"`{name}`" not in PAGE] == []


def test_every_parameter_can_be_read(bench):
    rig = bench()
    for name, parameter in PARAMETERS.items():
        assert len(rig.native("read_parameter", parameter=name)["value"]) == parameter.size
    with pytest.raises(ValidationError, match='Did you mean "power"'):
        rig.native("read_parameter", parameter="powr")


def test_a_default_applies_after_a_reset(bench):
    rig = bench()
    assert rig.native("set_power", dbm=27)["dbm"] == 27
    rig.native("write_parameter", parameter="retry_count", value="09")
    rig.native("store_default", parameter="power", value="32")
    assert rig.native("retrieve_default", parameter="power") == {"value": b"\x32", "dbm": 10}
    assert (rig.sim.parameters[0x11], rig.sim.parameters[0x12]) == (b"\x09", b"\xdc")
    assert rig.native("reset")["acknowledged"]
    assert rig.native("read_parameter", parameter="power")["dbm"] == 10
    rig.native("load_defaults")
    assert rig.native("retrieve_default", parameter="power")["dbm"] == 20


@pytest.mark.parametrize("command", ["write_parameter", "store_default"])
def test_what_can_cut_the_link_is_changed_only_directly(bench, command):
    rig = bench()
    rig.host.clear_traffic()
    for name in ("baud_rate", "host_interface", "reader_id", "bootload", "operating_mode"):
        with fails("not_allowed", "send --direct"):
            rig.native(command, parameter=name, value=bytes(PARAMETERS[name].size))
    with fails("bad_request"):
        rig.native(command, parameter="power", value="0102")
    assert rig.host.received() == b""


def test_direct_commands_to_the_reader(bench):
    rig = bench()
    rig.native("store_any_default", address=4, value="0000002A")
    rig.native("write_any_parameter", address=7, value="04")
    assert (rig.sim.defaults[4], rig.sim.baud) == (b"\0\0\0\x2a", 115200)
    assert rig.native("raw", command="0x1201", fields="0012 0001") == {
        "response": "1201",
        "meaning": "read_system_parameter_pass",
        "passed": True,
        "data": b"\x96",
    }
    assert rig.native("raw", command="0x1401")["meaning"] == "command_not_implemented"
    rig.native("enable_debug")
    assert rig.native("get_debug_messages") == {"messages": ["debug on", "idle"]}
    rig.native("disable_debug")
    assert rig.native("get_debug_messages") == {"messages": []}
    rig.native("set_data_rate", tag_type="iso14443a-any", data="00")
    for name, fields, answer in (
        ("set_data_rate", {"tag_type": "0x0200", "data": "03"}, "rate not supported"),
        ("set_data_rate", {"tag_type": 0x0200, "data": "03", "direction": "to_tag"}, "800C"),
        ("revive_tag", {"tag_type": "epc-gen2-any", "data": "00"}, "revive tag fail"),
        ("scan_payment", {}, "payment scan mode fail"),
    ):
        with fails("reader_error", answer):
            rig.native(name, **fields)
    for name, code in (("activate_tag_type", "0104"), ("deactivate_tag_type", "0105")):
        with fails("unsupported", "not implemented"):
            rig.native(name, tag_type="icode-sli")
        assert bytes.fromhex(f"0008 0020 {code} 0121") in rig.host.received()
    rig.native("bootload")
    assert rig.sim.in_bootloader


def test_direct_commands_to_a_tag(bench):
    tag = make_tag("icode-slix")
    tag.memory[:] = b"x" * 112
    rig = bench(tag)
    assert rig.native("erase_tag", tag, address=1, count=2) == {"verified": True}
    assert tag.memory[:16] == b"xxxx" + bytes(8) + b"xxxx"
    tag.ignore_writes = True
    for name, fields in (("erase_tag", {"address": 0}), ("format_tag", {})):
        with fails("verify_failed"):
            rig.native(name, tag, **fields)
    tag.ignore_writes = False
    assert rig.native("format_tag", tag) == {"verified": True}
    assert tag.memory == bytes(112)
    for name, fields, end in (
        ("read_tag_configuration", {"count": 2}, "0110 0121 08 {} 0005 0002"),
        ("write_tag_configuration", {"data": "ABCD"}, "0111 0121 08 {} 0005 0002 0002 ABCD"),
    ):
        with fails("unsupported"):  # only CryptoRF and the like have such a zone
            rig.native(name, tag, address=5, **fields)
        assert bytes.fromhex(end.format(tag.uid.hex())) in rig.host.received()


@pytest.mark.parametrize(
    "chip", ["ntag213", "mifare-classic-1k", "desfire", "iso14443b", "picotag", "higgs-3"]
)
def test_a_direct_command_that_a_tag_lacks_is_unsupported(bench, chip):
    tag = make_tag(chip)
    rig = bench(tag)
    for name, fields in (
        ("read_tag_configuration", {"address": 4}),
        ("erase_tag", {"address": 4}),
        ("format_tag", {}),
    ):
        with fails("unsupported"):
            rig.native(name, tag, **fields)


def test_a_value_is_stepped_by_one_and_read_back(bench):
    card = make_tag("mifare-classic-1k")
    card.set_block(4, value_block(300, 4))
    rig = bench(card)
    for name, value in (("credit_value", 301), ("debit_value", 300), ("debit_value", 299)):
        assert rig.native(name, card, address=4) == {
            "data": value_block(value, 4),
            "verified": True,
        }
    with fails("protected"):
        rig.native("credit_value", card, address=7)
    card.ignore_writes = True
    with fails("verify_failed"):
        rig.native("credit_value", card, address=4)


def test_secure_memory_takes_its_keys_as_the_vendors_library_sends_them(bench):
    tag = make_tag("icode-slix")
    rig, keys = bench(tag), {"hmac_key": "A1A2", "cipher_key": "B1", "derive_keys": True}
    for name, fields, request in (
        ("initialize", {"hmac": "md5", "hmac_key": "A1"}, "0203 0121 07 000A 3080 0A0106 0401A1"),
        (
            "initialize",
            {"hmac": "sha256", "cipher": "aes128", **keys},
            "0203 0121 07 0014 3080 0A0103 0402A1A2 0A0131 0401B1 0101FF",
        ),
        ("setup", keys, "0204 0121 07 000E 3080 0402A1A2 0401B1 0101FF"),
    ):
        assert rig.native(f"{name}_secure_memory", tag, **fields) == {"verified": False}
        assert bytes.fromhex(f"0C28 {request} 0000") in rig.host.received()
    with pytest.raises(ValidationError, match="go together"):
        rig.native("initialize_secure_memory", tag, hmac="md5", **keys)


@pytest.mark.parametrize("setup", ["skyetek", "skyetek-loop"])
def test_natives_and_a_new_epc_over_mqtt(rig, setup):
    reader = rig.run(setup, scan="all")
    card, tag = reader.present("desfire"), reader.present("higgs-3")
    old, epc, password = uid_of(tag), "3034257BF7194E4000001A85", "A1A2B1B2"

    def native(name, **fields):
        return reader.command("native", name=name, **fields)

    assert native("desfire_create_application", uid=uid_of(card), application="010203")["verified"]
    assert native("desfire_list_applications", uid=uid_of(card))["applications"] == ["010203"]
    assert code_of(native("desfire_list_applications", uid=old)) == "unsupported"
    assert code_of(native("bootload")) == "not_allowed"
    assert native("set_access_password", uid=old, new_password=password)["verified"]
    locking = reader.command("lock", uid=old, block=0, count=32, password=password)
    assert (locking["locked"], locking["verified"]) == (list(range(32)), False)
    renamed = reader.command("write_identity", uid=old, data=epc)
    assert (renamed["uid"], renamed["new_uid"], renamed["verified"]) == (old, epc, True)
    reader.wait(lambda: ("departed", old) in reader.story())
    assert code_of(native("reset")) == "ok"
    assert reader.command("read", uid=epc, bank="epc", block=2, count=6, wait_s=9)["data"] == epc
    assert len(reader.scans()) == 2
    assert password not in rig.log
