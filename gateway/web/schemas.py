"""JSON Schemas of requests and settings, plain enough to build a form from."""

from functools import cache
from typing import Any

from pydantic import BaseModel

Schema = dict[str, Any]

# pydantic leaves a limit under its own name when it is set outside a validator.
_LIMITS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


@cache
def schema_of(model: type[BaseModel]) -> Schema:
    """It has no references and no null, since a value is given or left out. Do not change it."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})
    schema.pop("description", None)  # a docstring is for programmers
    return _plain(schema, definitions)


def is_secret(schema: Schema) -> bool:
    return bool(schema.get("writeOnly"))


def _plain(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    schema = {_LIMITS.get(key, key): value for key, value in schema.items() if key != "title"}
    if "$ref" in schema:
        target = dict(definitions[schema.pop("$ref").rpartition("/")[2]])
        target.pop("description", None)
        return _plain(target | schema, definitions)
    for key in ("anyOf", "oneOf"):
        if key in schema:
            choices = [each for each in schema.pop(key) if each != {"type": "null"}]
            if len(choices) == 1:
                return _plain(choices[0] | schema, definitions)
            schema[key] = [_plain(each, definitions) for each in choices]
    schema.pop("discriminator", None)  # it points at the references
    for key in ("items", "additionalProperties", "propertyNames"):
        if isinstance(schema.get(key), dict):
            schema[key] = _plain(schema[key], definitions)
    if "properties" in schema:
        schema["properties"] = {k: _plain(v, definitions) for k, v in schema["properties"].items()}
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if schema.get("format") == "binary":  # Bytes are written in hex, but their limits count bytes.
        schema = {k: v for k, v in schema.items() if k not in ("minLength", "maxLength")}
        schema["format"] = "hex"
    if is_secret(schema.get("items", {})):
        schema["writeOnly"] = True
    if schema.get("default") is None or is_secret(schema):
        schema.pop("default", None)
    return schema
