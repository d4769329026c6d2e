"""The driver against the simulator, in programmer mode."""

from time import monotonic

import pytest

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.sim.tags import make_tag
from gateway.tags.model import Family, Key
from tests.support.waiting import wait_until

KEY = bytes.fromhex("010203040506")
RELAY_OFF = b"\xf6\x01\x00"


def uids(tags):
    return sorted(tag.uid for tag in tags)


def refusal(call, *arguments):
    with pytest.raises(CommandError) as caught:
        call(*arguments)
    return caught.value.code


@pytest.mark.parametrize(
    ("sim", "model", "mode", "families"),
    [
        ({"device": 121}, "TS-HW3x", "poll", ["iso15693"]),
        ({"device": 122}, "TS-HR3x", "reader", ["iso15693"]),
        ({"device": 161}, "TS-HW38", "poll", ["iso15693", "iso14443a", "iso14443b"]),
        ({"device": 195, "lacks": (0x3B,)}, "TS-HRW32", "poll", ["iso15693", "iso14443a"]),
        ({"device": 775, "lacks": (0xF5, 0xF6, 0xF8)}, "GiS device 775", "poll", ["iso15693"]),
    ],
)
def test_the_device_number_tells_what_it_can_do(bench, sim, model, mode, families):
    rig = bench(sim=sim, connect=False)
    assert rig.driver.recognise() == model
    assert rig.requests() == [b"\xf0"]
    identity = rig.connect().identity
    assert (identity.model, identity.mode, list(identity.operations)) == (model, mode, families)
    assert bool(identity.outputs) == (sim["device"] != 775)
    assert rig.sim.stores == 0


@pytest.mark.parametrize(
    ("sim", "settings", "cause"),
    [
        ({"device": 121}, {"mode": "reader"}, 'no mode "reader"'),
        ({"device": 164}, {"mode": "poll"}, 'no mode "poll"'),
        ({"device": 125}, {"families": "iso14443a"}, "families"),
        ({"lacks": (0xF7,)}, {"inputs": 1}, "no inputs"),
        ({"address": 2}, {}, "no reply"),
    ],
)
def test_settings_that_the_device_cannot_meet(bench, sim, settings, cause):
    with pytest.raises(ReaderError, match=cause):
        bench(sim=sim, **settings)


def test_address_afi_and_families(bench):
    wanted, other = make_tag("icode-slix"), make_tag("icode-slix")
    wanted.afi = 0x31
    tags = wanted, other, make_tag("ntag213")
    rig = bench(*tags, sim={"address": 9}, address=9, afi=0x31, families="iso15693")
    assert rig.uids() == [wanted.uid]


def test_two_tags_that_enter_an_empty_field_together_are_both_found(bench):
    rig = bench()
    assert rig.uids() == []
    tags = [rig.field.add(make_tag("icode-slix")) for _ in range(2)]
    assert rig.uids() == uids(tags)


def test_a_command_never_trusts_one_slot_in_which_a_strong_tag_can_hide_a_weak_one(bench):
    rig = bench(families="iso15693")
    rig.uids()
    rig.host.clear_traffic()
    rig.uids()
    with rig.driver.commanding():
        rig.uids()
    assert [request[1] for request in rig.requests()] == [0x25, 0x05]


def test_a_hundred_colliding_tags(bench):
    tags = [make_tag("icode-slix", f"E0040150{n:02X}02FFFF") for n in range(100)]
    assert bench(*tags).uids() == uids(tags)


def test_a_damaged_round_does_not_cost_the_whole_poll(bench):
    tags = [make_tag("icode-slix", f"E0040150000000{n}1") for n in range(3)]
    rig = bench(*tags)
    fault = rig.host.corrupt_reply(lambda request: request[2:4] == b"\x20\x04", index=-1)
    assert rig.uids() == uids(tags)
    assert fault.struck.is_set()


@pytest.mark.parametrize("masks", ["ignore", "refuse"])
def test_a_collision_that_cannot_be_resolved_is_unsure(bench, masks):
    tags = [make_tag("icode-slix", f"E0040150000000{end}") for end in ("11", "21", "05")]
    found = bench(*tags, sim={"masks": masks}).driver.inventory()
    assert (uids(found.tags), found.unsure) == ([tags[2].uid], {Family.ISO15693})


