"""The drivers against the simulators: every family, and what goes wrong."""

import pytest
from pydantic import ValidationError

from gateway.basics.errors import ReaderError
from gateway.readers.tsl.settings import Ppt8800Settings, PukSettings
from gateway.sim.tags import make_tag
from gateway.tags.model import Block, Family
from tests.readers.tsl.bench import asks, fails, hx
from tests.support.waiting import wait_until

both = pytest.mark.parametrize("model", ["puk", "ppt8800"])
AWKWARD = {"manual_carrier": True, "empty_is_error": True}
DATA = hx("0123456789ABCDEF")


def uids(tags):
    return sorted(tag.uid for tag in tags)


@both
def test_each_model_is_recognised(bench, model):
    assert model.upper() in bench(model, connect=False).driver.recognise()


@pytest.mark.parametrize(("name", "model"), [("puk", "ppt8800"), ("ppt8800", "puk")])
def test_the_other_model_is_named(bench, name, model):
    with pytest.raises(ReaderError, match=f'Set driver = "{model}"'):
        bench(name, model=model, connect=False).driver.recognise()


@pytest.mark.parametrize("simulator", [{}, AWKWARD])
@both
def test_all_families_are_found_together_on_every_poll(bench, model, simulator):
    chips = ["icode-sli", "tagit-hf", "picotag"] * 3
    chips += ["tiris-read-only", "em4100"] * (model == "ppt8800")
    b = bench(model, simulator=simulator)
    assert b.uids() == []
    tags = [b.field.add(make_tag(chip)) for chip in chips]
    assert b.uids() == uids(tags)
    while tags:
        assert b.uids() == uids(tags)
        b.field.remove(tags.pop(len(tags) // 2))
    assert b.uids() == []


@both
def test_a_hundred_colliding_tags_of_each_family(bench, model):
    tags = [make_tag("icode-slix", f"E0040150{n:04X}55C5") for n in range(100)]
    tags += [make_tag("tagit-hf", f"{n:02X}0055C5") for n in range(100)]
    tags += [make_tag("picotag") for _ in range(100)]
    b = bench(model, *tags)
    assert b.uids() == b.uids() == uids(tags)


def test_families_and_afi_narrow_the_poll(bench):
    wanted, other = make_tag("icode-sli"), make_tag("icode-sli")
    wanted.afi = 0x31
    b = bench("puk", wanted, other, make_tag("tagit-hf"), families="iso15693", afi=0x30)
    assert (b.uids(), list(b.identity.operations)) == ([wanted.uid], [Family.ISO15693])


def test_lf_tuning_reaches_the_reader(bench):
    b = bench("ppt8800", lf_tuning=3)
    assert (b.uids(), b.reader.lf_tuning) == ([], 3)


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        (PukSettings, {"mode": "button", "afi": 1}),
        (PukSettings, {"cycles": 256}),
        (Ppt8800Settings, {"mode": "button"}),
        (Ppt8800Settings, {"lf_tuning": 16}),
    ],
)
def test_impossible_settings_are_refused(settings, values):
    with pytest.raises(ValidationError, match=list(values)[-1]):
        settings(driver="puk", port="tty", **values)


def test_polling_stores_nothing_and_ignores_the_button(bench):
    tag = make_tag("icode-sli")
    b = bench("puk", tag, simulator={"configuration": "0022"})
    b.press()
    assert (b.uids(), b.reader.configurations) == ([tag.uid], 0)


def test_tags_that_an_earlier_program_silenced_are_found(bench):
    tags = iso, tagit, pico = [make_tag(chip) for chip in ("icode-sli", "tagit-hf", "picotag")]
    b = bench("puk", *tags)
    b.reader.switch_carrier(1)
    iso.state, tagit.quiet, pico.state = "quiet", True, "halted"
    assert b.uids() == uids(tags)


@pytest.mark.parametrize("chip", ["icode-sli", "tagit-hf", "picotag"])
def test_a_reboot_that_drops_the_carrier_hides_no_tag(bench, chip):
    tag = make_tag(chip)
    b = bench("puk", tag, simulator=AWKWARD)
    assert b.uids() == [tag.uid]
    b.host.reboot()
    assert b.uids() == [tag.uid]
    b.field.remove(tag)
    assert b.uids() == []
    b.host.reboot()
    b.field.add(tag)
    assert wait_until(b.uids) == [tag.uid]


def test_a_sleeping_puk_is_waited_for(bench):
    tag = make_tag("icode-sli")
    b = bench("puk", tag, simulator={"configuration": "0100"})
    b.host.delay_reply(0.5, asks("04 01"))
    assert b.uids() == [tag.uid]


@pytest.mark.parametrize("request_head", ["05 01", "05 03", "04 01"])
@pytest.mark.parametrize("fault", ["corrupt_reply", "cut_reply"])
def test_a_damaged_reply_fails_one_poll(bench, fault, request_head):
    tags = [make_tag(chip) for chip in ("picotag", "picotag", "icode-sli")]
    b = bench("puk", *tags)
    getattr(b.host, fault)(asks(request_head))
    with pytest.raises(ReaderError):
        b.driver.inventory()
    assert b.uids() == uids(tags)


def test_a_late_block_is_not_taken_for_another(bench):
    virtual = make_tag("picotag")
    virtual.set_block(5, DATA)
    b = bench("puk", virtual)
    tag = b.open(virtual)
    b.host.delay_reply(1.4, asks("05 04"))
    assert [block.data for block in tag.read(5, 2).values()] == [DATA, b"\xff" * 8]


