"""What every driver and mode that takes commands does with them."""

import pytest

from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of
from tests.support.setups import all_setups, every_setup

takes_commands = every_setup(lambda setup: setup.writes)
takes_iso15693 = every_setup(lambda setup: setup.iso15693)
every_chip = pytest.mark.parametrize(
    ("setup", "chip"),
    [pytest.param(s, chip, id=f"{s.id}-{chip}") for s in all_setups() for chip in s.writes],
)
ISO15693_CHIPS = {
    "icode-sli": 28,  # refuses the option flag
    "icode-slix2": 79,
    "icode-sli-l": 8,  # claims more blocks than it has, and has no Read Multiple
    "tagit-hf-i-plus": 64,  # needs the option flag
    "tagit-hf-i-standard": 8,  # has no Get System Info either
    "lri2k": 64,
    "mb89r118": 250,  # has blocks of 8 bytes
}


def lay(reader, chip):
    """A tag in the field, which the gateway knows of if it can."""
    tag = make_tag(chip) if isinstance(chip, str) else chip
    return reader.present(tag) if reader.setup.polled else reader.field.add(tag)


def lift(reader, tag):
    reader.take(tag) if reader.setup.polled else reader.field.remove(tag)


def pattern(length, seed=1):
    return bytes((seed + 7 * n) % 256 for n in range(length))


def writable_span(reader, tag, most=3):
    first, last = reader.command("info", uid=uid_of(tag))["user_blocks"][-1]
    return first, min(last - first + 1, most)


@every_chip
def test_a_write_is_stored_and_read_back(rig, setup, chip):
    reader = rig.run(setup)
    tag = lay(reader, chip)
    assert [found["uid"] for found in reader.command("inventory")["tags"]] == [uid_of(tag)]
    assert reader.command("info")["block_size"] == tag.block_size
    block, count = writable_span(reader, tag)
    data = pattern(count * tag.block_size)

    assert reader.command("write", id="w", block=block, data=data.hex(" ")) == {
        "id": "w",
        "command": "write",
        "status": "ok",
        "uid": uid_of(tag),
        "verified": True,
    }
    assert b"".join(map(tag.block, range(block, block + count))) == data
    assert reader.command("read", block=block, count=count)["data"] == data.hex().upper()
    assert data.hex().upper() in reader.command("read", uid=uid_of(tag))["data"]

    writes = tag.writes
    one = pattern(tag.block_size, 9).hex()
    assert code_of(reader.command("write", block=block, data=one + "00")) == "bad_request"
    assert code_of(reader.command("write", block=3000, data=one)) == "out_of_range"
    assert code_of(reader.command("read", block=3000)) == "out_of_range"
    assert tag.writes == writes


@every_chip
def test_only_the_read_back_decides(rig, setup, chip):
    reader = rig.run(setup)
    tag = lay(reader, chip)
    block, _ = writable_span(reader, tag)
    data = pattern(tag.block_size)

    tag.ignore_writes = True
    result = reader.command("write", block=block, data=data.hex())
    assert (code_of(result), result["written"]) == ("verify_failed", [])

    tag.ignore_writes, tag.lose_write_answers = False, True
    assert reader.command("write", block=block, data=data.hex())["verified"] is True
    assert tag.block(block) == data


@every_chip
def test_a_tag_pulled_away_at_any_block_never_gives_ok(rig, setup, chip):
    reader = rig.run(setup, depart_after_ms=0)
    tag = lay(reader, chip)
    block, count = writable_span(reader, tag)
    size = tag.block_size
    for writes in range(count + 1):
        data = pattern(count * size, seed=writes + 1)
        reader.field.add(tag).leave_after_writes = writes
        result = reader.command("write", uid=uid_of(tag), block=block, data=data.hex(), wait_s=20)
        assert code_of(result) == "tag_lost"
        assert len(result["written"]) in (writes, max(writes - 1, 0))
        for number in result["written"]:
            assert tag.block(number) == data[(number - block) * size :][:size]


@takes_iso15693
def test_awkward_iso15693_chips_are_read_written_and_locked(rig, setup):
    reader = rig.run(setup)
    for chip, user_blocks in ISO15693_CHIPS.items():
        tag = make_tag(chip)
        tag.subcarriers = 2  # what the readers ask for by default
        lay(reader, tag)
        uid, size = uid_of(tag), tag.block_size
        tag.lose_write_answers = chip == "lri2k"
        data = pattern(2 * size)
        assert code_of(reader.command("write", uid=uid, block=4, data=data.hex())) == "ok", chip
        locking = reader.command("lock", uid=uid, block=5, count=2)
        assert (locking["locked"], locking["verified"], tag.locked & {4, 5, 6, 7}) == (
            [5, 6],
            True,
            {5, 6},
        )
        whole = reader.command("read", uid=uid)
        assert whole["data"] == tag.memory[: user_blocks * size].hex().upper(), chip
        assert whole["locked"] == [5, 6]

        refused = reader.command("write", uid=uid, block=4, data=bytes(2 * size).hex())
        assert refused["error"] == {
            "code": "locked",
            "message": "Block 5 is locked; nothing was written.",
        }
        assert tag.block(4) + tag.block(5) == data
        lift(reader, tag)


