"""Finding tags, polled and in the loop, against the simulator."""

import time

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.skyetek.frames import encode_ascii
from gateway.sim.tags import make_tag
from gateway.tags.model import Family
from tests.readers.skyetek import examples as vendor
from tests.support.rig import uid_of
from tests.support.waiting import wait_until

CHIPS = ("icode-slix", "ntag215", "mifare-classic-4k", "desfire", "iso14443b", "higgs-3")


@pytest.mark.parametrize("reader_id", ["FFFFFFFF", "0000002A"])
@pytest.mark.parametrize("hid", [False, True])
@pytest.mark.parametrize("framing", ["binary", "ascii"])
def test_every_family_over_every_kind_of_line(bench, framing, hid, reader_id):
    tags = [make_tag(chip) for chip in (*CHIPS, "tagit-hf", "picotag")]
    rig = bench(*tags, sim={"hid": hid, "reader_id": reader_id}, framing=framing)
    found = {tag.uid: tag.family for tag in rig.driver.inventory().tags}
    assert found == {tag.uid: tag.family for tag in tags}
    tags[0].memory[:] = range(112)
    with rig.open(tags[0]) as tag:  # a reply of several reports
        assert b"".join(block.data for block in tag.read(None).values()) == bytes(range(112))
    rig.native("store_key", slot=1, key="AB" * 100)  # and a request
    assert (rig.sim.keys[1], rig.driver.wire.noise) == (b"\xab" * 100, 0)


def test_it_says_what_it_is_without_changing_anything(bench):
    rig = bench(sim={"model": "m2"}, connect=False, power_dbm=10)
    assert rig.driver.recognise() == "SkyeModule M2"
    assert rig.sim.parameters == rig.sim.defaults


def test_a_reader_with_another_id_does_not_answer(bench):
    with pytest.raises(ReaderError, match="no reply"):
        bench(sim={"reader_id": "0000002A"}, reader_id="0000002B", reply_timeout_ms=100)


def test_a_reader_without_the_wanted_family_says_so(bench):
    with pytest.raises(ReaderError, match="M9 reads none of the families"):
        bench(sim={"model": "m9"}, families=["iso15693"])


@pytest.mark.parametrize("families", [["epc_gen2"], ["iso15693", "iso14443b"]])
def test_only_the_wanted_families_are_reported(bench, families):
    tags = [make_tag(chip) for chip in CHIPS]
    rig = bench(*tags, families=families)
    assert rig.uids() == sorted(tag.uid for tag in tags if tag.family in families)


def test_the_afi_filter(bench):
    ours, other = make_tag("icode-slix"), make_tag("icode-slix")
    ours.afi = 0x30
    assert bench(ours, other, afi=0x30).uids() == [ours.uid]


def test_a_type_a_uid_can_be_turned_round(bench):
    tag = make_tag("mifare-classic-1k")
    assert bench(tag, iso14443a_byte_order="lsb").uids() == [tag.uid[::-1]]


def test_a_hundred_colliding_tags_are_all_found(bench):
    tags = [make_tag("icode-slix", f"E00401{n:02X}12345678") for n in range(100)]
    assert bench(*tags).uids() == [tag.uid for tag in tags]


@pytest.mark.parametrize("framing", ["binary", "ascii"])
def test_no_fault_passes_for_an_empty_field(bench, framing):
    tags = [make_tag("higgs-3") for _ in range(3)]
    rig = bench(*tags, framing=framing)
    host, everything = rig.host, sorted(tag.uid for tag in tags)
    assert rig.uids() == everything
    host.corrupt_reply()
    found = rig.driver.inventory()
    assert (len(found.tags), Family.EPC_GEN2 in found.unsure) == (2, True)
    for arm in (host.cut_reply, host.drop_reply, lambda: host.delay_reply(1.3)):
        arm()
        with pytest.raises(ReaderError):
            rig.driver.inventory()
        rig.field.remove(tags[0])  # a late reply would still have it
        assert rig.uids() == sorted(tag.uid for tag in tags[1:])
        rig.field.add(tags[0])
    assert rig.uids() == everything
    rig.sim.has_antenna = False
    with pytest.raises(ReaderError, match="no antenna detected"):
        rig.driver.inventory()


@pytest.mark.parametrize("framing", ["binary", "ascii"])
def test_a_long_inventory_that_nobody_waits_for_is_no_dead_reader(bench, framing):
    """It lasts longer than a reply may take: 2 s in binary."""
    tags = [make_tag("monza-r6") for _ in range(330)]
    rig = bench(*tags, paced=True, connect=False, framing=framing, families=["epc_gen2"])
    abandoned = vendor.INVENTORY if framing == "binary" else encode_ascii(vendor.INVENTORY[3:-2])

    def abandon_an_inventory():
        rig.host.clear_traffic()
        rig.port.write(abandoned)
        wait_until(lambda: any(entry.direction == "from_reader" for entry in rig.host.traffic))
        rig.field.clear()

    abandon_an_inventory()  # an earlier process did
    rig.driver.connect()
    for tag in tags:
        rig.field.add(tag)
    abandon_an_inventory()
    rig.driver.wire.in_step = False  # as after a failed poll
    assert rig.uids() == []