def test_tagit_is_read_written_and_locked(bench):
    virtual, other = make_tag("tagit-hf"), make_tag("tagit-hf")
    virtual.factory_locked.add(7)
    tag = bench("puk", virtual, other).open(virtual)
    assert tag.info()["user_blocks"] == [[0, 7]]
    tag.write(2, DATA)
    virtual.lose_write_answers = True
    assert tag.lock(3, 1).blocks == [3]
    assert tag.read(2, 2) == {2: Block(DATA[:4], False), 3: Block(DATA[4:], True)}
    for block in (2, 6):
        with fails("locked"):
            tag.write(block, bytes(8))
    with fails("out_of_range"):
        tag.read(8)
    virtual.ignore_writes, virtual.lose_write_answers = True, False
    with fails("verify_failed"):
        tag.lock(0, 1)
    assert (virtual.memory[8:16], virtual.locked, other.writes) == (DATA, {3}, 0)


def test_only_the_picotag_that_is_meant_is_written(bench):
    tags = [make_tag("picotag") for _ in range(3)]
    b = bench("puk", *tags)
    tag = b.open(tags[1])
    tag.write(5, DATA)
    tags[1].power_cycle()
    tag.write(6, DATA)
    assert tags[1].memory[40:56] == DATA * 2
    assert b.uids() == uids(tags)
    b.field.remove(tags[1])
    with fails("tag_lost"):
        tag.write(7, DATA)
    assert [virtual.writes for virtual in tags] == [0, 2, 0]


def test_what_a_picotag_refuses(bench):
    virtual = make_tag("picotag")
    tag = bench("puk", virtual).open(virtual)
    assert tag.read(0) == {0: Block(virtual.uid[::-1])}
    with fails("protected"):
        tag.write(4, DATA * 2)
    with fails("out_of_range"):
        tag.write(33, DATA)
    with fails("unsupported"):
        tag.lock(5, 1)
    virtual.locked.add(6)
    with fails("verify_failed"):
        tag.write(6, DATA)
    assert virtual.writes == 0


def test_a_picotag_that_answers_with_its_old_data_is_written_no_further(bench):
    virtual = make_tag("picotag")
    virtual.locked.add(6)
    tag = bench("puk", virtual).open(virtual)
    with fails("verify_failed"):
        tag.write(5, DATA * 3)
    assert (tag.written, virtual.writes) == ([5], 1)


@pytest.mark.parametrize("act", [lambda tag: tag.write(2, DATA * 2), lambda tag: tag.lock(2, 2)])
def test_a_tiris_whose_answer_shows_no_change_is_changed_no_further(bench, act):
    virtual = make_tag("tiris-multi-page")
    virtual.write = virtual.lock_page = lambda page, *data: asked.add(page) or virtual.read(page)
    tag, asked = bench("ppt8800", virtual).open(virtual), set()
    with fails("verify_failed"):
        act(tag)
    assert (tag.written, asked) == ([], {2})


def test_a_multi_page_tiris_is_read_written_and_locked(bench):
    virtual = make_tag("tiris-multi-page")
    tag = bench("ppt8800", virtual, simulator=AWKWARD).open(virtual)
    assert (tag.info()["block_count"], list(tag.read(None))) == (17, list(range(2, 18)))
    tag.write(17, DATA)
    assert tag.lock(1, 2).blocks == [1, 2]
    virtual.unreliable = 2
    assert tag.read(17) == {17: Block(DATA, False)}
    assert tag.read(1) == {1: Block(virtual.uid[::-1], True)}
    with fails("protected", "write_identity"):
        tag.write(1, DATA)
    with fails("locked"):
        tag.write(2, DATA)
    with fails("locked"):
        tag.write_identity(DATA)
    for block in (0, 18):
        with fails("out_of_range"):
            tag.write(block, DATA)
    assert (virtual.writes, virtual.locked) == (3, {1, 2})


def test_a_shorter_tiris_is_not_written_past_its_end(bench):
    virtual = make_tag("tiris-multi-page")
    virtual.pages = 4
    with fails("out_of_range"):
        bench("ppt8800", virtual).open(virtual).write(5, DATA)


@pytest.mark.parametrize("exchanges", range(1, 4))
@pytest.mark.parametrize(
    "act",
    [lambda tag: tag.write(2, DATA * 2), lambda tag: tag.lock(2, 2), lambda tag: tag.read(None)],
)
def test_a_tiris_that_takes_anothers_place_is_left_alone(bench, act, exchanges):
    virtual, intruder = make_tag("tiris-multi-page"), make_tag("tiris-multi-page")
    b = bench("ppt8800", virtual)
    tag = b.open(virtual)
    virtual.leave_after_exchanges = exchanges
    b.field.watch(lambda: b.field.add(intruder))
    with fails("tag_lost", "Another tag"):
        act(tag)
    assert intruder.writes == 0


@pytest.mark.parametrize("chip", ["tiris-read-write", "tiris-multi-page"])
@pytest.mark.parametrize("lost", [False, True])
def test_a_tiris_gets_a_new_identity(bench, chip, lost):
    virtual = make_tag(chip)
    b = bench("ppt8800", virtual)
    tag = b.open(virtual)
    virtual.lose_write_answers = lost
    with fails("bad_request"):
        tag.write_identity(DATA[:4])
    virtual.ignore_writes = True
    with fails("verify_failed"):
        tag.write_identity(DATA)
    virtual.ignore_writes = False
    tag.write_identity(DATA)
    assert b.uids() == [DATA]


def test_what_a_single_page_tiris_refuses(bench):
    virtual = make_tag("tiris-read-only")
    tag = bench("ppt8800", virtual).open(virtual)
    assert tag.read(None) == {1: Block(virtual.uid[::-1], True)}
    with fails("unsupported"):
        tag.write_identity(DATA)
    with fails("unsupported"):
        tag.lock(1, 1)
