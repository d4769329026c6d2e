import os
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.basics.errors import ConfigError
from gateway.config import editing, sources
from gateway.config.patching import patched_tables, patched_text

FILE = """\
# Our gateway

[mqtt]
host = "a"  # the NAS
port = 0x75B
# tls = false

# By the entrance
[readers."Front Door"]  # a GiS
driver = "gis"
port = "x"

# On the desk
[readers.desk]
driver = "puk"
allow = [
    "read",  # only this
]

# Our fobs
[tags]
"04A1B2C3" = "Zoë"
"""
LAYOUTS = [
    FILE,
    "",
    "[web]",
    'readers = { desk = { driver = "line", port = "a" } }  # mine\n',
    '[readers]  # mine\ndesk = { driver = "line", port = "a" }\n',
    'readers.desk.driver = "line"  # mine\nreaders.desk.port = "a"\n',
    '[readers.desk]\nport = "a"\n[mqtt]  # mine\n[readers.gate]\nport = "b"\n',
]


@pytest.mark.parametrize(
    ("patch", "old", "new"),
    [
        ({"mqtt": {"host": "b", "port": 1883}}, '"a"  #', '"b"  #'),
        ({"mqtt": {"tls": True}}, "# tls = false\n", "# tls = false\ntls = true\n"),
        ({"readers": {"Front Door": {"port": None}}}, 'port = "x"\n', ""),
        (
            {"readers": {"Front Door": None}},
            '[readers."Front Door"]  # a GiS\ndriver = "gis"\nport = "x"\n',
            "",
        ),
        (
            {"readers": {"gate": {"port": "y"}}},
            "\n# Our fobs",
            '\n[readers.gate]\nport = "y"\n\n# Our fobs',
        ),
        (
            {"doors": {"front": {"open_s": 2, "access": {"a b": "always"}}}},
            "\n# Our fobs",
            '\n[doors.front]\nopen_s = 2\n\n[doors.front.access]\n"a b" = "always"\n\n# Our fobs',
        ),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_only_the_lines_that_are_meant_change(tmp_path, patch, old, new, line_end):
    (path := tmp_path / "config.toml").write_text(FILE, newline=line_end)
    editing.change(path, sources.read_file(path), patch)
    assert path.read_bytes().decode() == FILE.replace(old, new).replace("\n", line_end)


@pytest.mark.parametrize("text", LAYOUTS)
@pytest.mark.parametrize(
    "patch",
    [
        {"readers": {"desk": {"baud": 9600, "port": "c"}}},
        {"readers": {"new": {"port": "c", "allow": ["read"]}}, "log": {"level": "debug"}},
    ],
)
def test_every_layout_can_be_changed(text, patch):
    new = patched_text(text, patch)
    assert tomllib.loads(new) == patched_tables(tomllib.loads(text), patch)
    assert new.count("#") == text.count("#")


@given(st.text(st.characters(codec="utf-8")), st.text(st.characters(codec="utf-8")))
def test_text_from_the_page_stays_text(name, value):
    patch = {"readers": {name: {"name": f'{value}"\n[web]\n'}}}
    try:
        new = patched_text(FILE, patch)
    except ConfigError:
        assert not (name + value).isprintable()
    else:
        assert tomllib.loads(new) == patched_tables(tomllib.loads(FILE), patch)


@pytest.mark.parametrize("host", ["b", None, "a much longer name"])
def test_a_file_that_cannot_be_replaced_is_overwritten(tmp_path, monkeypatch, host):
    def mounted(_path, _data):
        raise OSError(16, "Device or resource busy")

    def watched_fsync(descriptor):
        seen.append(sources.read_file(path))
        fsync(descriptor)

    (path := tmp_path / "config.toml").write_text(FILE)
    old, patch, seen, fsync = sources.read_file(path), {"mqtt": {"host": host}}, [], os.fsync
    monkeypatch.setattr(editing, "replace_file", mounted)
    monkeypatch.setattr(os, "fsync", watched_fsync)
    editing.change(path, old, patch, tmp_path / "rescue")
    assert path.read_text() == patched_text(FILE, patch)
    assert all(tables in (old, patched_tables(old, patch)) for tables in seen)
    assert list(tmp_path.iterdir()) == [path]
