"""Fujitsu's MB89R116 and MB89R118 answer on one subcarrier, and only if asked for one."""

import pytest

from tests.support.rig import code_of, uid_of


def use_both_chips(reader):
    for chip in ("mb89r116", "mb89r118"):
        tag = reader.present(chip)
        assert code_of(reader.command("write", uid=uid_of(tag), block=4, data="A5" * 8)) == "ok"
        assert tag.block(4) == b"\xa5" * 8


@pytest.mark.parametrize("setup", ["gis", "puk"])
def test_a_reader_that_asks_for_two_by_default_needs_the_setting(rig, setup):
    default, reader = rig.add(setup, "default"), rig.add(setup, subcarriers=1)
    rig.start()
    default.put("mb89r118")
    assert default.command("inventory")["tags"] == []
    use_both_chips(reader)
    reader.present("icode-slix")


@pytest.mark.parametrize("setup", ["tm001-2007", "skyetek"])
def test_the_other_readers_need_no_setting(rig, setup):
    use_both_chips(rig.run(setup))
