"""DESFire cards, against the simulator."""

import pytest
from pydantic import ValidationError

from gateway.sim.tags import desfire, make_tag
from gateway.sim.tags.desfire import Application, File
from tests.readers.skyetek.bench import fails

APP = bytes.fromhex("F12345")
FACTORY, KEY, NEW_KEY = bytes(16), bytes(range(16)), bytes(range(16, 32))
VERIFIED = {"verified": True}


@pytest.fixture
def card():
    card = make_tag("desfire")
    card.applications[APP] = Application([FACTORY, KEY])
    return card


@pytest.fixture
def files(card):
    return card.applications[APP].files


@pytest.fixture
def rig(bench, card):
    return bench(make_tag("desfire"), card)


@pytest.fixture
def run(rig, card):
    def run(name, **fields):
        return rig.native(f"desfire_{name}", card, **{"application": APP, **fields})

    return run


def test_applications(rig, run, card):
    assert run("create_application", application="000001", key_count=3) == VERIFIED
    assert len(card.applications[b"\0\0\1"].keys) == 3
    assert rig.native("desfire_list_applications", card) == {"applications": [APP, b"\0\0\1"]}
    with fails("bad_request", "exists already"):
        run("create_application")
    for secret in (None, KEY):
        with fails("auth_failed"):
            run("delete_application", secret=secret)
    assert run("delete_application", secret=FACTORY) == VERIFIED
    for name in ("delete_application", "list_files"):
        with fails("out_of_range"):
            run(name, secret=FACTORY)
    assert len(rig.uids()) == 2


@pytest.mark.parametrize("kind", ["standard", "backup"])
def test_data_files(run, files, kind):
    assert run("create_file", file=1, type=kind, size=300, write_key=1, read_write_key="nobody")
    with fails("auth_failed"):
        run("write_file", file=1, data="FF")
    data = bytes(range(200))
    assert run("write_file", file=1, offset=100, data=data, key_number=1, secret=KEY) == VERIFIED
    assert files[1].data == bytes(100) + data
    assert run("read_file", file=1, offset=298) == {"data": data[-2:]}
    with fails("out_of_range", "300 bytes"):
        run("write_file", file=1, offset=300, data="FF")
    assert run("change_file_settings", file=1, read_key=1, secret=FACTORY) == VERIFIED
    assert run("get_file_settings", file=1) == {
        "type": kind,
        "communication": "plain",
        "read_key": 1,
        "write_key": 1,
        "read_write_key": 15,
        "change_key": 0,
        "size": 300,
    }
    assert run("list_files") == {"files": [1]}
    assert (run("delete_file", file=1), files) == (VERIFIED, {})
    with fails("out_of_range"):
        run("read_file", file=1)


@pytest.mark.parametrize("kind", [desfire.STANDARD, desfire.BACKUP])
def test_a_file_is_written_although_its_settings_are_hidden(run, card, files, kind):
    card.applications[APP].key_to_list = True
    files[1] = File(kind, data=bytes(2))
    assert run("write_file", file=1, data="ABCD", key_number=1, secret=KEY) == VERIFIED
    assert files[1].data == b"\xab\xcd"


def test_what_cannot_be_read_is_not_called_verified(run, files):
    write_only = (15, 14, 15, 0)
    files[1] = File(desfire.STANDARD, rights=write_only, data=bytes(1))
    files[2] = File(desfire.LINEAR, rights=write_only, record_size=1, max_records=2)
    assert run("write_file", file=1, data="AB") == {"verified": False}
    assert run("write_record", file=2, data="AB") == {"verified": False}
    assert files[1].data == files[2].data == b"\xab"


def test_values(run, files):
    run("create_file", file=2, type="value", lower=-5, upper=100, value=10, limited_credit=True)
    assert run("credit", file=2, amount=50) == {"value": 60, **VERIFIED}
    assert run("debit", file=2, amount=62) == {"value": -2, **VERIFIED}
    assert run("get_file_settings", file=2)["limited_credit_amount"] == 62
    assert run("limited_credit", file=2, amount=12) == {"value": 10, **VERIFIED}
    with fails("verify_failed", "refused"):
        run("limited_credit", file=2, amount=1)
    with fails("out_of_range"):
        run("debit", file=2, amount=16)
    with fails("bad_request", "is a value file"):
        run("write_file", file=2, data="00")
    assert (run("get_value", file=2), files[2].value) == ({"value": 10}, 10)


