"""Commands that meet one tag run in the order in which they came, and a lock never runs blind."""

import pytest

from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of
from tests.support.setups import every_setup

DATA = bytes.fromhex("CAFE0001")


def misses_its_first(tag, count):
    """As at the edge of the field: it answers polls, but not yet other requests."""
    tag.miss_exchanges = count
    return tag


def write_then_lock(reader, tag, **write):
    where = {"uid": uid_of(tag), "block": 2, "wait_s": 20}
    write = {k: v for k, v in (where | {"data": DATA.hex()} | write).items() if v is not None}
    ids = reader.send("write", **write), reader.send("lock", **where)
    reader.barrier()
    return ids


@every_setup(lambda setup: setup.iso15693 and setup.polled)
def test_a_lock_never_overtakes_its_write(rig, setup):
    reader = rig.run(setup, ndef=False)
    for misses, named in ((3, True), (4, False), (7, True)):
        tag = misses_its_first(make_tag("icode-slix"), misses)
        ids = write_then_lock(reader, tag, uid=uid_of(tag) if named else None)
        reader.put(tag)
        codes = [code_of(reader.result(each)) for each in ids]
        if codes == ["ok", "ok"]:
            assert (tag.block(2), tag.locked) == (DATA, {2})
        else:  # it was the write itself that the tag missed
            assert (codes[1], tag.locked) == ("cancelled", set())
            assert codes[0] not in ("ok", "locked")
        reader.take(tag)


def test_a_command_that_waits_for_another_tag_holds_nothing_up(rig):
    reader = rig.run("puk")
    waiting, _ = write_then_lock(reader, make_tag("icode-slix"))
    tag = reader.present()
    assert code_of(reader.command("lock", uid=uid_of(tag), block=2)) == "ok"
    assert not reader.results(waiting)


@pytest.mark.parametrize("cause", ["verify_failed", "out_of_range", "no_tag", "cancelled"])
def test_a_lock_is_cancelled_when_the_write_before_it_fails(rig, cause):
    reader, tag = rig.run("puk"), make_tag("icode-slix")
    changes = {"out_of_range": {"block": 900}, "no_tag": {"wait_s": 1}}.get(cause, {})
    write, lock = write_then_lock(reader, tag, **changes)
    tag.ignore_writes = cause == "verify_failed"
    if cause == "cancelled":
        reader.send("cancel", target=write)
    elif cause != "no_tag":
        reader.put(tag)
    assert code_of(reader.result(write)) == cause
    assert reader.result(lock)["error"] == {
        "code": "cancelled",
        "message": f"The write before it failed ({cause}), so nothing was locked.",
    }
    assert tag.locked == set()


def test_lock_with_expect_locks_only_what_holds_it(rig):
    reader = rig.run("puk")
    tag = reader.present()
    tag.set_block(2, DATA)
    lock = {"uid": uid_of(tag), "block": 2}
    for wrong in ({"expect": "CAFE0002"}, {"expect": "CAFE"}, {"expect": DATA.hex(), "count": 2}):
        result = reader.command("lock", **lock, **wrong)
        assert (code_of(result), tag.locked) == ("verify_failed", set())
        assert "CAFE0001" not in str(result)
    assert code_of(reader.command("lock", **lock, expect=DATA.hex())) == "ok"
    assert tag.locked == {2}
