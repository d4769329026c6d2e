"""The docs' tables and links, held against the product."""

import re
from pathlib import Path

import pytest

from gateway.basics.errors import Code
from gateway.basics.logs import LogSettings
from gateway.config.settings import GatewaySettings
from gateway.history.settings import HistorySettings
from gateway.homeassistant.settings import HomeAssistantSettings
from gateway.mqtt.settings import MqttSettings
from gateway.readers import DRIVERS, load_driver
from gateway.station.commands.table import COMMANDS
from gateway.web.settings import WebSettings
from tests.support.rig import code_of, uid_of

PROJECT = Path(__file__).parents[2]
DOCS = PROJECT / "docs"
COLUMNS = (
    {"info", "inventory"},
    {"read", "write"},
    {"lock"},
    {"read_ndef", "write_ndef", "lock_ndef"},
    {"write_afi", "lock_afi", "write_dsfid", "lock_dsfid"},
    {"read_value", "write_value", "change_value"},
    {"apdu"},
    {"write_identity"},
)
# For each column, a request that reaches the tag. It may fail, but not as unsupported.
PROBES = (
    ("info", {}),
    ("read", {}),
    ("lock", {"block": 4}),
    ("read_ndef", {}),
    ("write_afi", {"afi": 0}),
    ("write_value", {"block": 8, "value": 1}),
    ("apdu", {"data": "00A4040000"}),
    ("write_identity", {"data": "0102030405060708"}),
)
CHIPS = {
    "iso15693": ["icode-slix"],
    "iso14443a": ["ntag213", "mifare-classic-1k", "iso14443-4a"],
    "iso14443b": ["iso14443b"],
    "tagit": ["tagit-hf"],
    "picotag": ["picotag"],
    "tiris": ["tiris-multi-page"],
    "em4100": ["em4100"],
    "epc_gen2": ["higgs-3"],
}


def rows(page):
    lines = re.findall(r"(?m)^\|(.*)\|$", (DOCS / page).read_text())
    return [[cell.strip(" `") for cell in line.split("|")] for line in lines]


def documented(driver):
    table = [row for row in rows("readers.md") if len(row) == 2 + len(COLUMNS)]
    return {row[1]: [cell == "yes" for cell in row[2:]] for row in table if row[0] == driver}


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_table_of_readers_is_what_the_drivers_offer(driver):
    offered = load_driver(driver).operations
    assert {
        family: set().union(*(names for names, yes in zip(COLUMNS, cells, strict=True) if yes))
        for family, cells in documented(driver).items()
    } == ({"unknown": offered["unknown"]} if driver == "line" else offered)


@pytest.mark.parametrize("setup", ["puk", "ppt8800", "gis", "skyetek", "tm001-2007", "pn532"])
def test_the_table_of_readers_is_what_the_service_does(rig, setup):
    reader = rig.run(setup)
    for family, cells in documented(reader.setup.driver).items():
        if family not in reader.host.reader.families:
            assert cells[1:] == [False] * 7, f"{family} is claimed, but not simulated"
            continue
        works = [False] * len(PROBES)
        for chip in CHIPS[family]:
            tag = reader.present(chip)
            for column, (command, fields) in enumerate(PROBES):
                code = code_of(reader.command(command, uid=uid_of(tag), **fields))
                assert code in ("ok", "unsupported", "protected"), (chip, command)
                works[column] |= code != "unsupported"
            reader.field.remove(tag)
        assert works == cells, family


def test_every_command_and_error_code_is_documented_with_its_permissions():
    table = {name.strip("`"): row[1] for row in rows("commands.md") for name in row[0].split(", ")}
    for name, command in COMMANDS.items():
        assert set(table[name].split(", ")) - {""} == set(command.needs), name
    assert set(Code) <= set(table)


def test_every_setting_is_documented():
    common = (DOCS / "configuration.md").read_text()
    for model in (
        GatewaySettings,
        LogSettings,
        MqttSettings,
        HomeAssistantSettings,
        HistorySettings,
        WebSettings,
    ):
        assert [key for key in model.model_fields if f"`{key}`" not in common] == []
    for driver in DRIVERS:
        pages = common + (DOCS / "readers" / f"{driver}.md").read_text()
        settings = load_driver(driver).Settings.model_fields
        assert [key for key in settings if f"`{key}`" not in pages] == [], driver


@pytest.mark.parametrize(
    "page", [PROJECT / "README.md", *sorted(DOCS.rglob("*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists():
            broken.append(path)
        elif anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            if anchor not in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]:
                broken.append(f"{path}#{anchor}")
    assert broken == []
