import pytest

from gateway.basics.errors import CommandError
from gateway.sim.tags.classic import trailer_of
from gateway.tags.model import Key
from gateway.tags.ndef import mad
from gateway.tags.ndef.message import BrokenMessage, read_records
from tests.tags.ndef.bench import ANYTHING, MAY_FORMAT, Bench, formatted, sized, text

HI = "03 09 D1 01 05 54 02 656E 6869 FE"
MAD_KEY, NDEF_KEY, FACTORY_KEY, SECRET = "A0A1A2A3A4A5", "D3F7D3F7D3F7", "FF" * 6, "0123456789AB"


def from_a_phone(sectors=range(1, 16), key_b=FACTORY_KEY, keys=()):
    """A 1K card, formatted without the code under test. Other sectors are another application's."""
    bench = Bench("mifare-classic-1k", keys)
    directory = "01" + "".join("03E1" if n in sectors else "0148" for n in range(1, 16))
    bench.load(1, f"{mad.crc(bytes.fromhex(directory)):02X}{directory} {MAD_KEY} 787788C1 {key_b}")
    for n in range(1, 16):
        bench.load(trailer_of(n), f"{NDEF_KEY if n in sectors else SECRET} 7F078840 {key_b}")
    return bench.load(4 * sectors[0], HI) if sectors else bench


def test_formatting_a_1k_gives_the_usual_directory_and_trailers():
    bench = formatted("mifare-classic-1k", text("hi"))
    assert bench.shows(1, f"1401 {'03E1' * 15} {MAD_KEY} 787788C1 {FACTORY_KEY} {HI}")
    assert all(
        bench.shows(trailer_of(n), f"{NDEF_KEY} 7F078840 {FACTORY_KEY}") for n in range(1, 16)
    )


def test_formatting_a_4k_adds_the_second_directory():
    bench = formatted("mifare-classic-4k")
    assert bench.shows(3, f"{MAD_KEY} 787788C2")
    assert bench.shows(64, f"E801 {'03E1' * 23} {MAD_KEY} 78778800 {FACTORY_KEY}")
    assert bench.shows(255, f"{NDEF_KEY} 7F078840 {FACTORY_KEY}")


@pytest.mark.parametrize("chip", ["mifare-classic-1k", "mifare-classic-4k"])
def test_only_the_directory_and_the_blocks_of_the_message_are_read(chip):
    bench = formatted(chip, sized(20))
    bench.read()
    assert bench.sent == ["select", "open 0", "read 1", "read 2", "open 1", "read 4", "read 5"]


def test_a_blank_card_is_only_asked_for_the_key_of_sector_0():
    bench = Bench("mifare-classic-1k")
    assert bench.read() == []
    assert set(bench.sent) == {"select", "open 0"}


def test_a_card_with_a_secret_key_is_not_known_to_be_empty():
    bench = Bench("mifare-classic-1k").load(3, SECRET)
    bench.refuses("auth_failed", bench.read)
    assert read_records(bench.open(), prove_empty=False) == []
    assert bench.sent.count("open 0") == 2


def test_a_damaged_second_directory_is_replaced_on_request():
    bench = formatted("mifare-classic-4k", text("hi")).load(64, "00")
    assert bench.read() == text("hi")
    bench.refuses("protected", bench.write, text("new"), MAY_FORMAT)
    assert bench.write(text("new"), ANYTHING) == bench.read()


