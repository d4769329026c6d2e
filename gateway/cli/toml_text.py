"""Writing TOML, which the standard library only reads."""

import json
import re
from collections.abc import Mapping


def value(item: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    text = json.dumps(item, ensure_ascii=False, default=str)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def key(name: str) -> str:
    return name if re.fullmatch(r"[a-z][a-z0-9_]*", name) else value(name)


def assignments(values: Mapping[str, object]) -> list[str]:
    return [f"{key(name)} = {value(item)}" for name, item in values.items()]


def document(tables: Mapping[str, object], path: tuple[str, ...] = ()) -> str:
    plain = {name: item for name, item in tables.items() if not isinstance(item, dict)}
    heading = f"[{'.'.join(map(key, path))}]"
    parts = ["\n".join([heading, *assignments(plain)]) + "\n"] if plain else []
    parts += [document(t, (*path, name)) for name, t in tables.items() if isinstance(t, dict)]
    return "\n".join(filter(None, parts))
