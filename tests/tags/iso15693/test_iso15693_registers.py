"""AFI and DSFID, whose locks no command shows."""

import pytest

from gateway.basics.errors import ReaderError
from gateway.sim.tags import make_tag
from gateway.tags.iso15693.link import Register
from gateway.tags.model import NoAnswer
from tests.support.pn532 import failure
from tests.tags.iso15693.bench import on, opened

pytestmark = pytest.mark.parametrize("register", Register)


def holding(register, value, chip="lri2k"):
    virtual = make_tag(chip)
    setattr(virtual, register.name.lower(), value)
    return virtual


def state(virtual, register):
    name = register.name.lower()
    return getattr(virtual, name), getattr(virtual, f"{name}_locked")


@pytest.mark.parametrize("deaf", [False, True])
@pytest.mark.parametrize("chip", ["icode-sli", "tagit-hf-i-plus", "lri2k"])
def test_it_is_written_and_locked(register, chip, deaf):
    virtual = make_tag(chip)
    tag = opened(virtual, deaf=deaf)
    tag.write_register(register, 0x30)
    tag.lock_register(register)
    tag.lock_register(register)
    assert failure(tag.write_register, register, 0x40)[0] == "locked"
    assert state(virtual, register) == (0x30, True)


@pytest.mark.parametrize("chip", ["tagit-hf-i-pro", "em4034", "my-d-light"])
def test_a_chip_that_does_not_show_it_is_left_alone(register, chip):
    tag = opened(make_tag(chip))
    assert failure(tag.write_register, register, 1)[0] == "unsupported"
    assert failure(tag.lock_register, register)[0] == "unsupported"
    assert not tag.touched


def test_an_acknowledgement_proves_nothing(register):
    virtual = holding(register, 0x30)
    virtual.ignore_writes = True
    assert failure(opened(virtual).write_register, register, 1)[0] == "verify_failed"
    assert failure(opened(virtual).lock_register, register)[0] == "verify_failed"


def test_a_lock_that_did_not_take_leaves_the_value_as_it_was(register):
    virtual = holding(register, 0x30)
    tag = opened(virtual, meddle=on({register.value[1]}, NoAnswer))
    assert failure(tag.lock_register, register)[0] == "verify_failed"
    assert state(virtual, register) == (0x30, False)


def test_a_reader_that_fails_to_send_proves_no_lock(register):
    tag = opened(make_tag("lri2k"), meddle=on(register.value, ReaderError("no reply")))
    with pytest.raises(ReaderError):
        tag.lock_register(register)
    with pytest.raises(ReaderError):
        tag.write_register(register, 1)


@pytest.mark.parametrize(
    ("error", "code"),
    [(0x01, "unsupported"), (0x02, "unsupported"), (0x03, "unsupported"), (0x13, "verify_failed")],
)
def test_an_error_that_names_another_cause_proves_no_lock(register, error, code):
    tag = opened(make_tag("lri2k"), meddle=on(register.value, bytes([1, error])))
    assert failure(tag.lock_register, register)[0] == code
    assert failure(tag.write_register, register, 1)[0] == code


def test_a_tag_that_leaves_with_the_test_value_is_reported_with_its_own(register):
    """Whoever just tried again would lock the wrong value for ever."""
    virtual = holding(register, 0x30)
    virtual.leave_after_writes = 1
    tag = opened(virtual, meddle=on({register.value[1]}, NoAnswer))
    code, message = failure(tag.lock_register, register)
    assert (code, state(virtual, register)) == ("tag_lost", (0x31, False))
    assert f"{register.name} was 48" in message


def test_a_tag_that_leaves_at_any_exchange_is_lost(register):
    whole = make_tag("icode-sli")
    whole.leave_after_exchanges = 1000
    opened(whole).lock_register(register)
    for exchanges in range(1000 - whole.leave_after_exchanges):
        virtual = make_tag("icode-sli")
        virtual.leave_after_exchanges = exchanges
        assert failure(opened(virtual).lock_register, register)[0] == "tag_lost"
