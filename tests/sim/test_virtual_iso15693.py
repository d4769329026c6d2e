import pytest

from gateway.sim.field import Field
from gateway.sim.tags import iso15693, make_tag

DATA = "11 22 33 44"


def ask(tag, request):
    """Hex in, hex out; `@` stands for the UID as it travels."""
    answer = tag.transceive(bytes.fromhex(request.replace("@", tag.uid[::-1].hex())))
    return answer and answer.hex(" ").upper()


def test_the_captured_slix_exchange():
    tag = make_tag("icode-slix", "E0040150024044E7")
    tag.set_block(0, bytes.fromhex("E1400E01"))
    assert ask(tag, "26 01 00") == "00 00 E7 44 40 02 50 01 04 E0"
    assert (
        ask(tag, "22 2B E7 44 40 02 50 01 04 E0") == "00 0F E7 44 40 02 50 01 04 E0 00 00 1B 03 01"
    )
    assert ask(tag, "42 20 00") == "00 00 E1 40 0E 01"


@pytest.mark.parametrize(
    ("chip", "uid_start", "size", "flag_clear", "flag_set", "reads_several"),
    [
        ("icode-sli", "E0040100", "1B 03", "00", "01 0F", True),
        ("icode-slix", "E0040150", "1B 03", "00", "00", True),
        ("icode-slix2", "E0040108", "4F 03", "00", "00", True),
        ("icode-sli-s", "E0040200", "27 03", "00", "01 0F", False),
        ("icode-sli-l", "E0040300", "2F 03", "00", "01 0F", False),
        ("icode-slix-l", "E0040350", "07 03", "00", "00", False),
        ("tagit-hf-i-plus", "E00700", "3F 03", "01 03", "00", True),
        ("tagit-hf-i-standard", "E007C0", None, "01 03", "00", False),
        ("tagit-hf-i-pro", "E007C4", None, "01 03", "00", False),
        ("lri2k", "E002", "3F 03", "00", "00", True),
        ("st25dv04k", "E002", "7F 03", "00", "00", True),
        ("em4034", "E016", None, "00", "01 03", False),
        ("my-d-light", "E005", None, "00", "01 03", False),
        ("mb89r118", "E008", "F9 07", "00", "00", True),
    ],
)
def test_how_the_chips_differ(chip, uid_start, size, flag_clear, flag_set, reads_several):
    tag = make_tag(chip)
    data = "AB" * tag.block_size
    assert tag.uid.hex().upper().startswith(uid_start)
    assert ((ask(tag, "22 2B @") or "")[36:41] or None) == size
    assert ask(tag, f"22 21 @ 03 {data}") == flag_clear
    assert ask(tag, f"62 21 @ 04 {data}") == flag_set
    assert [any(tag.block(n)) for n in (3, 4)] == [flag_clear == "00", flag_set == "00"]
    assert (ask(tag, "22 23 @ 00 01") or "").startswith("00") == reads_several


@pytest.mark.parametrize("tail", [f"21 @ 01 {DATA}", f"21 @ 1C {DATA}", "22 @ 01", "3F @"])
def test_nxp_gives_one_error_for_everything_and_only_when_addressed(tail):
    tag = make_tag("icode-slix")
    tag.locked.add(1)
    assert ask(tag, f"22 {tail}") == "01 0F"
    assert ask(tag, f"02 {tail.replace('@', '')}") is None
    assert tag.writes == 0


def test_other_makers_name_the_error():
    tag = make_tag("tagit-hf-i-plus")
    assert ask(tag, "62 22 @ 01") == "00"
    assert ask(tag, "62 22 @ 01") == "01 11"
    assert ask(tag, f"62 21 @ 01 {DATA}") == "01 12"
    assert ask(tag, "22 20 @ 40") == "01 10"
    assert ask(tag, "22 23 @ 3F 01") == "01 10"
    assert ask(tag, "62 21 @ 02 11") == "01 02"
    assert ask(tag, "22 3F @") == "01 01"
    assert ask(tag, "22 2C @ 00 02") == "00 00 01 00"


def test_nxp_cuts_a_long_read_short():
    assert ask(make_tag("icode-sli"), "02 23 1B 03") == "00 00 00 00 00"


def test_the_small_icodes_show_locks_only_in_a_read():
    tag = make_tag("icode-sli-l")
    assert ask(tag, "22 22 @ 02") == "00"
    assert ask(tag, "22 2C @ 02 00") == "01 0F"
    assert ask(tag, "62 20 @ 02") == "00 01 00 00 00 00"
    assert ask(tag, "22 20 @ 08") == "01 0F"


def test_the_last_slix2_block_is_a_counter():
    tag = make_tag("icode-slix2")
    for _ in range(2):
        assert ask(tag, "22 21 @ 4F 01 00 00 00") == "00"
    assert ask(tag, "22 20 @ 4F") == "00 02 00 00 00"


def test_st_peculiarities():
    tag = make_tag("st25dv04k")
    assert (ask(tag, "22 22 @ 01"), ask(tag, "22 22 @ 02")) == ("00", "01 10")
    assert ask(tag, "22 24 @ 04 03" + DATA * 4) == "00"
    assert ask(tag, "22 24 @ 04 04" + DATA * 5) == "01 0F"
    assert tag.memory[16:36] == bytes.fromhex(DATA * 4) + bytes(4)
    old = make_tag("lri2k")
    old.ic_reference = 0x21
    assert ask(old, "22 2B @").endswith("03 3F 21")


