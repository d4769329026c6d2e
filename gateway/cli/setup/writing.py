"""The configuration's text, and putting it in place."""

import itertools
import os
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, get_args, get_origin

from gateway.basics.text import printable
from gateway.cli.setup.readers import Found
from gateway.cli.toml_text import assignments, value
from gateway.config import sources
from gateway.config.sources import Table
from gateway.readers import load_driver

_COMMENTS_AT = 34
_MQTT_HINTS = {
    "username": ('"rfid"', ""),
    "password_file": ('"mqtt-password"', "or password"),
    "tls": ("false", ""),
    "base_topic": ('"rfid"', ""),
}


def compose(gateway_id: str, mqtt: Table, readers: Mapping[str, Found]) -> str:
    has = {*mqtt, *(("password_file",) if "password" in mqtt else ())}
    lines = [
        "# Written by rfid-gateway init. After a change, run rfid-gateway check.",
        "# docs/configuration.md lists every setting.",
        "",
        "[gateway]",
        _commented(f"id = {value(gateway_id)}", "its name in topics and in Home Assistant"),
        "",
        "[mqtt]",
        *assignments(mqtt),
        *(_commented(f"# {k} = {v}", why) for k, (v, why) in _MQTT_HINTS.items() if k not in has),
        "",
        "[homeassistant]",
        _commented("# enabled = true", "announce the readers to Home Assistant"),
        "",
        "[history]",
        _commented("enabled = true", "remember which tag was where, and when"),
        _commented("# keep_days = 90", "it is personal data, so keep it no longer than needed"),
        reader_tables(readers),
        "",
        _commented("[tags]", "names for tags, by UID"),
        '# "E00401000752EEC5" = "Blue fob"',
    ]
    return "\n".join(lines) + "\n"


def reader_tables(readers: Mapping[str, Found]) -> str:
    return "\n".join(line for name, found in readers.items() for line in _reader(name, found))


def _reader(name: str, found: Found) -> list[str]:
    finding, port = found.finding, found.port
    driver = load_driver(finding.driver)
    lines = [
        "",
        _commented(f"[readers.{name}]", printable(finding.model)),
        f"driver = {value(finding.driver)}",
        *(["# Named by its USB socket, so keep it plugged in there."] if port.by_socket else []),
        f"port = {value(port.address)}",
        *assignments({**({"baud": finding.baud} if finding.baud else {}), **finding.settings}),
    ]
    first, *others = _choices(driver.Settings.model_fields["mode"].annotation)
    if others:
        lines.append(_commented(f"# mode = {value(first)}", f"or {', '.join(map(value, others))}"))
    if any("write" in names for names in driver.operations.values()):
        lines += [
            _commented('# allow = ["read", "write"]', 'also "lock" (for ever), "control", "admin"'),
            _commented("# ndef = true", "set false on a door: anyone can write an NDEF id"),
        ]
    return lines


def _choices(annotation: object) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _commented(line: str, comment: str) -> str:
    return f"{line:{_COMMENTS_AT - 1}} # {comment}" if comment else line


def why_unwritable(path: Path) -> str | None:
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        return f"there is no folder {target.parent}. Make it, or name another file with --config."
    if os.path.exists(target) and not os.path.isfile(target):
        return "it is not a plain file. Name one with --config."
    places = (target.parent, target) if os.path.exists(target) else (target.parent,)
    if not all(os.access(place, os.W_OK) for place in places):
        return "permission denied. Use sudo, or name another file with --config."
    return None


def create(path: Path, text: str, secret: bool) -> None:
    # The service reads its file through the group, which the installed folder hands down.
    private = 0o640 if path.absolute() == sources.SYSTEM_FILE else 0o600
    _write_new(Path(os.path.realpath(path)), text.encode(), private if secret else 0o666)


def replace(path: Path, text: str, secret: bool) -> tuple[Path, bool]:
    """In place, which keeps the owner, mode and ACL that let the service read it.

    Returns the copy of what it held, and whether other users had to lose their access.
    """
    names = (Path(f"{path}.old{number or ''}") for number in itertools.count())
    backup = next(name for name in names if not os.path.lexists(name))
    with path.open("r+b") as file:
        _write_new(backup, file.read(), 0o600)
        mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
        exposed = secret and bool(mode & stat.S_IRWXO)
        if exposed:
            os.fchmod(file.fileno(), mode & ~stat.S_IRWXO)
        file.seek(0)
        file.write(text.encode())
        file.truncate()
        file.flush()
        os.fsync(file.fileno())
    return backup, exposed


def _write_new(path: Path, data: bytes, mode: int) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        with open(fd, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(fd)
    except OSError:
        path.unlink()
        raise
