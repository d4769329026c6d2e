"""Debian's libnfc (package libnfc-bin) as an outside check of the simulator and the tags."""

import os
import random
import subprocess

import pytest

from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag


@pytest.fixture
def libnfc(tmp_path):
    def run(tags, *command, answers=""):
        reader = make_reader("pn532", Field(*tags))
        with PtyHost(reader, tmp_path / "pn532", check_baud=True) as host:
            only_this_pty = {
                "LIBNFC_DEVICE": f"pn532_uart:{os.readlink(host.link)}",
                "LIBNFC_AUTO_SCAN": "false",
            }
            return subprocess.run(
                command,
                env=os.environ | only_this_pty,
                cwd=tmp_path,
                input=answers,
                capture_output=True,
                text=True,
                timeout=60,
                check=True,
            ).stdout

    return run


def test_nfc_list_finds_every_card(libnfc):
    tags = [make_tag(chip) for chip in ("ntag213", "mifare-classic-1k", "phone", "iso14443b")]
    listing = libnfc(tags, "nfc-list")
    assert "3 ISO14443A passive target(s) found" in listing
    for tag in tags:
        assert tag.uid.hex(" ").replace(" ", "  ") in listing


@pytest.mark.parametrize(
    ("chip", "announced", "secret_bytes"),
    [
        ("ultralight", "Reading 16 pages", 0),
        ("ultralight-ev1-11", "MF0UL11", 8),
        ("ultralight-ev1-21", "MF0UL21", 8),
        ("ntag213", "NTAG213", 8),
        ("ntag215", "NTAG215", 8),
        ("ntag216", "NTAG216", 8),
    ],
)
def test_nfc_mfultralight_names_and_reads_the_chip(libnfc, tmp_path, chip, announced, secret_bytes):
    tag = make_tag(chip)
    tag.memory[16:64] = random.Random(1).randbytes(48)
    assert announced in libnfc([tag], "nfc-mfultralight", "r", "dump")
    shown = tag.memory[: len(tag.memory) - secret_bytes] + bytes(secret_bytes)
    assert (tmp_path / "dump").read_bytes() == shown


def test_nfc_mfultralight_writes(libnfc, tmp_path):
    tag = make_tag("ntag213")
    image = tag.memory[:16] + random.Random(2).randbytes(144) + tag.memory[160:]
    (tmp_path / "dump").write_bytes(image)
    libnfc([tag], "nfc-mfultralight", "w", "dump", answers="n\n" * 4)
    assert tag.memory == image


def test_nfc_mfclassic_reads(libnfc, tmp_path):
    tag = make_tag("mifare-classic-1k")
    tag.set_block(5, b"sixteen bytes ok")
    # Version 1.8.0 probes block 0 and does not select again, which wastes its first key, the
    # factory's, on the first sector that it reads. So that sector gets another well-known key.
    tag.set_sector(15, key_a=bytes.fromhex("D3F7D3F7D3F7"))
    assert "64 of 64 blocks read" in libnfc([tag], "nfc-mfclassic", "r", "a", "u", "dump")
    assert (tmp_path / "dump").read_bytes()[80:96] == b"sixteen bytes ok"