@pytest.mark.parametrize("chip", ["mb89r116", "mb89r118", "icode-slix"])
def test_a_chip_with_one_subcarrier_is_silent_when_asked_for_two(chip):
    tag = make_tag(chip)
    assert tag.subcarriers == (2 if chip == "icode-slix" else 1)
    assert all(ask(tag, request) for request in ("26 01 00", "22 20 @ 00"))
    answered = [bool(ask(tag, request)) for request in ("27 01 00", "23 20 @ 00")]
    assert answered == [tag.subcarriers == 2] * 2


def test_large_m24lr_chips_need_the_protocol_extension():
    new, old = make_tag("m24lr64e"), make_tag("m24lr64")
    assert (ask(new, "22 2B @")[:5], ask(old, "22 2B @")) == ("00 0B", "01 03")
    assert ask(new, "2A 2B @").endswith("FF 07 03 5E")
    assert ask(new, "22 20 @ 00") == "01 03"
    assert ask(new, f"2A 21 @ 01 02 {DATA}") == "00"
    assert (ask(new, "2A 20 @ 01 02"), new.block(513)) == (f"00 {DATA}", bytes.fromhex(DATA))
    assert ask(new, "2A 23 @ 1F 00 01") == "01 0F"
    assert ask(new, "2A 2C @ 1F 00 01 00") == "00 00 00"


def test_quiet_and_selected_states():
    tag = make_tag("icode-slix")
    assert ask(tag, "22 02 @") is None
    assert [ask(tag, r) for r in ("26 01 00", "02 20 00", "12 20 00")] == [None] * 3
    assert ask(tag, "22 25 @") == "00"
    assert ask(tag, "12 20 00") == "00 00 00 00 00"
    assert ask(tag, "22 25 01 02 03 04 05 06 07 E0") is None
    assert ask(tag, "12 20 00") is None
    ask(tag, "22 02 @")
    assert ask(tag, "22 26 @") == "00"
    assert ask(tag, "26 01 00")
    assert ask(tag, "2A 20 @ 00") is None
    tag.privacy = True
    assert ask(tag, "26 01 00") is None


def test_afi_and_dsfid():
    tag = make_tag("lri2k")
    assert [ask(tag, r) for r in ("02 27 35", "02 29 77", "02 28", "02 2A")] == ["00"] * 4
    assert [ask(tag, r) for r in ("02 27 00", "02 29 00")] == ["01 12"] * 2
    assert [ask(tag, r) for r in ("02 28", "02 2A")] == ["01 11"] * 2
    assert ask(tag, "26 01 00").startswith("00 77")
    assert [a for a in range(256) if ask(tag, f"36 01 {a:02X} 00")] == [0x00, 0x30, 0x35]


def test_custom_commands_need_the_makers_code():
    nxp, ti = make_tag("icode-sli"), make_tag("tagit-hf-i-plus")
    assert ask(nxp, "02 A5 04") is None
    assert (ask(nxp, "22 A2 07 @"), ask(nxp, "22 A2 04 @")) == (None, "00")
    assert len(ask(nxp, "02 A5 04").split()) == 33
    assert (ask(nxp, "22 A4 04 @"), ask(nxp, "22 A3 04 @")) == ("00", "01 0F")
    assert (ask(ti, "62 A2 07 @ 02" + DATA * 2), ask(ti, "62 A3 07 @ 02")) == ("00", "00")
    assert (ti.block(3), ti.locked) == (bytes.fromhex(DATA), {2, 3})


def test_a_longer_mask_resolves_a_collision():
    first, second = (make_tag("icode-sli", f"E0040100000000{end}") for end in ("C5", "15"))
    field = Field(first, second)
    slots = iso15693.inventory(field, iso15693.inventory_request())
    assert [n for n, slot in enumerate(slots) if not slot.silence] == [5]
    assert slots[5].collision
    request = iso15693.inventory_request(mask=5, mask_bits=4)
    assert request == bytes.fromhex("06 01 04 05")
    found = {
        n: s.answer[:1:-1] for n, s in enumerate(iso15693.inventory(field, request)) if s.answer
    }
    assert found == {0xC: first.uid, 0x1: second.uid}
    assert [s.collision for s in iso15693.inventory(field, bytes.fromhex("26 01 00"))] == [True]


def test_an_unaddressed_write_reaches_every_tag_unnoticed():
    field = Field(make_tag("icode-sli"), make_tag("icode-slix"))
    assert iso15693.exchange(field, bytes.fromhex(f"02 21 01 {DATA}")).answer == b"\x00"
    assert [tag.writes for tag in field.tags] == [1, 1]


def test_without_the_eof_a_lock_works_unheard():
    tag = make_tag("tagit-hf-i-plus")
    assert iso15693.exchange(Field(tag), bytes.fromhex("42 22 01"), send_eof=False).silence
    assert tag.is_locked(1)


def test_air_time_follows_the_documented_model():
    heard = iso15693.exchange(Field(make_tag("icode-sli")), bytes.fromhex("26 01 00"))
    assert heard.seconds == pytest.approx((113 + 5 * 302 + 321 + 302 + 12 * 302 + 309) * 1e-6)
