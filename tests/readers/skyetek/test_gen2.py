"""Gen2 tags, against the simulator."""

import pytest

from gateway.basics.secrecy import secret_replies, secret_requests
from gateway.sim.tags import make_tag
from gateway.sim.tags.gen2 import Gen2Tag, Silence
from tests.readers.skyetek.bench import fails

PASSWORD, OTHER = bytes.fromhex("A1A2B1B2"), bytes.fromhex("C1C2D1D2")
NEW_EPC = bytes.fromhex("3034257BF7194E4000001A85")


def content(blocks):
    return b"".join(block.data for block in blocks.values())


@pytest.fixture
def chip():
    return make_tag("higgs-3")


@pytest.mark.parametrize("words", [0, 1, 2, 3, 5, 32, 43, 208])
def test_the_size_of_user_memory_is_found_by_reading(bench, words):
    virtual = Gen2Tag("any", "E2801105", 6, words)
    virtual.memory[:] = (n % 251 for n in range(2 * words))
    with bench(virtual).open(virtual) as tag:
        info = tag.info()
        assert (info["block_size"], info["block_count"], info["tid"]) == (2, words, "E2801105")
        if words:
            assert content(tag.read(None)) == virtual.memory
        for attempt in (
            lambda: tag.read(words),
            lambda: tag.read(2**31, 2**31),
            lambda: tag.write(max(words - 1, 0), bytes(4)),
            lambda: tag.lock(0, words + 1),
        ):
            with fails("out_of_range"):
                attempt()
    assert virtual.writes == 0


def test_a_tag_without_user_memory_says_so(bench):
    virtual = make_tag("monza-r6")
    with bench(virtual).open(virtual) as tag, fails("out_of_range", "no user memory"):
        tag.read(None)


def test_only_the_user_bank_takes_a_plain_write(bench, chip):
    rig = bench(chip)
    with rig.open(chip, bank="epc") as tag:
        assert content(tag.read(1, 7)) == b"\x30\x00" + chip.uid
    with rig.open(chip, bank="tid") as tag:
        assert content(tag.read(None)) == chip.banks[2]
    with rig.open(chip, bank="reserved") as tag, fails("protected", "never published"):
        tag.read(2, 2)
    for bank in ("reserved", "epc", "tid"):
        with rig.open(chip, bank=bank) as tag, fails("protected"):
            tag.write(2, b"no")
    assert chip.writes == 0
    with rig.open(chip) as tag:
        tag.write(30, b"last")
    assert chip.memory[60:] == b"last"


@pytest.mark.parametrize("swaps", [True, False])
def test_a_password_opens_the_tag_for_one_command_only(bench, chip, swaps):
    chip.access_password, chip.locks["user"] = PASSWORD, 0b10
    rig = bench(chip, sim={"swaps_password": swaps}, swap_password_words=["access"] * swaps)
    with rig.open(chip, password=OTHER) as tag, fails("auth_failed"):
        tag.write(0, b"no")
    with rig.open(chip, password=PASSWORD) as tag:
        tag.write(0, b"ok")
    with rig.open(chip) as tag, fails("locked", "access password"):
        tag.write(0, b"no")
    assert chip.block(0) == b"ok"


@pytest.mark.parametrize(
    ("bank", "block", "count", "areas"),
    [
        ("user", 0, 32, ["user"]),
        ("epc", 0, 8, ["epc"]),
        ("reserved", 0, 2, ["kill"]),
        ("reserved", 2, 2, ["access"]),
        ("reserved", 0, 4, ["kill", "access"]),
    ],
)
def test_a_lock_takes_exactly_a_whole_area(bench, chip, bank, block, count, areas):
    before = dict(chip.locks)
    with bench(chip).open(chip, bank=bank) as tag:
        with fails("protected", f"also lock block {block + count - 1};"):
            tag.lock(block, count - 1)
        assert chip.locks == before
        locking = tag.lock(block, count)
    assert locking.blocks == list(range(block, block + count))
    assert locking.verified == (bank == "reserved")
    assert chip.locks == before | dict.fromkeys(areas, 0b11)


