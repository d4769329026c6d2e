"""The file and the environment as plain tables, however an editor saved the file."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from gateway.basics.errors import ConfigError

ENV_PREFIX = "RFID_GATEWAY_"
LOCAL_FILE = Path("rfid-gateway.toml")
SYSTEM_FILE = Path("/etc/rfid-gateway/config.toml")

Table = dict[str, Any]


def default_path() -> Path:
    return LOCAL_FILE if LOCAL_FILE.exists() else SYSTEM_FILE


def read_text(path: Path) -> str:
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252")
    return re.sub(r"\r\n?", "\n", text)


def read_file(path: Path) -> Table:
    try:
        text = read_text(path)
    except FileNotFoundError:
        raise ConfigError(
            "there is no such file. Make one with rfid-gateway init, or name one with --config."
        ) from None
    except PermissionError:
        raise ConfigError("permission denied. Use sudo, or name another with --config.") from None
    except OSError as error:
        raise ConfigError(f"cannot be read: {(error.strerror or 'error').lower()}.") from None
    except UnicodeDecodeError:
        raise ConfigError("is not text. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(_explain_syntax(str(error), text.split("\n"))) from None
    except (RecursionError, ValueError):
        raise ConfigError("has a value that is nested too deeply or too long.") from None


def _explain_syntax(message: str, lines: list[str]) -> str:
    """The line itself is not shown, since it can hold a password."""
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1]
    cause = message.rpartition(" (at ")[0]
    if re.search("[\u2018-\u201f\u00ab\u00bb]", line):
        cause = 'it has typographic quotes. Type straight ones: "'
    elif "\u00a0" in line:
        cause = "it has a no-break space. Type a plain one."
    elif _is_toml(line) and _is_toml("\n".join(lines[: number - 1])):
        cause = "this key or table is there twice."
    elif line.lstrip().startswith("["):
        cause = 'a table name with spaces or accents needs quotes, as in [readers."Front Door"].'
    else:
        cause = f"{cause[:1].lower()}{cause[1:]}. Text needs quotes; true and false are lower case."
    return f"line {number}: {cause}"


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def read_environment() -> Table:
    """RFID_GATEWAY_MQTT__HOST is the key `host` of the table `mqtt`. Values stay text."""
    names = [name.upper() for name in os.environ]
    sections = {
        name.removeprefix(ENV_PREFIX).partition("__")[0].lower()
        for name in names
        if name.startswith(ENV_PREFIX) and "__" in name
    }
    if not sections:
        return {}
    # Imported only now, because it brings in asyncio and much else.
    from pydantic import create_model
    from pydantic_settings import BaseSettings, EnvSettingsSource

    class Environment(BaseSettings, enable_decoding=False, protected_namespaces=()):
        pass

    fields: Table = {section: (Table, {}) for section in sections if section[:1].isalpha()}
    model = create_model("Sections", __base__=Environment, **fields)
    source = EnvSettingsSource(
        model, env_prefix=ENV_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )
    return source()


def merged(below: Table, above: Table) -> Table:
    result = dict(below)
    for key, value in above.items():
        both_tables = isinstance(value, dict) and isinstance(below.get(key), dict)
        result[key] = merged(below[key], value) if both_tables else value
    return result
