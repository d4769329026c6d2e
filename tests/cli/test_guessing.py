"""The settings that `init` offers for what sketches print, held against a second tag."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.finding import guessing

ADAFRUIT = "Found an ISO14443A card\n  UID Length: 4 bytes\n  UID Value: %s\n"
DUMP = "Card UID: %s\nCard SAK: 08\nSector Block 0 1 2 3\n 15 63 00 00 00 00 FF 07  [ 0 0 1 ]\n"


@pytest.mark.parametrize(
    ("lines", "first", "second", "ids"),
    [
        (DUMP, "04 A1 B2 C3", "04 5A 0B C2 11 6D 80", ["04-A1-B2-C3", "04-5A-0B-C2-11-6D-80"]),
        (ADAFRUIT, "0x4 0x5A 0xB 0xC2", "0x1 0x2 0x3 0x4", ["04-5A-0B-C2", "01-02-03-04"]),
        (
            "UID tag : %s \nMessage : denied\n",
            "04 12 34 56",
            "A B1 C D",
            ["04-12-34-56", "0A-B1-0C-0D"],
        ),
        (
            "In hex:  %s\nIn dec:  04 161 178 195\n",
            "04 A1 B2 C3",
            "0A 0B 0C 0D",
            ["04-A1-B2-C3", "0A-0B-0C-0D"],
        ),
        (
            "Wiegand HEX = %s, DECIMAL = 4087087, Type W26\n",
            "3E5D2F",
            "A5D2F",
            ["3E5D2F", "0A5D2F"],
        ),
        ('{"uid":"%s","n":7}\n', "04a1b2c3", "0a0b0c0d", ["04-A1-B2-C3", "0A-0B-0C-0D"]),
        (
            "%s (new)\n",
            "[1200] Tag 04:a1:b2:c3",
            "[98] Tag 0a:0b:0c:0d",
            ["04-A1-B2-C3", "0A-0B-0C-0D"],
        ),
        ("Card number: %s\n", "7616527", "123456", ["7616527", "123456"]),
        ("Card found\n%s\n", "04A1B2C3", "0A0B0C0D", ["04-A1-B2-C3", "0A-0B-0C-0D"]),
    ],
)
def test_the_first_offer_reads_one_id_from_each_tap(lines, first, second, ids):
    taps = [(lines % printed).encode() for printed in (first, second)]
    guess = guessing.guesses(taps[0], guessing.DRIVERS)[0]
    assert guess.tag == ids[0]
    assert [tag.plain_id for tag in guessing.read(b"".join(taps), guess.settings)] == ids


pieces = st.sampled_from(
    [b"UID", b": ", b"04A1B2C3", b"04 A1 B2 C3", b"12", b"\n", *map(str.encode, "\\([{*?.")]
)


@given(st.lists(pieces | st.binary(max_size=3), max_size=15).map(b"".join))
def test_every_offer_reads_the_id_that_it_shows(heard):
    for guess in guessing.guesses(heard + b"\n", ["line"]):
        assert guess.tag in [tag.plain_id for tag in guessing.read(heard + b"\n", guess.settings)]
