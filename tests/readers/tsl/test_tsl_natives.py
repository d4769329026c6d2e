"""Native commands, and that nothing in the manuals is forgotten."""

import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from gateway.basics.errors import ReaderError
from gateway.readers import load_driver, load_natives
from gateway.readers.settings import ReaderSettings
from gateway.sim.tags import make_tag
from gateway.tags.iso15693.link import Register
from tests.readers.tsl.bench import fails, hx, run_native

DOCS = Path(__file__).parents[3] / "docs" / "readers"
DATA = hx("0123456789ABCDEF")
both = pytest.mark.parametrize("model", ["puk", "ppt8800"])

# Every command of the manuals, by destination.
SHARED = {
    0x02: "01 02 03 04 05 06 07",
    0x04: "01 02 20 21 22 23 24 25 26 27 28 29 2A 2B 2C",
    0x05: "01 02 03 04 05",
}
MANUALS = {
    "puk": {**SHARED, 0x01: "01 04 10 B0 B2 B3 F0 F1"},
    "ppt8800": {
        **SHARED,
        0x01: "01 04 10 F0 F1 F2 FF",
        0x03: "01 02 03 04 05 06 07 08 09 0A 0B",
        0x06: "01",
    },
}


def use_everything(b, model):
    driver = b.driver
    iso, tagit, pico = (b.field.add(make_tag(c)) for c in ("st25dv04k", "tagit-hf", "picotag"))
    for virtual, block in ((iso, 0), (tagit, 0), (pico, 5)):
        b.open(virtual).write(block, DATA)
    for virtual in (iso, tagit):
        b.open(virtual).lock(0, 1)
        run_native(driver, "stay_quiet", b.open(virtual))
    tag = b.open(iso)
    for register in Register:
        tag.lock_register(register)
    assert driver.iso15693.lock_status(iso.uid, 0, 2) == [True, False]
    run_native(driver, "select", tag)
    assert iso.state == "selected"
    run_native(driver, "reset_to_ready", tag)
    assert iso.state == "ready"
    run_native(driver, "write_multiple", tag, block=4, data=DATA)
    run_native(driver, "write_and_lock", b.open(tagit), block=4, data=DATA[:4])
    run_native(driver, "write_serial_number", serial="A1")
    run_native(driver, "reset")
    if model == "puk":
        for on in (True, False):
            run_native(driver, "power_save", on=on)
        stored = {"cycles": 1, "families": [], "stop_on_read": False, "power_save": "off"}
        run_native(driver, "configure", **stored)
        return
    tag = b.open(paged := b.field.add(make_tag("tiris-multi-page")))
    tag.write(2, DATA)
    tag.lock(2, 1)
    b.field.remove(paged)
    b.open(b.field.add(make_tag("tiris-read-write"))).write_identity(DATA)
    run_native(driver, "write_flash", data=bytes(144))
    assert b.reader.flash == bytes(144)


@both
def test_every_command_of_the_manual_is_sent_or_listed_as_left_out(bench, model):
    b = bench(model, simulator={"serial": ""})
    use_everything(b, model)
    stream, used = b.host.received(), set()
    while stream:
        used.add((stream[2], stream[3]))
        stream = stream[9 + stream[5] :]
    page = (DOCS / f"{model}.md").read_text()
    left_out = {(0x03, int(code, 16)) for code in re.findall(r"^\| (0\w) \|", page, re.MULTILINE)}
    manual = {(dst, code) for dst, codes in MANUALS[model].items() for code in hx(codes)}
    assert used == manual - left_out


@both
def test_the_page_has_every_setting_and_native_command(model):
    page, driver = (DOCS / f"{model}.md").read_text(), load_driver(model)
    for name in driver.Settings.model_fields.keys() - ReaderSettings.model_fields.keys():
        assert f"| `{name}` |" in page
    section = page.split("## Native commands")[1]
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\| (.*?) \|", section, re.MULTILINE)
    assert {
        name: (set(re.findall(r"\w+", fields)) - {"uid"}, needs) for name, fields, needs in rows
    } == {
        name: (set(row.arguments.model_fields), ", ".join(row.needs) or "`send --direct`")
        for name, row in load_natives(model).items()
    }


@pytest.mark.parametrize("chip", ["icode-sli", "tagit-hf"])
def test_a_poll_works_after_any_native(bench, chip):
    virtual, other = make_tag(chip), make_tag(chip)
    b = bench("puk", virtual, other, simulator={"manual_carrier": True})
    everyone = b.uids()
    run_native(b.driver, "stay_quiet", b.open(virtual))
    link = b.driver.tagit if chip == "tagit-hf" else b.driver.iso15693
    assert [tag.uid for tag in link.inventory().tags] == [other.uid]
    assert b.uids() == everyone
    run_native(b.driver, "carrier", on=False)
    assert (b.reader.carrier, b.uids()) == (0, everyone)
    assert run_native(b.driver, "raw", destination=2, command=7) == {
        "options": 0xFF,
        "data": b"\x07",
    }
    assert b.uids() == everyone


def test_write_multiple_is_checked_and_read_back(bench):
    able, unable = make_tag("st25dv04k"), make_tag("icode-slix2")
    b = bench("puk", able, unable)

    def write(virtual, block, data=DATA):
        return run_native(b.driver, "write_multiple", b.open(virtual), block=block, data=data)

    assert (write(able, 2), able.memory[8:16]) == ({"verified": True}, DATA)
    able.locked.add(1)
    for code, arguments in {
        "locked": (able, 0),
        "bad_request": (able, 4, DATA[:5]),
        "out_of_range": (able, 127),
        "protected": (unable, 78),
        "verify_failed": (unable, 0),
    }.items():
        with fails(code):
            write(*arguments)
    assert (able.writes, unable.writes) == (1, 0)


def test_write_and_lock_is_checked_and_read_back(bench):
    virtual = make_tag("tagit-hf")
    b = bench("puk", virtual)

    def write(block, data=DATA[:4]):
        return run_native(b.driver, "write_and_lock", b.open(virtual), block=block, data=data)

    virtual.lose_write_answers = True
    assert write(1) == {"locked": [1], "verified": True}
    with fails("locked"):
        write(1)
    with fails("bad_request"):
        write(2, DATA)
    virtual.ignore_writes = True
    with fails("verify_failed"):
        write(2, bytes(4))  # which the block holds already
    assert (virtual.block(1), virtual.locked) == (DATA[:4], {1})


def test_a_chip_without_states_refuses_select(bench):
    virtual = make_tag("tagit-hf-i-standard")
    b = bench("puk", virtual)
    with fails("unsupported"):
        run_native(b.driver, "select", b.open(virtual))


def test_the_serial_number_is_written_once(bench):
    with pytest.raises(ReaderError, match="serial number not written"):
        run_native(bench("puk").driver, "write_serial_number", serial="A1")


def test_configure_does_not_overrule_button_mode(bench):
    stored = {"cycles": 1, "families": "tagit", "stop_on_read": False, "power_save": "off"}
    with fails("unsupported"):
        run_native(bench("puk", mode="button").driver, "configure", **stored)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("write_flash", {"data": "00" * 73}),
        ("write_flash", {"data": ""}),
        ("write_serial_number", {"serial": "é"}),
        ("write_serial_number", {"serial": "1" * 65}),
        ("carrier", {"on": True, "band": "both"}),
    ],
)
def test_bad_arguments_are_refused(name, arguments):
    with pytest.raises(ValidationError):
        load_natives("ppt8800")[name].arguments(**arguments)