@takes_iso15693
def test_a_lock_that_does_not_hold_is_not_ok(rig, setup):
    reader = rig.run(setup)
    for chip in ("icode-sli", "tagit-hf-i-plus"):
        tag = lay(reader, chip)
        tag.ignore_writes = True
        assert code_of(reader.command("lock", uid=uid_of(tag), block=1)) == "verify_failed"
        tag.ignore_writes, tag.leave_after_writes = False, 1
        assert code_of(reader.command("lock", uid=uid_of(tag), block=1, count=2)) == "tag_lost"
        assert tag.locked == {1}


@takes_iso15693
def test_what_is_not_user_memory_is_protected(rig, setup):
    reader = rig.run(setup)
    for chip, block in (("icode-slix2", 79), ("tagit-hf-i-pro", 11), ("em4034", 2)):
        tag = lay(reader, chip)
        result = reader.command("write", uid=uid_of(tag), block=block, data="00000000")
        assert (code_of(result), tag.writes) == ("protected", 0), chip


@takes_iso15693
def test_afi_and_dsfid_are_written_and_locked(rig, setup):
    reader = rig.run(setup)
    for chip in ("icode-sli", "tagit-hf-i-plus"):
        uid = uid_of(lay(reader, chip))
        for name in ("afi", "dsfid"):
            assert reader.command(f"write_{name}", uid=uid, **{name: 0x30})["verified"] is True
            assert reader.command(f"lock_{name}", uid=uid)["verified"] is True
            assert code_of(reader.command(f"write_{name}", uid=uid, **{name: 7})) == "locked"
            assert reader.command("info", uid=uid)[name] == 0x30


@takes_commands
def test_only_the_tag_that_is_meant_is_written(rig, setup):
    reader = rig.run(setup)
    assert code_of(reader.command("read")) == "no_tag"
    other, meant = lay(reader, setup.writes[0]), lay(reader, setup.writes[0])
    block, _ = writable_span(reader, meant)
    write = {"block": block, "data": pattern(meant.block_size).hex()}
    absent = uid_of(make_tag(setup.writes[0]))

    assert code_of(reader.command("write", **write)) == "several_tags"
    assert code_of(reader.command("write", uid=absent, **write)) == "no_tag"
    assert code_of(reader.command("write", uid=meant.uid.hex("-"), **write)) == "ok"
    assert (other.writes, meant.block(block).hex()) == (0, write["data"])


@takes_commands
def test_scanning_goes_on_while_a_command_waits_for_its_tag(rig, setup):
    reader = rig.run(setup)
    meant = make_tag(setup.writes[0])
    waiting = reader.send("read", uid=uid_of(meant), wait_s=60)
    doomed = reader.send("read", uid="0102030405060708", wait_s=60)
    reader.take(reader.present())
    assert code_of(reader.command("read", uid=uid_of(meant), wait_s=0.3)) == "no_tag"
    assert reader.command("cancel", target=doomed)["cancelled"] == 1
    assert code_of(reader.result(doomed)) == "cancelled"
    assert not reader.results(waiting)

    reader.field.add(meant)
    assert reader.result(waiting)["uid"] == uid_of(meant)
    assert code_of(reader.result(waiting)) == "ok"


@takes_commands
def test_commands_cause_no_event_even_when_they_fail(rig, setup):
    reader = rig.run(setup, scan="all")
    tag = reader.present(setup.writes[0])
    reader.stays_quiet()
    assert code_of(reader.command("read")) == "ok"
    assert code_of(reader.command("read", block=3000)) == "out_of_range"
    reader.stays_quiet(1.5)
    reader.take(tag)
    reader.present()
    assert [kind for kind, _ in reader.story()].count("arrived") == 2


@every_setup(lambda setup: setup.polled and setup.iso15693)
def test_a_late_reply_is_not_taken_for_the_next_one(rig, setup):
    reader = rig.run(setup, poll_interval_ms=60_000)
    tag = reader.field.add(make_tag("icode-sli-l"))
    tag.memory[:32] = pattern(32)
    assert code_of(reader.command("inventory")) == "ok"
    reader.host.delay_reply(1.3)
    for block in range(3):
        result = reader.command("read", uid=uid_of(tag), block=block, wait_s=10)
        assert result.get("data") == tag.block(block).hex().upper() or (
            block == 0 and code_of(result) == "reader_error"
        )


@every_setup(lambda setup: not setup.writes and setup.driver in ("line", "rdm6300"))
def test_a_reader_that_only_reports_says_unsupported(rig, setup):
    reader = rig.run(setup)
    assert code_of(reader.command("read")) == "unsupported"
    assert code_of(reader.command("output", name="relay")) == "unsupported"
