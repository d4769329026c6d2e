"""The configuration file as the web page may see and change it.

The page must not widen its own reach. So it cannot touch [web], the gateway's id (which names the
state folder) or any setting that names a file, it is never told a secret, and it cannot have a
stored secret sent to another place.
"""

import hashlib
import hmac
import math
import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gateway.basics.errors import Code, CommandError, ConfigError
from gateway.basics.logs import LogSettings
from gateway.basics.text import printable, slug
from gateway.basics.values import MASK, Fields
from gateway.config import editing, loading, sources
from gateway.config.forms import driver_forms, form_of, locked_keys, secret_keys
from gateway.config.patching import patched_tables
from gateway.config.settings import GatewaySettings
from gateway.config.sources import Table
from gateway.doors.settings import DoorSettings
from gateway.finding.listing import is_other_file
from gateway.history.settings import HistorySettings
from gateway.homeassistant.settings import HomeAssistantSettings
from gateway.loans.settings import LoanSettings
from gateway.mqtt.errors import BrokerError
from gateway.mqtt.session import Session
from gateway.mqtt.settings import MqttSettings
from gateway.readers import DRIVERS, load_driver
from gateway.readers.settings import ReaderSettings
from gateway.web.errors import Refusal, problems_refusal

_SINGLE: dict[str, type[Fields]] = {
    "gateway": GatewaySettings,
    "log": LogSettings,
    "mqtt": MqttSettings,
    "homeassistant": HomeAssistantSettings,
    "history": HistorySettings,
}
_NAMED: dict[str, type[Fields]] = {
    "readers": ReaderSettings,
    "doors": DoorSettings,
    "loans": LoanSettings,
}
_BY_HAND = "can be changed only in the file itself."
_TYPE_AGAIN = "type it again. A stored one is sent only to the place that it was stored for."


