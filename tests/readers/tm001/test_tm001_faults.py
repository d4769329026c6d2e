"""A line without a checksum: damaged, cut, lost and late bytes, in both directions."""

import re
from contextlib import suppress
from itertools import pairwise, product

import pytest
from structlog.testing import capture_logs

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.readers.tm001 import channel
from gateway.readers.tm001.greeting import PortHistory
from gateway.sim.faults import Fault
from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.tags.ndef.message import read_records

DATA = bytes.fromhex("11223344")
CHIPS = {"icode-slix": "iso15693", "ntag213": "iso14443a", "iso14443b": "iso14443b"}
POLLS = {
    "icode-slix": b"030414",
    "ntag213": b"0304A0",
    "iso14443b": b"0304B",
    "tagit-hf": b"030434",
}
both_kinds = pytest.mark.parametrize("simulator", ["2007", "2013"])
every_family = pytest.mark.parametrize(
    ("simulator", "chip"),
    [*((s, c) for s in ("2007", "2013") for c in CHIPS), ("2007", "tagit-hf")],
)


def for_chip(bench, simulator, chip):
    return bench(simulator, families=[CHIPS.get(chip, "tagit")])


def replace_in_reply(reader, old, new, when):
    return reader.host._arm(Fault(when, lambda reply: reply.replace(old, new)))


@every_family
def test_a_damaged_uid_is_no_tag_even_if_it_comes_twice(bench, simulator, chip):
    reader = for_chip(bench, simulator, chip)
    uid = {"icode-slix": "E0040150AA666601", "ntag213": "04AA0155666602"}.get(chip, "AA666601")
    tag = reader.put(chip, uid)
    # Two digits that change alike pass the check byte of a type A UID.
    faults = [replace_in_reply(reader, b"6666", b"6767", lambda r: POLLS[chip] in r) for _ in "12"]
    first = reader.driver.inventory()
    assert all(fault.struck.is_set() for fault in faults)
    assert {sighting.uid for sighting in first.tags} <= {tag.uid}
    assert first.tags or first.unsure
    assert reader.uids() == {tag.uid}


@both_kinds
def test_no_damaged_byte_of_an_inventory_adds_or_loses_a_tag(bench, simulator, monkeypatch):
    monkeypatch.setattr(channel, "BUSY_S", 0.001)
    monkeypatch.setattr(channel, "PAUSE_S", 0.05)
    reader = bench(simulator, families=["iso15693"])
    tag = reader.put("icode-slix", "E0040150AA666600")
    assert reader.uids() == {tag.uid}
    for index in range(0, 90, 1 if simulator == "2013" else 2):
        fault = reader.host.corrupt_reply(lambda request: b"030414" in request, index)
        with suppress(ReaderError):
            assert reader.uids() == {tag.uid}
        assert fault.struck.is_set()
    assert reader.uids() == {tag.uid}


@both_kinds
@pytest.mark.parametrize("keep", [0, 10, 30, 32, 40, 54, -9, -2])
def test_a_cut_inventory_is_never_an_empty_field(bench, simulator, keep):
    reader = bench(simulator, families=["iso15693"])
    tag = reader.put("icode-slix")
    assert reader.uids() == {tag.uid}
    reader.host.cut_reply(lambda request: b"030414" in request, keep)
    with suppress(ReaderError):
        assert reader.uids() == {tag.uid}
    assert reader.uids() == {tag.uid}


@both_kinds
def test_a_late_reply_is_not_taken_for_the_next(bench, simulator):
    reader = bench(simulator, families=["iso15693"])
    virtual = reader.put("icode-slix")
    virtual.set_block(1, DATA)
    reader.open(virtual)
    link = reader.driver.iso15693_link
    reader.host.delay_reply(1.3, lambda request: request.endswith(b"0000"))
    with pytest.raises(ReaderError, match="no reply"):
        link.read_block(virtual.uid, 2)
    assert link.read_block(virtual.uid, 1).data == DATA


@both_kinds
@pytest.mark.parametrize("chip", ["icode-slix", "ntag213"])
def test_a_damaged_digit_of_data_is_not_returned(bench, simulator, chip):
    reader = for_chip(bench, simulator, chip)
    virtual = reader.put(chip)
    virtual.set_block(5, DATA)
    tag = reader.open(virtual)
    tag.read(5)
    faults = [replace_in_reply(reader, b"11223344", b"11223345", None) for _ in range(2)]
    if simulator == "2013":  # there a read is one reply, not an echo and a reply
        faults[1].rewrite = bytes
    assert tag.read(5)[5].data == DATA
    assert reader.driver.wire.noise


