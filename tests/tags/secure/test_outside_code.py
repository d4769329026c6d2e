"""libfreefare and nfcpy work on the same simulated cards as the gateway, through a PN532."""

import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import ndef
import nfc
import nfc.clf.pn532
import nfc.clf.transport
import pytest

from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.tags.ndef.message import Consent, read_records, write_records
from gateway.tags.secure.keying import prove, take_keys_back
from gateway.tags.secure.keys import derive_key
from tests.support.secure_tags import CHIPS, SECRET, enrolled, has_factory_keys, run

APPLICATION, FACTORY = 0x524647, "00" * 16


def pn532_with(card, folder):
    return PtyHost(make_reader("pn532", Field(card)), folder / "pn532")


def libfreefare(card, folder, *steps):
    with pn532_with(card, folder) as host:
        only_this_pty = {
            "LIBNFC_DEVICE": f"pn532_uart:{os.readlink(host.link)}",
            "LIBNFC_AUTO_SCAN": "false",
        }
        command = [sys.executable, Path(__file__).parent / "freefare.py", json.dumps(steps)]
        ran = subprocess.run(
            command, env=os.environ | only_this_pty, capture_output=True, text=True, timeout=60
        )
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def test_libfreefare_opens_a_desfire_that_the_gateway_enrolled(tmp_path):
    card = enrolled("desfire-ev1")
    master, door = (derive_key(SECRET, card.uid, number) for number in (0, 1))
    assert libfreefare(
        card,
        tmp_path,
        ("select", APPLICATION),
        ("authenticate", 1, FACTORY),
        ("authenticate", 1, door.value.hex()),
        ("version", 1),
        ("uid",),
        ("authenticate", 0, master.value.hex()),
        ("change", 1, FACTORY, 0, door.value.hex()),
        ("change", 0, FACTORY, 0, master.value.hex()),
    ) == [0, -1, 0, door.version, card.uid.hex(), 0, 0, 0]
    assert has_factory_keys(card)


def test_the_gateway_opens_a_desfire_that_libfreefare_enrolled(tmp_path):
    card = make_tag("desfire-ev1")
    steps = [("create", APPLICATION), ("select", APPLICATION), ("authenticate", 0, FACTORY)]
    for number in (1, 0):
        key = derive_key(SECRET, card.uid, number)
        steps.append(("change", number, key.value.hex(), key.version, FACTORY))
    assert libfreefare(card, tmp_path, *steps) == [0] * 5
    run(prove, card, SECRET)
    run(take_keys_back, card, SECRET, True)
    assert has_factory_keys(card)


class PatientPort(nfc.clf.transport.TTY):
    """nfcpy waits only 100 ms for some frames, which a busy machine can miss."""

    def read(self, timeout):
        return super().read(10_000)


@contextmanager
def nfcpy(card, folder):
    with (
        pn532_with(card, folder) as host,
        closing(PatientPort(os.readlink(host.link))) as port,
    ):
        frontend, logger = nfc.ContactlessFrontend(), nfc.clf.pn532.log
        port.write(b"\x55\x55" + bytes(14))  # wakes the chip
        chipset = nfc.clf.pn532.Chipset(port, logger)
        chipset.sam_configuration("normal")
        frontend.device = nfc.clf.pn532.Device(chipset, logger)
        yield nfc.tag.activate(frontend, frontend.sense(nfc.clf.RemoteTarget("106A")))


@pytest.mark.parametrize("chip", CHIPS)
def test_nfcpy_and_the_gateway_read_each_others_messages(tmp_path, chip):
    card, ours, theirs = enrolled(chip), "ours " * 40, "theirs " * 30
    if chip == "desfire-ev1":
        card.format_for_ndef()
    run(write_records, card, [[{"type": "text", "text": ours}]], Consent())
    with nfcpy(card, tmp_path) as tag:
        assert tag.ndef.records == [ndef.TextRecord(ours)]
        assert tag.ndef.capacity == {"ntag424": 254, "desfire-ev1": 2046}[chip]
        tag.ndef.records = [ndef.TextRecord(theirs)]
    assert run(read_records, card) == [{"type": "text", "text": theirs}]