class PageEditor:
    """Every method blocks, and the caller runs one at a time."""

    def __init__(self, path: Path, state_dir: Path) -> None:
        self._path = path
        self._rescue = state_dir / "config.toml.before-save"
        # A plain hash of the file would let the page test guesses at the secrets in it.
        self._revision_key = os.urandom(16)

    def read(self) -> dict[str, object]:
        revision, tables = self._read()
        shown: Table = {}
        for place, table, model in _tables_in(tables):
            parent = shown if len(place) == 1 else shown.setdefault(place[0], {})
            parent[place[-1]] = _masked(table, model)
        schemas = {name: form_of(model) for name, model in (_SINGLE | _NAMED).items()}
        schemas["readers"] = driver_forms()
        overridden = _tables_in(sources.read_environment())
        found = {
            "revision": revision,
            "tables": shown,
            "schemas": schemas,
            "from_environment": [".".join((*at, key)) for at, own, _ in overridden for key in own],
        }
        return found | ({"read_only": cause} if (cause := self._why_read_only()) else {})

    def save(self, revision: str, changes: Table) -> str:
        current, old = self._read()
        if revision != current:
            raise Refusal(409, "changed", "The file has changed meanwhile. Load it again.")
        if cause := self._why_read_only():
            raise CommandError(Code.STORAGE_ERROR, cause)
        try:
            patch = _checked_patch(old, changes)
            new = patched_tables(old, patch)
            mqtt = loading.from_tables(new, self._path.parent, sources.read_environment()).mqtt
            self._check_password(old, patch, mqtt)
            if any(secret_keys(model) & table.keys() for _, table, model in _tables_in(new)):
                self._hide_from_others()
            editing.change(self._path, old, patch, self._rescue)
        except ConfigError as error:
            raise _refusal(error, patched_tables(old, changes)) from None
        except OSError as error:
            message = f"Cannot write {self._path}: {error.strerror}."
            raise CommandError(Code.STORAGE_ERROR, message) from None
        return self._read()[0]

    def try_broker(self, changes: Table) -> str:
        old = self._read()[1]
        try:
            patch = _checked_patch(old, {"mqtt": changes})
            mqtt = self._mqtt_of(patched_tables(old, patch))
            self._check_password(old, patch, mqtt)
        except ConfigError as error:
            raise _refusal(error, old) from None
        try:  # Its client id is its own, or the broker would throw the gateway out.
            session = Session.open(mqtt, f"rfid-web-{os.urandom(6).hex()}")
        except BrokerError as error:
            message = f"Cannot connect to the broker at {mqtt.address}: {error}"
            raise Refusal(502, "broker_error", message) from None
        with suppress(OSError):
            session.disconnect()
        return mqtt.address

    def _read(self) -> tuple[str, Table]:
        """The revision is taken first, so that it is never newer than the tables."""
        try:
            revision = hmac.new(self._revision_key, self._path.read_bytes(), hashlib.sha256)
            return revision.hexdigest()[:32], sources.read_file(self._path)
        except (OSError, ConfigError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else error
            raise CommandError(Code.STORAGE_ERROR, f"Cannot read {self._path}: {cause}") from None

    def _why_read_only(self) -> str | None:
        if os.access(self._path, os.W_OK):
            return None
        cure = f"On its machine, run: sudo chmod g+w {self._path}"
        if self._path.stat().st_gid not in (os.getegid(), *os.getgroups()):
            cure = f"On its machine, run: sudo chown {os.geteuid()} {self._path}"
        if os.statvfs(self._path).f_flag & os.ST_RDONLY:
            cure = (
                "It is mounted read-only. Under systemd, keep it in /etc/rfid-gateway. "
                "In Docker, mount it without :ro."
            )
        return f"The gateway may not write {self._path}. {cure}"

    def _hide_from_others(self) -> None:
        """Only its owner can, and the installed file is hidden already."""
        with suppress(OSError):
            self._path.chmod(stat.S_IMODE(self._path.stat().st_mode) & ~stat.S_IRWXO)

    def _mqtt_of(self, tables: Table) -> MqttSettings:
        own, overrides = ({"mqtt": t.get("mqtt", {})} for t in (tables, sources.read_environment()))
        return loading.from_tables(own, self._path.parent, overrides).mqtt

    def _check_password(self, old: Table, patch: Table, new: MqttSettings) -> None:
        """It can come from several places, so what is compared is the password in force."""
        typed = patch.get("mqtt", {}).get("password")
        if new.password is None or (typed and new.password.get_secret_value() == str(typed)):
            return
        with suppress(ConfigError):
            before = self._mqtt_of(old)
            same = ("password", "host", "port")
            if all(getattr(before, key) == getattr(new, key) for key in same) and (
                _protection(new) >= _protection(before)
            ):
                return
        raise ConfigError(f"mqtt.password: {_BY_HAND if typed else _TYPE_AGAIN}")


def _protection(mqtt: MqttSettings) -> int:
    return mqtt.tls + (mqtt.tls and mqtt.tls_verify)


def _tables_in(tables: Table) -> Iterator[tuple[tuple[str, ...], Table, type[Fields]]]:
    """Each table that the page may edit, with its place and its model."""
    for section, content in tables.items():
        if section in _SINGLE and isinstance(content, dict):
            yield (section,), content, _SINGLE[section]
        elif section in _NAMED and isinstance(content, dict):
            for name, table in content.items():
                if isinstance(table, dict):
                    yield (section, name), table, _model_of(section, table)


def _model_of(section: str, table: Table) -> type[Fields]:
    driver = str(table.get("driver", "")).strip().lower()
    is_reader = section == "readers" and driver in DRIVERS
    return load_driver(driver).Settings if is_reader else _NAMED[section]


def _masked(table: Table, model: type[Fields]) -> Table:
    """A key that the model lacks is masked too, since it may be a misspelt secret."""
    plain, locked = model.model_fields.keys() - secret_keys(model), locked_keys(model)
    return {k: _as_json(v) if k in plain else MASK for k, v in table.items() if k not in locked}


def _as_json(value: object) -> object:
    """TOML also has dates, inf and nan, which a file with a mistake may hold."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    is_finite = isinstance(value, float) and math.isfinite(value)
    return value if is_finite or isinstance(value, str | int) else str(value)


def _checked_patch(old: Table, changes: Table) -> Table:
    """The changes without the masks. Raises ConfigError for those that the page may not make."""
    problems = [
        f"{printable(section, 40)}: {_BY_HAND}"
        for section, content in changes.items()
        if section not in _SINGLE | _NAMED or not isinstance(content, dict)
    ]
    patch = _without_masks(changes)
    before = {place: table for place, table, _ in _tables_in(old)}
    asked = {place: table for place, table, _ in _tables_in(changes)}
    for place, table, model in _tables_in(patched_tables(old, patch)):
        causes = _forbidden(before.get(place, {}), asked.get(place, {}), table, model)
        problems += [f"{'.'.join(place)}.{key}: {cause}" for key, cause in causes]
    if problems:
        raise ConfigError(*problems)
    return patch


def _forbidden(
    old: Table, asked: Table, new: Table, model: type[Fields]
) -> Iterator[tuple[str, str]]:
    yield from ((key, _BY_HAND) for key in locked_keys(model) if old.get(key) != new.get(key))
    masks = {key for key, value in asked.items() if _is_mask(value)}
    yield from ((key, _TYPE_AGAIN) for key in masks - old.keys())
    if issubclass(model, ReaderSettings) and old.get("port") != new.get("port"):
        if is_other_file(str(new.get("port", "")).strip()):
            yield "port", "must be a device, and this is another kind of file."
        kept = new.keys() - (asked.keys() - masks)
        yield from ((key, _TYPE_AGAIN) for key in secret_keys(model) & kept)


def _is_mask(value: object) -> bool:
    return value == MASK or (isinstance(value, list) and bool(value) and all(map(_is_mask, value)))


def _without_masks(changes: Table) -> Table:
    return {
        key: _without_masks(value) if isinstance(value, dict) else value
        for key, value in changes.items()
        if not _is_mask(value)
    }


def _refusal(error: ConfigError, tables: Table) -> Refusal:
    """The loader names a reader as topics do, and the page knows it as the file does."""
    places = [place for place, _, _ in _tables_in(tables) if len(place) == 2]
    spelt = {(section, slug(name)): (section, name) for section, name in places}
    problems = []
    for problem in error.problems:
        key, _, message = problem.partition(": ") if ": " in problem else ("", "", problem)
        parts = key.split(".")
        if len(parts) > 1:
            parts[:2] = spelt.get((parts[0], parts[1]), parts[:2])
        problems.append((".".join(parts), message))
    return problems_refusal(problems)
