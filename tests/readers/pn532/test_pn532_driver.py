"""The driver against the simulator on a pty."""

import os
import random
import subprocess
from contextlib import closing, contextmanager

import pytest

from gateway.basics.errors import ReaderError
from gateway.ports.opening import open_port
from gateway.readers.pn532 import driver as pn532
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.tags.model import Access, Family
from tests.support.pn532 import Loopback, failure, settings


@pytest.fixture
def host(tmp_path):
    with PtyHost(make_reader("pn532", Field()), tmp_path / "tty", check_baud=True) as host:
        yield host


@contextmanager
def connection(host):
    with closing(open_port(str(host.link), settings().baud)) as port:
        driver = pn532.Pn532(port, settings())
        driver.connect()
        yield driver
        driver.release()


@pytest.fixture
def driver(host):
    with connection(host) as driver:
        yield driver


def uids(driver):
    return {tag.uid for tag in driver.inventory().tags}


def reach(driver, virtual):
    sighting = next(tag for tag in driver.inventory().tags if tag.uid == virtual.uid)
    return closing(driver.open_tag(sighting, Access()))


@pytest.mark.parametrize(
    "baud", [9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1288000]
)
@pytest.mark.parametrize("first", ["recognise", "connect"])
def test_a_chip_that_takes_2_ms_to_wake_hears_the_first_command(baud, first):
    port = Loopback(make_reader("pn532", Field(), baud=baud, wake_ms=2))
    assert getattr(pn532.Pn532(port, settings(baud=baud)), first)()


def test_uids_of_each_length_are_found_in_every_poll(host, driver):
    cards = [host.field.add(make_tag("iso14443-4a", "05" * size)) for size in (4, 7, 10)]
    for _ in range(3):
        assert uids(driver) == {card.uid for card in cards}
    with reach(driver, cards[2]) as tag:
        assert tag.transmit([b"\x00\xa4\x04\x00"]) == [b"\x90\x00"]
    assert [len(card.apdus) for card in cards] == [0, 0, 1]


def test_a_crowd_is_listed_whole_or_marked_unsure(host, driver):
    for count in range(1, 21):
        host.field.add(make_tag("ntag213"))
        field = driver.inventory()
        assert len(field.tags) == min(count, 18)
        assert field.unsure == ({Family.ISO14443A} if count >= 18 else set())


def test_each_of_two_cards_is_written_alone(host, driver):
    ntag, classic = (host.field.add(make_tag(chip)) for chip in ("ntag215", "mifare-mini"))
    for virtual in (ntag, classic):
        with reach(driver, virtual) as tag:
            tag.write(4, b"sixteen bytes ok")
    assert (ntag.memory[16:32], classic.block(4)) == (b"sixteen bytes ok",) * 2
    assert (ntag.writes, classic.writes) == (4, 1)


def test_a_card_that_was_swapped_after_the_poll_is_not_written(host, driver):
    meant, other = host.field.add(make_tag("ntag213")), make_tag("ntag213")
    with reach(driver, meant) as tag:
        host.field.remove(meant)
        host.field.add(other)
        assert failure(tag.write, 4, b"oops")[0] == "tag_lost"
    assert other.writes == 0


def test_a_poll_that_another_program_left_running_is_ended(host):
    left = "55 55 00 00 00 00 00 FF 04 FC D4 4A 01 00 E1 00"
    host.call(lambda: host.reader.receive(bytes.fromhex(left)))
    with connection(host) as driver:
        assert uids(driver) == set()
    assert not host.field.rf_on


@pytest.mark.parametrize("fault", ["reboot", "deaf", "drop_reply", "cut_reply", "late"])
def test_one_poll_fails_and_the_next_is_right(host, driver, fault):
    old = host.field.add(make_tag("ntag213"))
    assert uids(driver) == {old.uid}
    driver.tend()
    {
        "deaf": lambda: host.call(host.reader.go_deaf),
        "late": lambda: host.delay_reply(1.2),
    }.get(fault, getattr(host, fault, None))()
    with pytest.raises(ReaderError):
        driver.inventory()
    host.field.clear()
    new = host.field.add(make_tag("ntag213"))
    assert uids(driver) == {new.uid}
    host.field.clear()
    assert uids(driver) == set()


