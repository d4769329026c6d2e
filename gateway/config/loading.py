"""From plain tables to settings, with every mistake reported at once."""

import os
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import SecretStr, ValidationError

from gateway.basics.errors import ConfigError
from gateway.basics.logs import LogSettings
from gateway.basics.text import did_you_mean, printable
from gateway.basics.values import Fields, explain
from gateway.config import sources
from gateway.config.doors import door_problems, with_door_defaults
from gateway.config.settings import GatewaySettings, Settings, topic_name
from gateway.config.sources import Table
from gateway.doors.settings import DoorSettings
from gateway.history.settings import HistorySettings
from gateway.homeassistant.settings import HomeAssistantSettings
from gateway.loans.settings import LoanSettings
from gateway.mqtt.settings import MqttSettings
from gateway.readers import DRIVERS, load_driver
from gateway.readers.id_kinds import id_kinds
from gateway.readers.settings import ReaderSettings
from gateway.tags.ids import TagNames, file_key

if TYPE_CHECKING:
    from gateway.web.settings import WebSettings

F = TypeVar("F", bound=Fields)

TLS_PORT = 8883
PASSWORD_CREDENTIAL = "mqtt-password"
_SECTIONS = [field.name for field in fields(Settings)]
# For messages: what each table in these sections is, and an example of its name.
_NAMED_TABLES = {
    "readers": ("reader", "door"),
    "loans": ("desk", "tools"),
    "doors": ("door", "front"),
}
_FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
_WEB_FILE_KEYS = ("token_file", "cert_file", "key_file")


def load(path: Path) -> Settings:
    """The environment wins over the file. Relative paths start at the file's folder."""
    try:
        return from_tables(sources.read_file(path), path.parent, sources.read_environment())
    except ConfigError as error:
        raise ConfigError(*(f"{path}: {problem}" for problem in error.problems)) from None


def from_tables(tables: Table, folder: Path, overrides: Table | None = None) -> Settings:
    return _Loader(folder).load(tables, overrides or {})


