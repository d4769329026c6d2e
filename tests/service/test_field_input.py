"""What people's readers print and what people type, through the service and a real broker."""

from gateway.sim.tags import make_tag
from tests.support.setups import Setup

ADAFRUIT = b"Found an ISO14443A card\r\n  UID Value: 0x04 0x5A 0x0B 0xC2 0x11 0x6D 0x80\r\n\r\n"
WIEGAND = b"Wiegand HEX = %s, DECIMAL = 679215, Type W26\r\n"
GS1 = b"010401234567890121AB34\x1d1730123110LOT7\r"

# Each reader's driver and settings, what it sends, and the scans that must come of that.
READERS = {
    "raw_check": ("rdm6300", {}, b"\x020A14BE3C55\xc9\x03" * 5, ["0A-14-BE-3C-55"]),
    "em18": ("rdm6300", {"repeats": False}, b"0B00AD1C44FE", ["0B-00-AD-1C-44"]),
    "gwiot": (
        "rdm6300",
        {"repeats": False},
        bytes.fromhex("020A022F00B5D6A4E003"),
        ["2F-00-B5-D6-A4"],
    ),
    "etx": ("line", {}, b"\x021A2B3C4D\x03\x025E6F7081\x03", ["1A-2B-3C-4D", "5E-6F-70-81"]),
    "unpadded": ("line", {}, b"45A0BC3\r\n4 5A B C2\r\n", ["04-5A-0B-C2"]),
    "unpadded_0x": (
        "line",
        {"pattern": "UID: (.*)"},
        b"UID:  0x4 0x5A 0xB 0xC2 0x11 0x6D 0x80\r\nUID: 0x14 0x5A 0x1B 0xC2\r\n",
        ["04-5A-0B-C2-11-6D-80", "14-5A-1B-C2"],
    ),
    "wiegand": (
        "line",
        {"pattern": r"Wiegand HEX = (\w+),.*"},
        WIEGAND % b"3E5D2F" + WIEGAND % b"A5D2F",
        ["3E5D2F", "0A5D2F"],
    ),
    "indented": ("line", {"pattern": "  UID Value: (.*)"}, ADAFRUIT, ["04-5A-0B-C2-11-6D-80"]),
    "phone": (
        "line",
        {"pattern": "Card UID: (.*)"},
        b"Card UID: 08 11 22 33\r\nCard UID: 04 11 22 33\r\n",
        ["04-11-22-33"],
    ),
    "decimal": ("line", {"format": "decimal"}, b"0415146D03\r0415146203\r", ["0415146203"]),
    "gs1": (
        "line",
        {"format": "text"},
        GS1 + b"4012345678901\r",
        ["010401234567890121AB34\u241d1730123110LOT7", "4012345678901"],
    ),
}


def test_each_reader_gives_its_scans_and_no_others(rig):
    for name, (driver, settings, _, _) in READERS.items():
        rig.add(Setup(name, driver, settings), name)
    rig.start()
    for name, (_, _, sent, scans) in READERS.items():
        reader = rig.readers[name]
        reader.host.inject(sent)
        reader.wait(lambda reader=reader, scans=scans: scans[-1] in reader.scans())
        assert reader.scans() == scans, name
    assert rig.readers["phone"].events()[0]["random_uid"] is True
    rig.process.wait_for_output("unpadded: a line has 7 hex digits")
    rig.process.wait_for_output(
        'decimal: a line has hex digits, so it is no scan. Try format = "hex"'
    )


def test_an_rdm6300s_ghosts_are_no_scans(rig):
    reader = rig.run("rdm6300")
    for uid in ("BD7EDFFDDF", "C00D000000", "0000000000"):
        reader.host.call(lambda uid=uid: reader.host.reader.ghost(bytes.fromhex(uid)))
    rig.process.wait_for_output("an id came only once")
    reader.take(reader.present(make_tag("em4100", "0A0074380F")))
    assert reader.story() == [("arrived", "0A0074380F"), ("departed", "0A0074380F")]


def test_ids_spelt_as_other_software_spells_them_name_their_tags(rig):
    fobs = {
        "7616527": "0A0074380F",
        "12345678": "0A00BC614E",
        "0A0074381355": "0A00743813",
        "116,14352": "0A00743810",
    }
    cards = {"0x4 0x5A 0xB 0xC4": "045A0BC4", "0x04, 0x5A, 0x0B, 0xC5": "045A0BC5"}
    rig.add("rdm6300", "gate")
    rig.add("line", "parallax", families=["em4100"])
    rig.config["tags"] = {spelt: f"Tag {spelt}" for spelt in (*fobs, *cards, "0007616526")}
    rig.start()
    gate, parallax = rig.readers.values()
    for spelt, uid in fobs.items():
        gate.take(gate.present(make_tag("em4100", uid)))
        assert gate.events()[-1]["name"] == f"Tag {spelt}"
    parallax.host.inject(b"\n0A0074380E\r")
    (event,) = parallax.wait(parallax.events)
    assert (event["decimal"], event["name"]) == ("0007616526", "Tag 0007616526")

    rig.process.stop()
    sketch = rig.add("line", "sketch")
    rig.start()
    sketch.host.inject("".join(f"{uid}\r\n" for uid in cards.values()).encode())
    sketch.wait(lambda: len(sketch.events()) == len(cards))
    assert [event["name"] for event in sketch.events()] == [f"Tag {spelt}" for spelt in cards]
