"""The file with the secret, and the optional cipher."""

import json
import os
import subprocess
import sys

import pytest

from gateway.sim.tags import make_tag
from gateway.tags.secure.keyring import FILE_NAME, Keyring
from tests.support.pn532 import failure
from tests.support.secure_tags import SECRET, enrolled, run


def no_entries():
    return False


def test_the_secret_is_private_and_on_the_disk_before_the_tag_hears_anything(tmp_path, monkeypatch):
    virtual, path, synced = make_tag("ntag424"), tmp_path / FILE_NAME, []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, len(virtual.apdus)))
    )
    run(Keyring(tmp_path).give_keys, virtual, no_entries)
    assert synced == [(path.stat().st_ino, 0), (tmp_path.stat().st_ino, 0)]
    assert path.stat().st_mode & 0o777 == 0o600
    run(Keyring(tmp_path).give_keys, make_tag("ntag424"), no_entries)
    run(Keyring(tmp_path).prove, virtual)


def test_format_1_opens(tmp_path):
    (tmp_path / FILE_NAME).write_text(json.dumps({"version": 1, "secret": SECRET.hex()}))
    run(Keyring(tmp_path).prove, enrolled("desfire-ev1"))
    assert failure(run, Keyring(tmp_path).prove, enrolled("ntag424", bytes(16)))[0] == "auth_failed"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is damaged"),
        ("[]", "is damaged"),
        ('{"version": 1, "secret": "00"}', "is damaged"),
        ('{"version": 2}', "newer release"),
    ],
)
def test_a_secret_that_cannot_be_used_is_never_replaced(tmp_path, content, cause):
    (tmp_path / FILE_NAME).write_text(content)
    virtual = make_tag("ntag424")
    code, message = failure(run, Keyring(tmp_path).give_keys, virtual, no_entries)
    assert (code, cause in message, virtual.writes) == ("storage_error", True, 0)
    assert (tmp_path / FILE_NAME).read_text() == content


def test_no_key_is_written_if_the_secret_cannot_be(tmp_path):
    (tmp_path / f"{FILE_NAME}.new").mkdir()
    virtual = make_tag("ntag424")
    code, message = failure(run, Keyring(tmp_path).give_keys, virtual, no_entries)
    assert (code, "cannot be written" in message, virtual.writes) == ("storage_error", True, 0)


def python(folder, code):
    start = (
        "import sys, pathlib, gateway.service, gateway.sim.tags\n"
        "from gateway.tags.secure.keyring import Keyring\n"
        "gateway.sim.tags.chips()\n"
        f"keyring = Keyring(pathlib.Path({str(folder)!r}))\n"
    )
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)


def test_the_cipher_is_loaded_ahead_only_where_there_is_a_secret(tmp_path):
    content = json.dumps({"version": 1, "secret": SECRET.hex()})
    tell = "keyring.warm_up(); print('cryptography' in sys.modules)\n"
    write = f"pathlib.Path({str(tmp_path / FILE_NAME)!r}).write_text({content!r})\n"
    assert python(tmp_path, tell + write + tell).stdout.split() == ["False", "True"]


def test_without_the_cipher_the_message_names_the_cure(tmp_path):
    ran = python(tmp_path, "sys.modules['cryptography'] = None; keyring.check_usable()")
    assert "CommandError: Secure tags need the Python package cryptography" in ran.stderr
    assert "pip install '.[secure]'" in ran.stderr
