import os
import stat
import tomllib

import pytest

from gateway.basics.errors import ConfigError
from gateway.config import editing, sources

NEW = '[readers.gate]  # new\ndriver = "line"\nport = "b"\n# baud = 9600\n'
DOOR = '[readers.door]\ndriver = "line"  # mine\nport = "a"\n# ndef = false\n'
TAGS = '# Our fobs\n[ tags ]  # by UID\n"04A1B2C3" = "Zoë"\n# "04A1B2C4" = "lost"\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "config.toml"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", NEW),
        ("# No readers yet.", f"# No readers yet.\n\n{NEW}"),
        (DOOR, f"{DOOR}\n{NEW}"),
        (f"{DOOR}\n{TAGS}", f"{DOOR}\n{NEW}\n{TAGS}"),
        (f"{DOOR}\n[tags]\n", f"{DOOR}\n{NEW}\n[tags]\n"),
        (f"{DOOR}\n[tags]", f"{DOOR}\n{NEW}\n[tags]\n"),
        (f"{TAGS}\n{DOOR}", f"{TAGS}\n{DOOR}\n{NEW}"),
        (f"{DOOR}\n[log]\n", f"{DOOR}\n[log]\n\n{NEW}"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_every_line_stays_where_it_belongs(path, before, after, line_end):
    path.write_text(before, newline=line_end)
    editing.add_readers(path, NEW)
    assert path.read_bytes().decode() == after.replace("\n", line_end if "\n" in before else "\n")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('readers = { door = { driver = "line", port = "a" } }  # mine\n', "utf-8"),
        ('[readers]  # mine\ndoor = { driver = "line", port = "a" }\n', "utf-8"),
        ('readers.door.driver = "line"  # mine\nreaders.door.port = "a"\n', "utf-8"),
        ('tags.04A1B2C3 = "Fob"  # mine\n', "utf-8"),
        ('tags = { 04A1B2C3 = "Fob" }  # mine\n', "utf-8"),
        (DOOR + TAGS, "utf-16"),
        (DOOR + TAGS, "cp1252"),
    ],
)
def test_other_layouts_and_encodings(path, text, encoding):
    path.write_text(text, encoding)
    editing.add_readers(path, NEW)
    assert sources.read_file(path) == sources.merged(tomllib.loads(text), tomllib.loads(NEW))
    assert "# mine" in path.read_text()


def test_owner_mode_and_link_are_kept(path, tmp_path):
    path.write_text(DOOR)
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    old = path.stat()
    (link := tmp_path / "link.toml").symlink_to(path)
    editing.add_readers(link, NEW)
    new = path.stat()
    assert (new.st_uid, new.st_gid, stat.S_IMODE(new.st_mode)) == (old.st_uid, old.st_gid, 0o640)
    assert (link.is_symlink(), NEW in path.read_text()) == (True, True)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (NEW.replace("gate", "door"), "has this reader already"),
        (NEW.replace('"b"', '"a"'), "door has this port too"),
        (NEW, "No space left"),
    ],
)
def test_a_failure_changes_nothing(path, monkeypatch, tables, cause):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_text(DOOR)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises((ConfigError, OSError), match=cause):
        editing.add_readers(path, tables)
    assert (path.read_text(), list(path.parent.iterdir())) == (DOOR, [path])