@pytest.mark.parametrize("select_wakes", [True, False])
def test_cards_of_every_size_come_and_go(bench, select_wakes):
    tags = [
        *map(make_tag, ("mifare-classic-1k", "ntag213", "ntag215", "iso14443b", "my-d")),
        make_tag("iso14443-4a", "04A1B2C3D4E5F6071829"),
    ]
    rig = bench(sim={"select_wakes": select_wakes})
    for count, tag in enumerate(tags, 1):
        rig.field.add(tag)
        assert rig.uids() == rig.uids() == uids(tags[:count])
    card = rig.open(tags[1])
    card.write(4, b"abcd")
    card.close()
    while tags:
        assert rig.uids() == uids(tags)
        rig.field.remove(tags.pop(0))
    assert rig.uids() == []


def test_a_poll_takes_the_fewest_exchanges(bench):
    card = make_tag("mifare-classic-1k")
    rig = bench(card)
    rig.uids()
    rig.host.clear_traffic()
    rig.uids()
    assert [request[0] for request in rig.requests()] == [0x20, 0x31, 0x32, 0x30, 0x3B]


def test_two_type_b_cards_are_unsure(bench):
    found = bench(make_tag("iso14443b"), make_tag("iso14443b")).driver.inventory()
    assert (found.tags, found.unsure) == ([], {Family.ISO14443B})


@pytest.mark.parametrize(
    "chip",
    [
        *("icode-sli", "icode-slix2", "tagit-hf-i-plus", "tagit-hf-i-standard"),
        *("ultralight", "ntag203", "ntag213", "ntag216", "mifare-classic-4k"),
    ],
)
def test_write_read_and_lock(bench, chip):
    virtual, bystander = make_tag(chip), make_tag(chip)
    virtual.lose_write_answers = True
    tag = bench(bystander).open(virtual)
    data = bytes(range(3 * virtual.block_size))
    tag.write(4, data)
    assert b"".join(block.data for block in tag.read(4, 3).values()) == data
    assert tag.lock(4, 3).verified
    assert [virtual.is_locked(n) for n in (4, 5, 6)] == [True] * 3
    assert refusal(tag.write, 4, data) == Code.LOCKED
    assert bystander.writes == 0


def test_my_d(bench):
    virtual = make_tag("my-d")
    tag = bench().open(virtual)
    assert (tag.info()["chip"], tag.info()["user_blocks"]) == ("my-d", [[3, 31]])
    tag.write(31, b"12345678")
    assert virtual.block(31) == b"12345678"
    assert refusal(tag.write, 2, bytes(8)) == Code.PROTECTED
    assert refusal(tag.lock, 4, 1) == Code.UNSUPPORTED


def test_pages_above_255_go_through_sector_select(bench):
    virtual, rig = make_tag("ntag-i2c-2k"), bench()
    rig.open(virtual).write(255, b"lastnext")
    assert virtual.block(255) + virtual.block(256) == b"lastnext"
    assert b"\x3a\x01" in rig.requests()


@pytest.mark.parametrize("uid", ["B3010203", "04010203040506"])
@pytest.mark.parametrize("reverse", [False, True])
def test_classic_keys_given_and_stored_and_values(bench, uid, reverse):
    virtual = make_tag("mifare-classic-1k", uid)
    virtual.set_sector(1, key_a=KEY)
    rig = bench(sim={"reverses_keys": reverse}, reverse_keys=reverse)
    assert refusal(rig.open(virtual).read, 4) == Code.AUTH_FAILED
    rig.open(virtual, Key("a", KEY)).write_value(4, 100)
    rig.native("store_key", slot=3, key=KEY)
    tag = rig.open(virtual, Key("a", slot=3))
    assert (tag.change_value(4, -30), tag.change_value(4, 5)) == (70, 75)
    assert refusal(rig.open(virtual, Key("a", slot=16)).read, 4) == Code.BAD_REQUEST