def test_a_value_changes_once_whatever_is_lost(rig, run, card, files):
    files[2] = File(desfire.VALUE, value=10, limits=(0, 100))
    card.lose_write_answers = True
    assert run("debit", file=2, amount=1) == {"value": 9, **VERIFIED}
    card.lose_write_answers = False
    rig.host.corrupt_reply(when=lambda request: request[5:7] == b"\x04\x0e")
    assert run("debit", file=2, amount=1) == {"value": 8, **VERIFIED}
    rig.host.corrupt_reply(when=lambda request: request[5:7] == b"\x04\x0b")
    with fails("verify_failed"):
        run("debit", file=2, amount=1)
    card.ignore_writes = True
    with fails("verify_failed"):
        run("debit", file=2, amount=1)
    card.ignore_writes, card.leave_after_writes = False, 1
    with fails("tag_lost"):
        run("debit", file=2, amount=1)
    assert files[2].value == 7


def test_a_card_pulled_away_at_any_step_never_gives_ok(rig, run, card, files):
    files[1] = File(desfire.BACKUP, data=bytes(1))
    for exchanges in range(6):
        rig.field.add(card).leave_after_exchanges = exchanges
        with fails("tag_lost"):
            run("write_file", file=1, data="AB", secret=FACTORY)


def test_records(run, card, files):
    run("create_file", file=3, type="linear_records", record_size=2, max_records=2)
    run("create_file", file=4, type="cyclic_records", record_size=2, max_records=2)
    assert run("read_records", file=3) == {"data": b""}
    for file in (3, 3, 4):
        assert run("write_record", file=file, data="0102") == VERIFIED
    assert run("write_record", file=4, data="0102") == {"verified": False}
    assert run("read_records", file=3) == {"data": b"\1\2\1\2"}
    with fails("out_of_range", "full"):
        run("write_record", file=3, data="0304")
    with fails("bad_request", "2 bytes"):
        run("write_record", file=4, data="03")
    assert (run("clear_records", file=3), files[3].data) == (VERIFIED, b"")
    card.ignore_writes = True
    with fails("verify_failed"):
        run("write_record", file=4, data="0304")


def test_a_repeated_record_is_verified_while_a_cyclic_file_has_room(run, card, files):
    files[4] = File(desfire.CYCLIC, data=b"\1", record_size=1, max_records=5)
    assert run("write_record", file=4, data="01") == VERIFIED
    card.ignore_writes = True
    with fails("verify_failed"):
        run("write_record", file=4, data="01")


def test_a_linear_file_that_ends_in_the_same_record_proves_nothing(run, card, files):
    files[3] = File(desfire.LINEAR, data=b"\1", record_size=1, max_records=5)
    card.ignore_writes = True
    with fails("verify_failed"):
        run("write_record", file=3, data="01")


def test_keys(run, card):
    keys = card.applications[APP].keys
    change = {"secret": FACTORY, "new_secret": NEW_KEY, "target_key": 1, "version": 4}
    with fails("auth_failed"):
        run("change_key", old_secret=FACTORY, **change)
    assert card.writes == 0
    assert run("change_key", old_secret=KEY, **change) == VERIFIED
    assert run("get_key_version", target_key=1) == {"version": 4}
    assert run("change_key", secret=FACTORY, new_secret=KEY) == VERIFIED
    assert keys == [KEY, NEW_KEY]
    card.ignore_writes = True
    with fails("verify_failed"):
        run("change_key", secret=KEY, new_secret=FACTORY)


@pytest.mark.parametrize("application", [APP, desfire.ROOT])
def test_key_settings(run, application):
    master = {"application": application, "secret": FACTORY}
    before = run("get_key_settings", **master)
    assert ("change_key" in before) == (application == APP)
    assert run("change_key_settings", key_to_list=True, frozen=True, **master) == VERIFIED
    assert run("get_key_settings", **master) == before | {"key_to_list": True, "frozen": True}
    with fails("verify_failed", "refused"):
        run("change_key_settings", frozen=False, **master)
    with fails("bad_request"):
        run("change_key_settings", **master)


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("create_file", {"file": 1}, "needs size"),
        ("create_file", {"file": 1, "size": 1, "value": 3}, "has no value"),
        ("create_file", {"file": 1, "type": "value", "value": -1}, "between"),
        ("delete_application", {"application": "000000"}, "the card itself"),
        ("change_key", {"secret": KEY, "new_secret": KEY, "target_key": 1}, "old_secret"),
    ],
)
def test_requests_that_make_no_sense(run, name, fields, cause):
    with pytest.raises(ValidationError, match=cause):
        run(name, **fields)
