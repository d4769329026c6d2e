"""Where each part of a backup goes on this machine. It reads, and changes nothing.

The configuration in a backup is data too. So a file that it names is only ever written into the
configuration's own folder, and a folder that is not a gateway's is never replaced by the state.
"""

import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from gateway.backup.archive import CONFIG, FILES, Archive, BackupError
from gateway.backup.named_files import CREDENTIAL, named_files
from gateway.basics.errors import ConfigError
from gateway.config import settings, sources
from gateway.config.loading import PASSWORD_CREDENTIAL
from gateway.config.settings import GatewaySettings, topic_name
from gateway.config.sources import Table

# A folder with any of these is a gateway's.
_STATE_FILES = {
    *("control.sock", "history.sqlite3", "home_assistant.json"),
    *("outbox.sqlite3", "tag_ids.json", "tags.sqlite3"),
}


class NewFile(NamedTuple):
    content: bytes
    is_public: bool = False  # every user could read the original
    is_for_systemd: bool = False  # which reads it as root, so the service need not


class Plan(NamedTuple):
    files: dict[Path, NewFile]  # those that differ from what is there; the configuration is last
    state_dir: Path
    is_for_service: bool  # the configuration is that of the installed service
    edits: dict[str, str]  # the settings that differ from the backup's, with their new values


def plan_restore(archive: Archive, config_path: Path) -> Plan:
    config_path, gateway_id = config_path.absolute(), archive.manifest.gateway
    content = archive.read(CONFIG)
    text, tables = _parsed(content)
    files, edits = _place_named_files(archive, tables, config_path)
    edits |= _id_edit(tables, gateway_id)
    if edits:
        content = _edited(text, edits)
    is_public = archive.manifest.members[CONFIG].public
    files[Path(os.path.realpath(config_path))] = NewFile(content, is_public)
    state_dir = _state_dir(tables, config_path, gateway_id)
    if any(path.is_relative_to(state_dir) for path in files):
        raise BackupError(f"The state folder {state_dir} would hold the configuration itself.")
    changed = {path: new for path, new in files.items() if not _holds(path, new.content)}
    return Plan(changed, state_dir, _is_for_service(config_path), edits)


def _parsed(content: bytes) -> tuple[str, Table]:
    try:
        text = sources.decode(content)
        tables = tomllib.loads(text)
    except (ValueError, RecursionError):
        raise BackupError("It is damaged: its configuration is not TOML.") from None
    if not isinstance(tables.get("gateway", {}), dict):
        raise BackupError("It is damaged: in its configuration, gateway is not a table.")
    return text, tables


def _place_named_files(
    archive: Archive, tables: Table, config_path: Path
) -> tuple[dict[Path, NewFile], dict[str, str]]:
    folder, members = Path(os.path.realpath(config_path.parent)), archive.manifest.members
    in_use = named_files(_present_tables(config_path), folder).values()
    replaceable = {folder / PASSWORD_CREDENTIAL, *in_use}
    files, edits = {}, {}
    if f"{FILES}{CREDENTIAL}" in members:
        password = archive.read(f"{FILES}{CREDENTIAL}")
        files[folder / PASSWORD_CREDENTIAL] = NewFile(password, is_for_systemd=True)
    for setting, named in named_files(tables, folder).items():
        if (name := f"{FILES}{setting}") not in members:
            continue
        new = NewFile(archive.read(name), members[name].public)
        if _holds(named, new.content) and named not in files:
            continue
        is_free = (named in replaceable or not os.path.lexists(named)) and named != config_path
        if is_free and _is_plainly_in(folder, named):
            files[named] = new
        else:
            edits[setting] = setting.replace(".", "-").replace("_", "-")
            files[folder / edits[setting]] = new
    return files, edits


def _is_plainly_in(folder: Path, path: Path) -> bool:
    """With no link on the way, and not hidden, as a shell's own files are."""
    if not path.is_relative_to(folder) or os.path.realpath(path) != str(path):
        return False
    return path != folder and not any(p.startswith(".") for p in path.relative_to(folder).parts)


def _holds(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return (
            path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
        )
    return False


def _own_table(tables: Table) -> Table:
    own = tables.get("gateway", {})
    return own if isinstance(own, dict) else {}


def _id_edit(tables: Table, gateway_id: str) -> dict[str, str]:
    """An id that came from the host name must be written down, or the entities would be new."""
    in_environment = _own_table(sources.read_environment()).get("id")
    with suppress(ValueError):
        if topic_name(str(in_environment or _own_table(tables).get("id", ""))) == gateway_id:
            return {}
    if in_environment:
        raise BackupError(
            f'It is of the gateway "{gateway_id}", but {sources.ENV_PREFIX}GATEWAY__ID names '
            "another. Change or remove that variable."
        )
    return {"gateway.id": gateway_id}


def _edited(text: str, edits: dict[str, str]) -> bytes:
    expected = tomllib.loads(text)
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(text)
        for setting, value in edits.items():
            section, key = setting.split(".")
            expected.setdefault(section, {})[key] = value
            document.setdefault(section, tomlkit.table())[key] = value
        if tomllib.loads(edited := document.as_string()) == expected:
            return edited.encode()
    return tomlkit.dumps(expected).encode()  # Its layout is unusual, so the comments are lost.


def _state_dir(tables: Table, config_path: Path, gateway_id: str) -> Path:
    path = _states_parent(tables, config_path) / gateway_id
    # A link that the service's user has made must not lead root elsewhere.
    is_strange = path.is_symlink() and path.lstat().st_uid not in (0, os.geteuid())
    if path.exists() and (names := os.listdir(path)) and _STATE_FILES.isdisjoint(names):
        is_strange |= path.parent != _states_parent(_present_tables(config_path), config_path)
    if is_strange:
        raise BackupError(f"{path} is not a gateway's state folder. Move it away first.")
    return Path(os.path.realpath(path))


def _states_parent(tables: Table, config_path: Path) -> Path:
    """`gateway.state_dir`, as the service will see it with these settings."""
    named = (_own_table(tables) | _own_table(sources.read_environment())).get("state_dir")
    if isinstance(named, str) and "\0" not in named:
        return config_path.parent / os.path.expanduser(named.strip())
    if _is_for_service(config_path) and "STATE_DIRECTORY" not in os.environ:
        return settings.SYSTEM_STATE_DIR
    return GatewaySettings().state_dir


def _is_for_service(config_path: Path) -> bool:
    return os.path.realpath(config_path) == os.path.realpath(sources.SYSTEM_FILE)


def _present_tables(config_path: Path) -> Table:
    try:
        return sources.read_file(config_path)
    except ConfigError:
        return {}