def test_a_password_that_can_still_be_read_is_not_locked(bench, chip):
    chip.ignore_writes = True
    with bench(chip).open(chip, bank="reserved") as tag, fails("verify_failed"):
        tag.lock(0, 4)
    assert tag.written == []


def test_a_bank_that_only_seemed_small_is_not_locked_whole(bench, chip):
    read, misses = chip.read, [Silence] * 2

    def weak_read(bank, first, count):
        if first + count > 32 and misses:
            raise misses.pop()
        return read(bank, first, count)

    chip.memory += bytes(64)
    chip.read = weak_read
    with bench(chip).open(chip) as tag, fails("protected", "blocks 32-63"):
        tag.lock(0, 32)
    assert chip.locks["user"] == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda tag: tag.kill(PASSWORD),
        lambda tag: tag.lock(0, 32),
        lambda tag: tag.protect("user", True),
        lambda tag: tag.write(0, b"no"),
        lambda tag: tag.write_identity(NEW_EPC),
        lambda tag: tag.set_password("kill_password", OTHER),
    ],
)
def test_a_newcomer_whose_epc_starts_with_the_named_one_is_left_alone(bench, chip, change):
    chip.kill_password = PASSWORD
    short = make_tag("higgs-3", chip.uid[:4])
    rig = bench(short, sim={"matches_prefix": True})
    with rig.open(short) as tag, fails("several_tags", "starts with"):
        rig.field.remove(short)
        rig.field.add(chip)
        change(tag)
    assert chip.writes == 0


def test_an_epc_is_not_shortened_to_that_of_another_tag(bench, chip):
    short = make_tag("higgs-3", chip.uid[:4])
    rig = bench(short, chip, sim={"matches_prefix": True})
    with rig.open(chip) as tag, fails("several_tags"):
        tag.write_identity(short.uid)
    assert chip.writes == 0
    rig.field.remove(short)
    with rig.open(chip) as tag:
        tag.write_identity(short.uid)
    assert chip.uid == short.uid


def test_a_new_password_is_not_denied_when_the_reader_sends_it_the_other_way_round(bench, chip):
    rig = bench(chip, sim={"swaps_password": False})
    assert rig.native("set_access_password", chip, new_password=PASSWORD) == {"verified": True}
    chip.access_password, chip.locks["access"] = bytes(4), 0b10
    with fails("verify_failed", "may have the new"):
        rig.native("set_access_password", chip, new_password=PASSWORD)
    assert chip.access_password == PASSWORD


def test_the_usual_user_memory_is_read_in_few_exchanges(bench, chip):
    rig = bench(chip)
    with rig.open(chip) as tag:
        assert rig.exchanges(lambda: tag.read(None)) == 7
    with rig.open(chip) as tag:
        assert rig.exchanges(lambda: tag.read(3)) == 1


def test_a_lock_that_was_not_acknowledged_is_not_ok(bench, chip):
    rig = bench(chip)
    chip.access_password = PASSWORD
    with rig.open(chip) as tag, fails("verify_failed", "access password"):
        tag.lock(0, 32)
    chip.leave_after_writes = 0
    with rig.open(chip, password=PASSWORD) as tag, fails("tag_lost"):
        tag.lock(0, 32)
    assert chip.locks["user"] == 0


def test_protection_can_be_lifted_unlike_a_lock(bench, chip):
    rig = bench(chip)
    assert rig.native("protect", chip, area="user") == {"verified": False}
    assert chip.locks["user"] == 0b10
    rig.native("protect", chip, area="user", on=False)
    assert chip.locks["user"] == 0
    chip.locks["user"] = 0b11
    with fails("locked"):
        rig.native("protect", chip, area="user", on=False)