def test_a_value_changes_once_though_the_reply_is_lost(bench):
    rig = bench()
    tag = rig.open(make_tag("mifare-classic-1k"))
    tag.write_value(4, 100)
    rig.host.corrupt_reply(lambda request: request[2] == 0x38, index=-1)
    assert tag.change_value(4, -1) == 99


def test_a_key_is_written_back_only_once_its_order_is_confirmed(bench):
    virtual = make_tag("mifare-classic-1k")
    virtual.set_sector(1, key_a=KEY)
    assert refusal(bench().open(virtual, Key("a", KEY)).lock, 4, 3) == Code.UNSUPPORTED
    assert virtual.writes == 0
    assert bench(reverse_keys=False).open(virtual, Key("a", KEY)).lock(4, 3).verified


@pytest.mark.parametrize("chip", ["iso14443-4a", "iso14443b"])
def test_apdus_with_chaining(bench, chip):
    virtual, rig = make_tag(chip), bench(make_tag("ntag213"))
    virtual.memory[:256] = bytes(range(256))
    tag = rig.open(virtual)
    answers = tag.transmit([bytes.fromhex("00A4040000"), bytes.fromhex("00B0000000")])
    assert answers == [b"\x90\x00", bytes(range(256)) + b"\x90\x00"]
    assert refusal(tag.transmit, [bytes(255)]) == Code.UNSUPPORTED
    tag.close()
    assert rig.uids() == uids(rig.field.tags)


def test_a_device_without_iso14443_4_says_unsupported(bench):
    tag = bench(sim={"lacks": (0x40, 0x41, 0x42, 0x45, 0x46)}).open(make_tag("iso14443-4a"))
    assert refusal(tag.transmit, [bytes.fromhex("00A4040000")]) == Code.UNSUPPORTED


def test_a_damaged_part_of_a_chain_gives_no_answer_and_no_second_apdu(bench):
    rig = bench()
    tag = rig.open(make_tag("iso14443-4a"))
    rig.host.corrupt_reply(lambda request: request[2] == 0x46, index=-1)
    with pytest.raises(ReaderError):
        tag.transmit([bytes.fromhex("00B0000000")])
    tag.close()
    assert [request[0] for request in rig.requests()].count(0x45) == 1
    assert rig.uids() == [tag.uid]


def test_cards_get_5_ms_to_lose_their_power_and_5_ms_to_start(bench):
    rig = bench()
    rig.host.clear_traffic()
    rig.uids()
    off, on, poll, *_ = [entry for entry in rig.host.traffic if entry.direction == "to_reader"]
    assert (off.data[2:5], on.data[2:5]) == (b"\xf5\x01\x00", b"\xf5\x01\x01")
    assert min(on.time - off.time, poll.time - on.time) >= 0.005


@pytest.mark.parametrize(("offered", "speed"), [(0x77, 0b1010), (0x11, 0b0101), (0x70, 0)])
def test_pps_asks_for_no_more_than_the_card_offers(bench, offered, speed):
    virtual = make_tag("iso14443-4a")
    virtual.ats = bytes([5, 0x78, offered, 0x70, 2])
    bench(card_kbps=424).open(virtual).transmit([bytes.fromhex("00A4040000")])
    assert virtual.speed == speed


@pytest.mark.parametrize("command", [0x20, 0x31, 0x32, 0x30, 0x3B])
def test_a_damaged_reply_fails_the_poll_and_hides_nothing_from_the_next(bench, command):
    tags = [make_tag(chip) for chip in ("icode-slix", "ntag213", "mifare-classic-1k")]
    rig = bench(*tags)
    rig.host.corrupt_reply(lambda request: request[2] == command, index=-1)
    with pytest.raises(ReaderError):
        rig.uids()
    assert rig.uids() == uids(tags)


def test_a_late_reply_is_not_taken_for_the_next(bench):
    virtual, rig = make_tag("icode-slix"), bench()
    virtual.memory[:8] = b"zeroone!"
    link = rig.driver.iso15693
    rig.open(virtual)
    rig.host.delay_reply(1.4)
    with pytest.raises(ReaderError, match="no reply"):
        link.read_block(virtual.uid, 0)
    assert link.read_block(virtual.uid, 1).data == b"one!"


