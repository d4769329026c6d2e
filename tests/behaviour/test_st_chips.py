"""ST's ISO 15693 chips, through the real process and each kind of link."""

import pytest

from tests.support.rig import code_of, uid_of
from tests.support.setups import all_setups

RECORDS = [{"type": "text", "text": "Hello"}]
SENDS_ANY_FLAG = ("gis", "tm001")
ONE_SETUP_A_DRIVER = {s.driver: s for s in reversed(all_setups()) if s.polled and s.iso15693}


@pytest.fixture(params=["gis", "tm001", "puk", "skyetek"])
def reader(request, rig):
    return rig.run(ONE_SETUP_A_DRIVER[request.param])


def test_each_chip_does_what_it_can_and_refuses_the_rest_untouched(reader):
    tag = reader.present("st25tv512")
    assert reader.command("read")["data"] == "00" * 64
    assert code_of(reader.command("write_ndef", records=RECORDS)) == "ok"
    assert reader.command("read_ndef")["records"] == RECORDS
    reader.take(tag)

    tag = reader.present("st25tv16k")
    tag.memory[:8] = bytes.fromhex("E1408001 0300FE00")
    assert code_of(reader.command("write_ndef", records=RECORDS)) == "ok"
    writes = tag.writes
    assert code_of(reader.command("lock_ndef", uid=uid_of(tag))) == "unsupported"
    assert code_of(reader.command("lock", uid=uid_of(tag), block=0, count=3)) == "unsupported"
    assert (tag.writes, tag.locked) == (writes, set())
    reader.take(tag)

    for chip in ("m24lr64e", "m24lr64"):
        tag = reader.present(chip)
        tag.memory[:8] = bytes.fromhex("E140FF05 0300FE00")
        results = [
            reader.command("write", block=200, data="01020304"),
            reader.command("write_ndef", records=RECORDS),
            reader.command("read", block=200),
            reader.command("read_ndef"),
        ]
        if reader.setup.driver in SENDS_ANY_FLAG:
            assert (results[2]["data"], results[3]["records"]) == ("01020304", RECORDS)
            assert code_of(reader.command("write", block=2047, data="05060708")) == "ok"
            assert tag.block(2047) == bytes.fromhex("05060708")
        else:
            assert ({*map(code_of, results)}, tag.writes) == ({"unsupported"}, 0)
            assert all(chip in result["error"]["message"] for result in results)
        reader.take(tag)