class _Loader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._problems: list[str] = []

    def load(self, tables: Table, overrides: Table) -> Settings:
        has_web = "web" in tables or "web" in overrides
        tables = sources.merged(self._sections(tables), self._sections(overrides, named=False))
        own = self._with_paths(tables["gateway"], ("state_dir", "health_file"))
        gateway = self._validated(GatewaySettings, "gateway", own)
        log = self._validated(LogSettings, "log", tables["log"])
        mqtt = self._mqtt(tables["mqtt"])
        discovery = self._validated(HomeAssistantSettings, "homeassistant", tables["homeassistant"])
        readers = self._readers(tables["readers"])
        tags = self._tags(tables["tags"], readers)
        loans = self._at_readers(LoanSettings, "loans", tables)
        doors = self._at_readers(DoorSettings, "doors", tables)
        readers = {name: with_door_defaults(name, own, doors) for name, own in readers.items()}
        self._problems += door_problems(doors, readers, tables["readers"])
        web = self._web(tables["web"]) if has_web else None
        history = self._history(
            tables["history"], bool(tables.get("doors") or (web and web.enabled))
        )
        if self._problems or not (gateway and log and mqtt and discovery):
            raise ConfigError(*self._problems)
        return Settings(gateway, log, mqtt, discovery, history, readers, tags, loans, doors, web)

    def _problem(self, key: str, cause: str) -> None:
        self._problems.append(f"{printable(key, 120)}: {cause}")

    def _sections(self, tables: Table, named: bool = True) -> Table:
        sections: Table = {name: {} for name in _SECTIONS}
        for name, table in tables.items():
            if name not in sections:
                hint = did_you_mean(name, _SECTIONS) or " A key belongs under a table like [mqtt]."
                self._problem(name, f"there is no such table.{hint}")
            elif isinstance(table, dict):
                sections[name] = table
            else:
                self._problem(name, f"must be a table, as in [{name}].")
        sections["readers"] = self._by_topic_name("readers", sections["readers"], named)
        sections["loans"] = self._by_topic_name("loans", sections["loans"])
        sections["doors"] = self._by_topic_name("doors", sections["doors"], named)
        return sections

    def _by_topic_name(self, section: str, tables: Table, named: bool = False) -> Table:
        """With `named`, a table's `name` defaults to its key as it was written."""
        found: Table = {}
        noun, example = _NAMED_TABLES[section]
        for name, table in tables.items():
            where = f"{section}.{name}"
            try:
                key = topic_name(name)
            except ValueError as error:
                self._problem(where, f"its name {error}.")
                continue
            if not isinstance(table, dict):
                self._problem(where, f"each {noun} is a table, as in [{section}.{example}].")
            elif key in found:
                self._problem(where, f'another {noun} is "{key}" in topics too.')
            else:
                found[key] = {"name": name, **table} if named else table
        return found

    def _at_readers(self, model: type[F], section: str, tables: Table) -> dict[str, F]:
        """The tables of a section whose `readers` name some of the readers."""
        found: dict[str, F] = {}
        for name, table in tables[section].items():
            if own := self._validated(model, f"{section}.{name}", table):
                found[name] = own
                for reader in dict(own)["readers"]:
                    self._check_reader(f"{section}.{name}.readers", reader, tables["readers"])
        return found

    def _check_reader(self, key: str, reader: str, readers: Table) -> None:
        if reader not in readers:
            self._problem(key, f'there is no reader "{reader}".{did_you_mean(reader, readers)}')

    def _validated(self, model: type[F], key: str, table: Table) -> F | None:
        try:
            return model.model_validate(table)
        except ValidationError as error:
            self._problems += explain(error, model, "setting", key)
            return None

    def _with_paths(self, table: Table, keys: tuple[str, ...]) -> Table:
        return table | {
            key: self._folder / os.path.expanduser(table[key].strip())
            for key in keys
            if isinstance(table.get(key), str) and "\0" not in table[key]
        }

    def _mqtt(self, table: Table) -> MqttSettings | None:
        table = self._with_paths(table, _FILE_KEYS)
        if "ca_file" in table or "cert_file" in table:
            table.setdefault("tls", True)
        if "username" in table and not {"password", "password_file"} & set(table):
            # Outside systemd, the same file is found where the unit takes it from.
            folder = os.environ.get("CREDENTIALS_DIRECTORY") or self._folder
            with suppress(OSError):
                if (credential := Path(folder, PASSWORD_CREDENTIAL)).stat().st_size > len("\n"):
                    table["password_file"] = credential
        mqtt = self._validated(MqttSettings, "mqtt", table)
        if mqtt is None:
            return None
        found: Table = {"port": TLS_PORT} if mqtt.tls and "port" not in table else {}
        texts = self._read_files("mqtt", mqtt, _FILE_KEYS)
        if "password_file" in texts:
            found["password"] = SecretStr(texts["password_file"].rstrip("\n"))
        return mqtt.model_copy(update=found)

    def _web(self, table: Table) -> "WebSettings | None":
        from gateway.web.settings import WebSettings, check_token

        web = self._validated(WebSettings, "web", self._with_paths(table, _WEB_FILE_KEYS))
        texts = self._read_files("web", web, _WEB_FILE_KEYS) if web and web.enabled else {}
        if web and "token_file" in texts:
            try:
                return web.model_copy(update={"token": check_token(SecretStr(texts["token_file"]))})
            except ValueError as error:
                self._problem("web.token_file", f"its token {error}.")
        return web

    def _read_files(self, section: str, own: Fields, keys: tuple[str, ...]) -> dict[str, str]:
        """The text of each file that one of these settings names."""
        texts = {}
        for key in keys:
            if path := getattr(own, key):
                try:
                    texts[key] = sources.read_text(path)
                except (OSError, ValueError) as error:
                    cause = getattr(error, "strerror", None) or "it is not text"
                    self._problem(f"{section}.{key}", f"cannot read {path}: {cause.lower()}.")
        return texts

    def _history(self, table: Table, on_by_default: bool) -> HistorySettings:
        table = {"enabled": on_by_default, **table}
        return self._validated(HistorySettings, "history", table) or HistorySettings()

    def _readers(self, tables: Table) -> dict[str, ReaderSettings]:
        readers: dict[str, ReaderSettings] = {}
        ports: dict[str, str] = {}
        for name, table in tables.items():
            if reader := self._reader(f"readers.{name}", {"name": name, **table}):
                readers[name] = reader
                port = reader.port.partition("://")[2].lower() or os.path.realpath(reader.port)
                if ports.setdefault(port, name) != name:
                    self._problem(f"readers.{name}.port", f"{ports[port]} has this port too.")
        return readers

    def _reader(self, key: str, table: Table) -> ReaderSettings | None:
        name = str(table.get("driver", "")).strip().lower()
        if name not in DRIVERS:
            cause = "must be" if "driver" in table else "is required, and is"
            hint = did_you_mean(name, DRIVERS) if name else _misspelt("driver", table)
            self._problem(f"{key}.driver", f"{cause} one of {', '.join(DRIVERS)}.{hint}")
            return None
        driver = load_driver(name)
        reader = self._validated(driver.Settings, key, table)
        for family in (reader and reader.families) or ():
            if family not in driver.operations:
                has = ", ".join(driver.operations)
                self._problem(f"{key}.families", f"{name} has no {family}; it has {has}.")
        return reader

    def _tags(self, table: Table, readers: dict[str, ReaderSettings]) -> TagNames:
        names: dict[str, str] = {}
        for spelt, name in table.items():
            key = file_key(spelt)
            if not (key and isinstance(name, str) and name.strip()):
                self._problem(
                    f"tags.{spelt}", 'must be an id and a name, as in "04A1B2C3" = "Fob".'
                )
            elif names.setdefault(key, name.strip()) != name.strip():
                self._problem(f"tags.{spelt}", "this tag has another name already.")
        valid = {spelt: names[key] for spelt in table if (key := file_key(spelt)) in names}
        return TagNames(valid, id_kinds(readers.values()) if readers else None)


def _misspelt(wanted: str, table: Table) -> str:
    close = next((key for key in table if did_you_mean(key, [wanted])), None)
    return f' You wrote "{printable(close, 40)}".{did_you_mean(close, [wanted])}' if close else ""