def test_a_message_steps_over_trailers_and_other_applications():
    bench = from_a_phone(sectors=[2, 4])
    assert bench.read() == text("hi")
    before = bytes(bench.virtual.memory)
    bench.refuses("out_of_range", bench.write, sized(95))
    assert bench.write(sized(94)) == bench.read()
    changed = {at // 16 for at, byte in enumerate(before) if bench.virtual.memory[at] != byte}
    assert changed == {8, 9, 10, 16, 17, 18}


def test_a_message_that_is_only_in_the_upper_part_of_a_4k():
    bench = formatted("mifare-classic-4k").load(68, HI)
    bench.load(1, f"{mad.crc(bytes(31)):02X}" + "00" * 31)
    assert bench.read() == text("hi")
    assert bench.write(sized(100)) == bench.read()


def test_a_4k_with_only_the_first_directory():
    bench = formatted("mifare-classic-4k").load(3, f"{MAD_KEY} 787788C1")
    assert "room for 716" in bench.refuses("out_of_range", bench.write, sized(717))


def test_the_public_keys_are_used_whatever_other_keys_are_set():
    bench = from_a_phone(key_b=SECRET, keys=(Key("a", bytes(range(6))),))
    assert bench.write(sized(100)) == bench.read()


def test_a_damaged_directory_is_broken_unless_the_card_claims_none():
    bench = from_a_phone().load(1, "15")
    with pytest.raises(BrokenMessage):
        bench.read()
    bench.refuses("protected", bench.write, text("new"), MAY_FORMAT)
    assert bench.write(text("new"), ANYTHING) == bench.read()
    assert bench.load(1, "15").load(3, f"{MAD_KEY} 78778800").read() == []


def test_a_card_of_another_application_is_empty_and_is_not_formatted():
    bench = from_a_phone(sectors=[], key_b=SECRET)
    assert bench.read() == []
    bench.refuses("auth_failed", bench.write, text("new"), ANYTHING)


def test_a_secret_key_is_replaced_only_on_request():
    keys = (Key("a", bytes.fromhex(FACTORY_KEY)), Key("a", bytes.fromhex(SECRET)))
    bench = Bench("mifare-classic-1k", keys).load(63, SECRET)
    assert "keys" in bench.refuses("protected", bench.write, text("new"), MAY_FORMAT)
    assert bench.write(text("new"), ANYTHING) == bench.read()


def test_one_frozen_trailer_stops_a_format_before_it_starts():
    bench = Bench("mifare-classic-1k")
    bench.virtual.set_sector(15, conditions=(0, 0, 0, 0b010))
    bench.refuses("locked", bench.write, text("new"), ANYTHING)


def test_a_torn_format_of_a_4k_can_be_finished_at_either_directory():
    for steps in range(38, 47):
        bench = Bench("mifare-classic-4k")
        bench.virtual.leave_after_writes = steps
        with pytest.raises(CommandError, match="stopped answering"):
            bench.write(text("hi"), MAY_FORMAT)
        assert bench.read() == []
        assert bench.write(text("hi"), MAY_FORMAT) == bench.read()


def test_a_read_only_mark_is_heeded_without_any_lock():
    bench = from_a_phone().load(7, f"{NDEF_KEY} 7F078843")
    bench.refuses("locked", bench.write, text("new"), ANYTHING)


def test_a_locked_sector_stops_only_a_message_that_reaches_it():
    bench = from_a_phone().load(11, f"{NDEF_KEY} 078F0F40")
    bench.refuses("locked", bench.write, sized(60))
    assert bench.write(sized(40)) == bench.read()


def test_locking_seals_the_ndef_sectors_and_the_directory_and_keeps_the_keys():
    bench = from_a_phone([2, 4], key_b=SECRET, keys=(Key("b", bytes.fromhex(SECRET)),))
    assert bench.lock() == [1, 2, 8, 9, 10, 16, 17, 18]
    assert bench.shows(3, f"{MAD_KEY} 078F0FC1 {SECRET}")
    assert bench.shows(11, f"{NDEF_KEY} 078F0F43 {SECRET}")
    assert bench.shows(15, f"{SECRET} 7F078840 {SECRET}")


def test_locking_needs_key_b_of_every_sector_before_it_starts():
    bench = from_a_phone().load(3, f"{MAD_KEY} 787788C1 {SECRET}")
    assert SECRET not in bench.refuses("auth_failed", bench.lock)