@pytest.mark.parametrize(
    "damaged",
    [b"0711223344", b"0511223345", b"051122334", b"05112233444", b"05"],
    ids=["block", "data", "digit lost", "digit added", "cut"],
)
@pytest.mark.parametrize("chip", ["icode-slix", "ntag213"])
def test_a_damaged_write_is_withdrawn(bench, chip, damaged):
    reader = for_chip(bench, "2007", chip)
    virtual = reader.put(chip)
    expected = virtual.memory[:20] + DATA + virtual.memory[24:]
    tag = reader.open(virtual)
    reader.damage_request(b"0511223344", damaged)
    tag.write(5, DATA)
    assert (virtual.memory, virtual.writes) == (expected, 1)


@pytest.mark.parametrize(
    ("old", "new"), [(b"182222", b"182228"), (b"186220", b"186222")], ids=["lock", "read"]
)
def test_a_damaged_request_locks_nothing_else(bench, old, new):
    reader = for_chip(bench, "2007", "icode-slix")
    virtual = reader.put("icode-slix")
    tag = reader.open(virtual)
    reader.damage_request(old, new)
    tag.read(0)
    tag.lock(5, 1)
    assert "write" not in vars(reader.port), "the damage was not done"
    assert (virtual.locked, virtual.afi_locked) == ({5}, False)


def test_without_an_echo_a_write_that_went_astray_is_reported(bench):
    reader = for_chip(bench, "2013", "icode-slix")
    tag = reader.open(reader.put("icode-slix"))
    reader.damage_request(b"0511223344", b"0711223344")
    with pytest.raises(CommandError) as failure:
        tag.write(5, DATA)
    assert failure.value.code is Code.VERIFY_FAILED


def after_a_cut_write(bench, simulator, digits, paced=True):
    reader = bench(simulator, paced=paced, families=["iso15693"])
    virtual = reader.put("icode-slix", "E004015011223344")
    reader.port.write(b"011700030418222144332211500104E005AABBCCDD0000"[:digits])
    reader.connect()
    assert reader.uids() == {virtual.uid}
    return virtual


@pytest.mark.parametrize(
    ("simulator", "paced", "digits"),
    [
        *product(["2007"], [False, True], [1, 2, 3, 16, 32, 33, 34, 42, 44]),
        *product(["tm001", "2011", "early-trf7970a"], [True], [1, 34, 42]),
    ],
)
def test_a_write_cut_by_an_earlier_process_never_runs(bench, simulator, paced, digits):
    assert after_a_cut_write(bench, simulator, digits, paced).writes == 0


def test_a_write_that_lacks_only_its_last_digit_runs_as_it_was_meant(bench):
    virtual = after_a_cut_write(bench, "2007", 45)
    assert (virtual.writes, virtual.block(5)) == (1, bytes.fromhex("AABBCCDD"))


@pytest.mark.parametrize(("digits", "attempts"), [(0, 1), (2, 1), (23, 2), (37, 1), (45, 1)])
def test_the_2013_firmware_connects_after_a_cut_frame(bench, digits, attempts):
    reader = bench("2013", connect=False)
    reader.port.write(b"011700030418222144332211500104E005AABBCCDD0000"[:digits])
    for _ in range(attempts - 1):  # each ping makes up 16 digits of what is missing
        with pytest.raises(ReaderError, match="no reply"):
            reader.connect()
    assert reader.connect().identity.model == "TRF7970A EVM"
    assert not reader.host.reader.hung


def test_a_port_that_stays_silent_gets_its_ping_in_fewer_pieces():
    history = PortHistory()
    assert [len(history.next_ping(over_bluetooth=False)) for _ in range(8)] == [16] * 6 + [2] * 2


def test_a_2013_firmware_that_was_there_before_gets_only_whole_frames(bench):
    """It may be switched on at any moment, and would hang on the second half of one."""
    reader = bench("2013", connect=False).connect()
    reader.host.mute, written = True, []
    reader.port.write = written.append
    with pytest.raises(ReaderError, match="no reply"):
        reader.connect()
    assert written == [b"0108000304FF0000"]