def test_an_ascii_reader_that_holds_half_a_request_is_put_right(bench):
    tag = make_tag("icode-slix")
    rig = bench(tag, framing="ascii", connect=False)
    rig.port.write(b"\r0020")
    rig.driver.connect()
    rig.port.write(b"\r")
    with pytest.raises(ReaderError):
        rig.driver.inventory()
    assert rig.uids() == [tag.uid]


@pytest.mark.parametrize("left_running", [vendor.INVENTORY_LOOP, vendor.SELECT_LOOP_ASCII])
@pytest.mark.parametrize("framing", ["binary", "ascii"])
def test_a_loop_left_by_an_earlier_process_is_survived(bench, framing, left_running):
    old, new = make_tag("higgs-3"), make_tag("higgs-3")
    rig = bench(old, sim={"repeats": True}, connect=False, framing=framing, mode="loop")
    rig.port.write(left_running)
    wait_until(lambda: len(rig.host.traffic) > 4)
    rig.field.remove(old)
    rig.field.add(new)
    rig.driver.connect()
    assert set(rig.hear(lambda heard: len(heard) > 2)) == {new.uid}


@pytest.mark.parametrize("repeats", [False, True])
def test_the_loop_repeats_resting_tags_and_resumes_after_a_command(bench, repeats):
    first, second = make_tag("icode-slix"), make_tag("ntag213")
    rig = bench(first, sim={"repeats": repeats}, mode="loop", loop_restart_ms=100)
    rig.hear(lambda heard: heard.count(first.uid) >= 4)
    rig.field.add(second)
    with rig.open(second) as tag:
        assert not rig.sim.looping
        tag.write(4, b"abcd")
    rig.hear(lambda heard: heard.count(second.uid) >= 4)
    assert second.block(4) == b"abcd"
    rig.driver.release()
    assert not rig.sim.looping


def test_an_empty_field_is_told_from_a_dead_reader(bench):
    rig = bench(mode="loop")
    rig.host.clear_traffic()
    assert rig.hear(lambda heard: vendor.INVENTORY_LOOP in rig.host.received()) == []
    rig.host.mute = True
    with pytest.raises(ReaderError, match="no reply"):
        rig.hear(lambda heard: False)
    with pytest.raises(ReaderError, match="no reply"):
        rig.driver.probe()
    rig.host.mute = False
    tag = rig.field.add(make_tag("higgs-3"))
    assert rig.hear(bool) == [tag.uid]


@pytest.mark.parametrize("mode", ["poll", "loop"])
def test_no_search_after_a_reboot_runs_on_another_antenna_or_power(bench, mode):
    rig = bench(sim={"multiplexer": True}, mode=mode, power_dbm=12.5)
    rig.native("select_antenna", port=5)
    set_up = dict(rig.sim.parameters)
    assert (set_up[0x12], set_up[0x0A]) == (bytes([75]), bytes([5]))
    rig.driver.tend()
    rig.host.reboot()
    if mode == "loop":
        rig.hear(lambda heard: rig.sim.looping)
    else:
        rig.driver.inventory()
    assert rig.sim.parameters == set_up


def test_tags_that_a_cut_round_did_not_reach_are_still_reported(bench):
    tags = [make_tag("monza-r6") for _ in range(200)]
    rig = bench(*tags, mode="loop", families=["epc_gen2"])
    rig.hear(lambda heard: len(heard) >= len(tags))  # the inventory on connecting

    def cut_every_round_short(heard):
        if heard and rig.sim.looping:
            rig.host.reboot()
        assert heard.count(tags[0].uid) < 3 or tags[-1].uid in heard  # or it would depart
        return heard.count(tags[-1].uid) >= 2

    rig.hear(cut_every_round_short)


def test_a_tag_whose_first_report_is_damaged_is_still_in_the_first_look(bench):
    tags = [make_tag("monza-r6") for _ in range(3)]
    rig = bench(*tags)
    rig.host.corrupt_reply()
    assert rig.uids() == sorted(tag.uid for tag in tags)


def test_a_stream_of_newcomers_does_not_make_a_resting_tag_depart(rig):
    reader = rig.run("skyetek-loop", families=["epc_gen2"])
    resting = reader.present("monza-r6")
    for _ in range(45):  # a conveyor, at a pace that leaves the loop no pause
        passing = reader.put("monza-r6")
        time.sleep(0.15)
        reader.field.remove(passing)
    reader.wait(lambda: reader.latest("tags")["count"] == 1)
    assert [kind for kind, uid in reader.story() if uid == uid_of(resting)] == ["arrived"]


def test_a_power_that_the_reader_refuses_names_the_setting(bench):
    with pytest.raises(ReaderError, match="refuses power_dbm = 30"):
        bench(power_dbm=30)


@pytest.mark.parametrize("setup", ["skyetek", "skyetek-loop"])
def test_a_thousand_gen2_tags_stay_present_at_the_real_line_speed(rig, setup):
    """One round takes 6 s, fifteen times the loop's repeat period."""
    reader = rig.add(setup, paced=True, families=["epc_gen2"])
    tags = [reader.field.add(make_tag("monza-r6")) for _ in range(1000)]
    rig.start()
    reader.wait(lambda: reader.latest("tags")["count"] == 1000)
    reader.field.remove(tags[500])
    reader.wait(lambda: reader.latest("tags")["count"] < 1000, timeout=90)
    reader.barrier()
    assert sorted(reader.story() + reader.story("event/late")) == [
        *sorted(("already_present", uid_of(tag)) for tag in tags),
        ("departed", uid_of(tags[500])),
    ]
