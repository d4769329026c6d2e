"""The demo's configuration file, which the page may edit, and the settings that it may not."""

import json
import os
import secrets
import socket
from importlib.util import find_spec
from pathlib import Path

from gateway.cli import toml_text
from gateway.config import loading, sources
from gateway.config.settings import Settings
from gateway.config.sources import ENV_PREFIX, Table
from gateway.web.password import PasswordFile, hash_of

GATEWAY_ID = "demo"
_MQTT_FILES = ("password_file", "ca_file", "cert_file", "key_file")


def configure(config: Path, tables: Table, broker: Table, is_own_broker: bool) -> Settings:
    """Writes the file, and sets this process's environment to go with it. Raises ConfigError."""
    gateway = {"id": GATEWAY_ID, "state_dir": str(config.parent / "state"), "trust_clock": True}
    # On somebody else's broker there are other senders, and an ACL that we do not know.
    allow = ["tags", "history", "doors"] if is_own_broker else []
    tables = {"gateway": gateway, "mqtt": broker | {"allow": allow}, **tables}
    if all(map(find_spec, ("fastapi", "uvicorn", "prometheus_client"))):
        tables["web"] = {"port": _free_port(), "edit_config": True}
    config.write_text(toml_text.document(tables), encoding="utf-8")
    _drop_variables(keeps_login=not is_own_broker)
    _pin("mqtt", broker | {"allow": json.dumps(allow)})
    # Relative paths in the variables start at the working folder, and not beside our file.
    first = loading.from_tables(tables, Path(), sources.read_environment())
    _pin("mqtt", {key: path for key in _MQTT_FILES if (path := getattr(first.mqtt, key))})
    # The topics that are cleared at the end must be those that were used.
    _pin("mqtt", {"port": first.mqtt.port, "base_topic": first.mqtt.base_topic})
    _pin("homeassistant", {"discovery_prefix": first.homeassistant.discovery_prefix})
    return loading.load(config)


def set_new_password(settings: Settings) -> str:
    password = "-".join(secrets.token_hex(2) for _ in range(3))
    PasswordFile(settings.state_dir).write(hash_of(password))
    return password


def _free_port() -> int:
    """Not the usual one, which a real gateway on this machine may want."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
    return port


def _drop_variables(keeps_login: bool) -> None:
    """A reload reads the environment, whose settings could be those of a real gateway."""
    kept = (f"{ENV_PREFIX}MQTT__", f"{ENV_PREFIX}HOMEASSISTANT__") if keeps_login else ()
    port = f"{ENV_PREFIX}MQTT__PORT"  # --broker says that, also where it names none
    for name in list(os.environ):
        is_kept = name.upper().startswith(kept) and name.upper() != port
        if name.upper().startswith(ENV_PREFIX) and not is_kept:
            del os.environ[name]


def _pin(table: str, values: Table) -> None:
    """The environment wins over the file, so a change on the page cannot undo these."""
    for key, value in values.items():
        variable = f"{ENV_PREFIX}{table}__{key}".upper()
        for name in [name for name in os.environ if name.upper() == variable]:
            del os.environ[name]
        os.environ[variable] = str(value)
