"""What differs between the settings in force and those of a changed file."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

from gateway.basics.values import Fields
from gateway.config.loading import PASSWORD_CREDENTIAL
from gateway.config.settings import Settings

# The state folder and every topic are named after these.
_FIXED = {"gateway": ("id", "state_dir"), "mqtt": ("base_topic",)}


def split_off_fixed(old: Settings, new: Settings, path: Path) -> tuple[Settings, list[str]]:
    """The settings that a reload can put in force, and the keys that need a restart."""
    waiting = ["the file mqtt-password"] if _has_newer_password(new, path) else []
    for table, keys in _FIXED.items():
        kept = {key: getattr(getattr(old, table), key) for key in keys}
        changed: Fields = getattr(new, table)
        waiting += [f"{table}.{key}" for key in keys if getattr(changed, key) != kept[key]]
        new = replace(new, **{table: changed.model_copy(update=kept)})  # type: ignore[arg-type]
    return new, waiting


def describe_changes(old: Settings, new: Settings) -> list[str]:
    """Such as "mqtt.host changed". It names no value, since some are secret."""
    names = [field.name for field in fields(Settings) if field.name != "tags"]
    changes = [line for n in names for line in _differences(n, getattr(old, n), getattr(new, n))]
    return changes if dict(old.tags) == dict(new.tags) else [*changes, "tags changed"]


def _differences(key: str, old: object, new: object) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            if name in old and name in new:
                yield from _differences(f"{key}.{name}", old[name], new[name])
            else:
                yield f"{key}.{name} {'added' if name in new else 'removed'}"
    elif isinstance(old, Fields) and isinstance(new, Fields) and type(old) is type(new):
        yield from (f"{key}.{name} changed" for name, value in new if value != getattr(old, name))
    else:
        yield f"{key} changed"


def _has_newer_password(settings: Settings, path: Path) -> bool:
    """systemd copies the password for the service once, when it starts it."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and settings.mqtt.username:
        with suppress(OSError):
            copied_at = Path(folder, PASSWORD_CREDENTIAL).stat().st_mtime
            return (path.parent / PASSWORD_CREDENTIAL).stat().st_mtime > copied_at
    return False