def test_a_restart_into_reader_mode_is_undone(bench):
    tag = make_tag("ntag213")
    rig = bench(tag)
    rig.uids()
    rig.host.reboot()
    with pytest.raises(ReaderError):
        rig.uids()
    assert rig.uids() == [tag.uid]


def test_the_relay_is_released_on_connecting_and_on_stopping(bench):
    rig = bench(connect=False)
    rig.sim.outputs = 0x41
    rig.connect()
    assert (rig.sim.outputs, rig.driver.state) == (0x40, {"relay": False})
    for name in ("relay", "led_red", "led_yellow"):
        rig.driver.set_output(name, True, None)
    rig.driver.set_output("buzzer", True, 60)
    assert rig.sim.outputs == 0xF1
    rig.driver.release()
    assert rig.sim.outputs == 0xE0
    assert {name for name, on in rig.driver.state.items() if on} == {"led_red", "led_yellow"}


def test_a_pulse_ends_when_tend_says(bench):
    rig = bench()
    began = monotonic()
    rig.driver.set_output("relay", True, 0.2)
    assert rig.sim.outputs == 1
    assert began + 0.2 <= rig.driver.tend()
    wait_until(lambda: rig.driver.tend() and not rig.driver.state["relay"])
    assert rig.sim.outputs == 0
    assert monotonic() >= began + 0.2


def test_setting_an_output_cancels_its_pulse(bench):
    rig = bench()
    rig.driver.set_output("relay", True, 60)
    rig.driver.set_output("relay", True, None)
    assert rig.driver.tend() == float("inf")


def test_a_pulse_ends_inside_a_long_command(bench):
    rig = bench()
    tag = rig.open(make_tag("icode-slix"))
    rig.host.clear_traffic()
    rig.driver.set_output("relay", True, 0.3)
    rig.host.delay_reply(0.35)
    tag.write(0, bytes(112))
    assert rig.requests().index(RELAY_OFF) <= 2


def test_a_pulse_ends_even_if_the_reader_is_not_heard(bench):
    rig = bench()
    rig.host.corrupt_reply(index=-1)
    with pytest.raises(ReaderError):
        rig.driver.set_output("relay", True, 60)
    assert rig.sim.outputs == 1
    for _ in range(2):
        rig.host.corrupt_reply(index=-1)
    with pytest.raises(ReaderError):
        rig.driver.tend()
    assert rig.sim.outputs == 0


def test_a_new_connection_ends_the_pulses_of_the_last(bench):
    rig = bench()
    rig.driver.set_output("buzzer", True, 60)
    rig.driver.set_output("led_red", True, None)
    rig.native("set_output", number=2, pulse_s=60)
    rig.reconnect()
    assert rig.sim.outputs == 0x20


def test_a_pulse_ends_though_the_reader_is_never_heard_again(bench):
    rig = bench()
    rig.driver.set_output("relay", True, 60)
    rig.host.drop_reply()
    with pytest.raises(ReaderError):
        rig.reconnect()
    assert rig.sim.outputs == 0


def test_a_release_that_is_damaged_on_its_way_is_sent_again(bench):
    rig = bench()
    rig.driver.set_output("relay", True, None)
    write, damage = rig.driver.port.write, iter([1])
    rig.driver.port.write = lambda data: write(data[:-1] + bytes([data[-1] ^ next(damage, 0)]))
    with pytest.raises(ReaderError):
        rig.driver.release()
    wait_until(lambda: rig.sim.outputs == 0)


def test_an_output_that_the_device_refuses_is_unsupported_and_costs_no_poll(bench):
    rig = bench(sim={"lacks": (0xF6,)})
    assert refusal(lambda: rig.native("set_output", number=1)) == Code.UNSUPPORTED
    assert rig.uids() == []


def test_inputs_are_watched(bench):
    rig = bench(inputs=2)
    assert rig.identity.inputs == ("input_0", "input_1")
    assert rig.driver.state == {"relay": False, "input_0": False, "input_1": False}
    rig.sim.inputs = 0b110
    wait_until(lambda: rig.driver.tend() and rig.driver.state["input_1"])
    assert rig.driver.state == {"relay": False, "input_0": False, "input_1": True}
