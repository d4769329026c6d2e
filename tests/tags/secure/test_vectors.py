"""The gateway and the simulated chips, each by itself, against other people's bytes.

Each vector in vectors.json names its source.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.sim.tags import ciphers, desfire_ev1, make_tag, ntag424
from gateway.tags.secure.chip import WrongProof
from gateway.tags.secure.desfire import Desfire, Ev1Session
from gateway.tags.secure.keys import FACTORY_KEY, AesKey, derive_key, diversify
from gateway.tags.secure.ntag424 import Ev2Session, Ntag424

VECTORS = json.loads((Path(__file__).parent / "vectors.json").read_text())
OK = b"\x91\x00"


def decoded(value):
    if isinstance(value, list):
        return [decoded(each) for each in value]
    return bytes.fromhex(value) if isinstance(value, str) else value


def as_case(vector):
    values = {k: decoded(x) for k, x in vector.items() if k not in ("kind", "name", "source")}
    return pytest.param(SimpleNamespace(**values), id=vector["name"])


def vectors(kind, named=""):
    found = [as_case(v) for v in VECTORS if v["kind"] == kind and named in v["name"]]
    assert found
    return pytest.mark.parametrize("v", found)


def transcript(*pairs):
    """An exchange that expects each command in turn, and gives its answer."""
    steps = iter(pairs)

    def exchange(command):
        expected, answer = next(steps)
        assert command == expected
        return answer

    return exchange


def as_command(frame):
    """A native frame as an APDU."""
    body = bytes([len(frame) - 1]) + frame[1:] if frame[1:] else b""
    return b"\x90" + frame[:1] + bytes(2) + body + b"\x00"


def as_answer(frame):
    return frame[1:] + b"\x91" + frame[:1]


def keys_in(v):
    old = AesKey(v.old_key, 0) if hasattr(v, "old_key") else FACTORY_KEY
    return old, AesKey(v.new_key, v.key_version)


def virtual_424(v=None):
    card = make_tag("ntag424")
    card.in_ndef_application = True
    card.session = v and ntag424.Session(0, v.enc_key, v.mac_key, v.ti, v.counter)
    return card


def virtual_desfire(*keys):
    card = make_tag("desfire-ev1")
    card.selected = desfire_ev1.AesApplication(0x0F, list(keys), [0] * len(keys))
    return card


@vectors("an10922", "long")
def test_diversification(v):
    assert diversify(v.master_key, v.input) == v.key


@vectors("an10922", "short")
def test_an_input_for_which_a_plain_cmac_is_wrong_is_refused(v):
    with pytest.raises(ValueError, match="16 to 31"):
        diversify(v.master_key, v.input)


def test_the_derivation_never_changes_since_enrolled_tags_hold_its_keys():
    secret, uid = bytes(range(16)), bytes.fromhex("04782E21801D80")
    for number in range(5):
        key = ciphers.cmac(secret, b"\x01rfid-gateway key" + bytes([number]) + uid)
        version = ciphers.cmac(secret, b"\x01rfid-gateway ver" + bytes([number]) + uid)[0]
        assert derive_key(secret, uid, number) == AesKey(key, 1 + version % 255)


@vectors("ev2_first")
def test_the_gateway_authenticates_a_424(v):
    chip = Ntag424(transcript((v.command_1, v.answer_1), (v.command_2, v.answer_2)))
    session = chip.authenticate(v.key_number, v.key, v.rnd_a)
    assert (session.cipher_key, session.mac_key) == (v.enc_key, v.mac_key)
    assert session.transaction == v.ti


@vectors("ev2_first")
def test_the_simulated_424_authenticates(v):
    card = virtual_424()
    card.draw = {16: v.rnd_b, 4: v.ti}.get
    assert [card.respond(v.command_1), card.respond(v.command_2)] == [v.answer_1, v.answer_2]
    assert (card.session.enc_key, card.session.mac_key) == (v.enc_key, v.mac_key)


@vectors("ev2_command", "ChangeKey")
def test_the_gateway_changes_a_key_of_a_424(v):
    session = Ev2Session(transcript((v.command, v.answer)), v.enc_key, v.mac_key, v.ti, v.counter)
    session.change_key(v.header[0], *keys_in(v))
    assert session.counter == v.counter + 1


@vectors("ev2_command", "ChangeKey, key 2")
def test_a_424s_answer_needs_its_mac(v):
    session = Ev2Session(lambda _: bytes(8) + OK, v.enc_key, v.mac_key, v.ti, v.counter)
    with pytest.raises(WrongProof):
        session.change_key(2, *keys_in(v))


@vectors("ev2_command", "ChangeKey")
def test_the_simulated_424_changes_a_key(v):
    card, number = virtual_424(v), v.header[0]
    card.keys[number] = keys_in(v)[0].value
    assert card.respond(v.command) == v.answer
    assert (card.keys[number], card.versions[number]) == (v.new_key, v.key_version)
    assert card.respond(v.command) in (b"\x91\x1e", b"\x91\xae")


@vectors("ev2_command", "GetCardUID")
def test_the_simulated_424_gives_its_uid(v):
    card = virtual_424(v)
    card.uid = v.answer_data
    assert card.respond(v.command) == v.answer


@vectors("ev1_session")
def test_the_gateway_and_the_simulated_desfire_authenticate(v):
    steps = [
        (as_command(b"\xaa\x00"), as_answer(v.answer_1)),
        (as_command(v.command_2), as_answer(v.answer_2)),
    ]
    session = Desfire(transcript(*steps)).authenticate(0, v.key, v.rnd_a)
    card = virtual_desfire(v.key)
    card.draw = lambda _: ciphers.decipher(v.key, v.answer_1[1:])
    assert [(command, card.respond(command)) for command, _ in steps] == steps
    assert session.key == card.session.key == getattr(v, "session_key", session.key)
    # The vector gives each later answer's data, and the card adds the running MAC.
    for command, answer in zip(getattr(v, "commands", ()), getattr(v, "answers", ()), strict=True):
        card.handlers[command[0]] = lambda _, data=answer[1:-8]: data
        assert card.respond(as_command(command)) == as_answer(answer)


@vectors("ev1_change_key")
def test_the_gateway_and_the_simulated_desfire_change_a_key(v):
    old, new = keys_in(v)
    card = virtual_desfire(old.value, old.value)
    card.session = desfire_ev1.Session(0, v.session_key, v.iv)
    answer = card.respond(v.command)
    assert card.selected.keys[v.key_number] == v.new_key
    session = Ev1Session(transcript((v.command, answer)), v.session_key, v.iv)
    session.change_key(v.key_number, old, new)


@vectors("ev1_card_uid")
def test_the_simulated_desfire_gives_its_uid(v):
    card = virtual_desfire()
    card.uid, card.session = v.uid, desfire_ev1.Session(0, v.session_key, v.iv)
    assert card.respond(as_command(b"\x51")) == v.answer