def test_nothing_is_sent_into_the_pause_after_a_register_write(bench):
    reader = bench("2013", paced=True)
    tags = reader.put("icode-slix"), reader.put("ntag213")
    reader.host.clear_traffic()
    assert reader.uids() == {tag.uid for tag in tags}
    after_banners = [
        after.direction
        for before, after in pairwise(reader.host.traffic)
        if before.data.endswith(b"write request.\r\n")
    ]
    assert set(after_banners) == {"from_reader"}


@every_family
def test_a_reboot_neither_loses_a_tag_nor_blinds_the_reader(bench, simulator, chip):
    reader = for_chip(bench, simulator, chip)
    assert reader.uids() == set()
    reader.host.reboot()
    tag = reader.put(chip)
    while not reader.uids():  # bounded by the test's time-out
        pass
    reader.host.reboot()
    assert reader.uids() == {tag.uid}


@both_kinds
@pytest.mark.parametrize("chip", ["icode-slix", "ntag213"])
def test_a_reboot_during_a_command(bench, simulator, chip):
    reader = for_chip(bench, simulator, chip)
    virtual = reader.put(chip)
    tag = reader.open(virtual)
    tag.read(5)
    reader.host.reboot()
    tag.write(5, DATA)
    assert virtual.block(5) == DATA


@both_kinds
def test_a_mute_reader_and_its_return(bench, simulator):
    reader = bench(simulator)
    tag = reader.put("icode-slix")
    reader.host.mute = True
    for _ in range(2):
        with pytest.raises(ReaderError, match="no reply"):
            reader.driver.inventory()
    reader.host.mute = False
    assert reader.uids() == {tag.uid}


@both_kinds
def test_noise_between_polls_is_counted_and_no_tag(bench, simulator):
    reader = bench(simulator, families=["iso15693"])
    reader.host.inject(b"\xfe\x00[C5EE5207000104E0,63]\r\n[C5")
    with suppress(ReaderError):
        assert reader.uids() == set()
    assert reader.uids() == set()
    assert reader.driver.wire.noise


@every_family
def test_a_tag_that_answers_every_second_poll_is_found(bench, simulator, chip):
    reader = for_chip(bench, simulator, chip)
    tag = reader.put(chip)
    tag.flicker = True
    reader.uids()
    assert all(reader.uids() == {tag.uid} for _ in range(4))


def with_one_bit_flipped(frame):
    for at, bit in product(range(len(frame)), range(8)):
        yield frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]


@pytest.mark.parametrize(
    "chip", ["icode-slix", "icode-sli-s", "tagit-hf-i-plus", "st25dv04k", "mb89r118"]
)
def test_without_an_echo_no_flipped_bit_lets_polling_or_reading_change_a_tag(bench, chip):
    reader = for_chip(bench, "2013", "icode-slix")
    virtual = reader.put(chip)
    reader.damage_request(b"18260140", b"18260240")  # so that the tag is confirmed by a read
    tag = reader.open(virtual)
    assert (read_records(tag), tag.read(3)[3].locked) == ([], False)
    tag.info()
    tag.read(0, 3)
    frames = set(re.findall(rb"01..000304.*?0000(?=01..000304|$)", reader.host.received()))
    assert len(frames) > 5
    for frame in frames:
        for damaged in with_one_bit_flipped(frame):
            twin = make_tag(chip, virtual.uid.hex())
            board = make_reader("tm001", Field(twin), firmware="2013")
            board.exchange(b"010C00030410002101020000")
            board.exchange(damaged)
            assert twin.writes == 0, damaged


@pytest.mark.parametrize("chip", ["tagit-hf-i-standard", "icode-slix-l", "em4034", "my-d-light"])
def test_without_an_echo_a_chip_that_reads_only_single_blocks_is_still_read(bench, chip):
    reader = for_chip(bench, "2013", "icode-slix")
    virtual = reader.put(chip)
    virtual.set_block(5, DATA)
    assert reader.open(virtual).read(5)[5].data == DATA


def test_a_read_that_became_a_lock_is_logged(bench):
    reader = for_chip(bench, "2013", "icode-slix")
    virtual = reader.put("icode-slix-l", "E004035011223344")
    tag = reader.open(virtual)
    reader.damage_request(b"186220", b"186222")
    with capture_logs() as lines:
        assert tag.read(5)[5].locked
    (line,) = lines
    assert "block 5 of E004035011223344" in line["event"]