@pytest.mark.parametrize(
    ("size", "lose_answers"), [(2, False), (8, True), (12, False), (16, False)]
)
def test_a_new_epc_is_read_back(bench, size, lose_answers):
    virtual, epc = make_tag("monza-4qt"), (NEW_EPC + b"more")[:size]
    virtual.banks[1][2:4] = b"\x34\xa1"  # flags beside the length
    virtual.access_password, virtual.locks["epc"] = PASSWORD, 0b10
    old, rig = virtual.uid, bench(virtual)
    with rig.open(virtual, password=PASSWORD) as tag:
        if lose_answers:
            rig.host.drop_reply(when=lambda request: epc in request and b"\x01\x03\x82" in request)
        tag.write_identity(epc)
        assert tag.uid == old
    assert rig.uids() == [epc]
    assert virtual.banks[1][2:4] == bytes([size << 2 | 0x04, 0xA1])


def test_an_epc_that_cannot_be_written_changes_nothing(bench, chip):
    other, old = make_tag("higgs-3"), chip.uid
    with bench(chip, other).open(chip) as tag:
        for code, epc in (
            ("bad_request", b"odd"),
            ("bad_request", bytes(18)),
            ("out_of_range", bytes(14)),
            ("several_tags", other.uid),
        ):
            with fails(code):
                tag.write_identity(epc)
        assert not tag.touched
        chip.ignore_writes = True
        with fails("verify_failed"):
            tag.write_identity(NEW_EPC)
        chip.locks["epc"] = 0b11
        with fails("locked"):
            tag.write_identity(NEW_EPC)
    assert chip.uid == old


def test_half_an_epc_is_not_ok(bench, chip):
    with bench(chip).open(chip) as tag, fails("tag_lost", "partly changed"):
        chip.leave_after_writes = 3
        tag.write_identity(NEW_EPC)


def test_tags_that_cannot_be_addressed_are_not_written(bench, chip):
    long = Gen2Tag("any", "E2801105", 16, 4, bytes(range(20)))
    rig = bench(chip, make_tag("higgs-3", chip.uid), long)
    for virtual, code in ((chip, "several_tags"), (long, "unsupported")):
        with rig.open(virtual) as tag, fails(code):
            tag.write(0, b"no")
    short = rig.field.add(make_tag("higgs-3", chip.uid[:4]))
    with fails("several_tags", "starts with"), rig.open(short) as tag:
        tag.write(0, b"no")
    assert not any(tag.writes for tag in rig.field.tags)


def test_passwords_are_read_back_and_stay_out_of_a_trace(bench, chip):
    rig, shown = bench(chip), []
    read, write = rig.port.read, rig.port.write

    def traced_read(timeout, waker=None):
        data = read(timeout, waker)
        shown.append(b"" if secret_replies.get() else data)
        return data

    rig.port.read = traced_read
    rig.port.write = lambda data: (
        shown.append(b"" if secret_requests.get() else data),
        write(data),
    )
    assert rig.native("set_access_password", chip, new_password=PASSWORD) == {"verified": True}
    rig.native("protect", chip, PASSWORD, area="access_password")
    with fails("auth_failed"):
        rig.native("set_access_password", chip, new_password=OTHER)
    rig.native("set_access_password", chip, PASSWORD, new_password=OTHER)
    rig.native("set_kill_password", chip, new_password=PASSWORD)
    assert (chip.access_password, chip.kill_password) == (OTHER, PASSWORD)
    chip.ignore_writes = True
    with fails("verify_failed"):
        rig.native("set_access_password", chip, OTHER, new_password=PASSWORD)
    assert chip.uid in b"".join(shown)
    assert PASSWORD[:2] not in b"".join(shown)
    assert OTHER[2:] not in b"".join(shown)


def test_kill(bench, chip):
    rig = bench(chip)
    chip.kill_password = PASSWORD
    for code, password in (("bad_request", bytes(4)), ("auth_failed", OTHER)):
        with fails(code):
            rig.native("kill", chip, kill_password=password)
    chip.ignore_writes = True
    with fails("verify_failed"):
        rig.native("kill", chip, kill_password=PASSWORD)
    chip.ignore_writes, chip.leave_after_writes = False, 0
    with fails("tag_lost"):
        rig.native("kill", chip, kill_password=PASSWORD)
    rig.field.add(chip)
    assert rig.native("kill", chip, kill_password=PASSWORD) == {"verified": False}
    assert (chip.killed, rig.uids()) == (True, [])