def test_a_radio_that_stops_is_no_departure_and_does_not_stay_blind(host, driver, monkeypatch):
    monkeypatch.setattr(pn532, "REFRESH_S", 0)
    tag = host.field.add(make_tag("ntag213"))
    assert uids(driver) == {tag.uid}
    host.call(lambda: host.reader.go_deaf("radio"))
    assert uids(driver) == {tag.uid}
    host.field.clear()
    assert uids(driver) == set()
    host.call(lambda: host.reader.go_deaf("radio"))
    host.field.add(tag)
    assert uids(driver) == {tag.uid}


def test_a_phone_that_draws_a_new_uid_at_every_poll_stays_one_tag(host, driver, monkeypatch):
    monkeypatch.setattr(pn532, "SAME_PHONE_S", 60)
    phone = host.field.add(make_tag("phone"))
    first = phone.uid
    for _ in range(3):
        (sighting,) = driver.inventory().tags
        assert sighting.uid == first
        driver.tend()
        host.call(phone.enter_field)
    assert phone.uid != first
    assert driver.open_tag(sighting, Access()).transmit([b"\x00\xa4\x04\x00"]) == [b"\x90\x00"]


def test_a_later_phone_is_another_tag_and_gets_no_apdu(host, driver, monkeypatch):
    monkeypatch.setattr(pn532, "SAME_PHONE_S", 0)
    host.field.add(make_tag("phone"))
    (sighting,) = driver.inventory().tags
    host.field.clear()
    later = host.field.add(make_tag("phone"))
    assert failure(driver.open_tag(sighting, Access()).transmit, [bytes(4)])[0] == "tag_lost"
    assert (uids(driver), list(later.apdus)) == ({later.uid}, [])


def test_a_memory_card_is_never_taken_for_the_one_before(host, driver, monkeypatch):
    monkeypatch.setattr(pn532, "SAME_PHONE_S", 60)
    for uid in ("08000001", "08000002"):
        host.field.clear()
        card = host.field.add(make_tag("mifare-classic-1k", uid))
        assert uids(driver) == {card.uid}


def test_long_apdus_are_chained_both_ways(host, driver):
    card, data = host.field.add(make_tag("iso14443-4a")), random.Random(1).randbytes(255)
    with reach(driver, card) as tag:
        answers = tag.transmit([b"\x00\xd6\x00\x00\xff" + data, b"\x00\xb0\x00\x00\x00\x04\x00"])
    assert answers == [b"\x90\x00", data.ljust(1024, b"\x00") + b"\x90\x00"]
    assert uids(driver) == {card.uid}


def test_libnfc_reads_what_the_driver_wrote(host, tmp_path):
    """Needs Debian's libnfc-bin."""
    virtual, data = host.field.add(make_tag("ntag215")), random.Random(2).randbytes(504)
    with connection(host) as driver, reach(driver, virtual) as tag:
        tag.write(4, data)
        tag.lock(15, 17)
    only_this_pty = {
        "LIBNFC_DEVICE": f"pn532_uart:{os.readlink(host.link)}",
        "LIBNFC_AUTO_SCAN": "false",
    }
    subprocess.run(
        ["nfc-mfultralight", "r", "dump"],
        env=os.environ | only_this_pty,
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
        check=True,
    )
    dump = (tmp_path / "dump").read_bytes()
    assert dump[16:520] == data
    assert (dump[10:12], dump[520:523]) == (b"\x00\x80", b"\x01\x00\x00")
    with connection(host) as driver:  # libnfc leaves the chip asleep, with its own settings
        assert uids(driver) == {virtual.uid}
