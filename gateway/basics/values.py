"""Field types for settings and requests: lenient about spelling, strict about meaning."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
)

from gateway.basics.text import did_you_mean, parse_hex, printable, to_hex

MASK = "********"


class Fields(BaseModel):
    """A group of settings or request fields. A misspelt one is an error."""

    # Deferred, so that the service pays only for the models that it uses.
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, hide_input_in_errors=True
    )


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", value.strip()):
        return int(value, 16)
    return _stripped(value)


def _stripped(value: object) -> object:
    return value.strip() if isinstance(value, str) else value


def _text(value: object) -> object:
    return str(value) if type(value) is int else _stripped(value)


def _number_as_text(value: object) -> object:
    """A Home Assistant template turns "12" into a number."""
    return str(value) if type(value) in (int, float) else value


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _items(value: object) -> object:
    """One value where a list is meant, or a list with commas as the environment gives it."""
    if isinstance(value, str):
        items = (item.strip(" \t\"'") for item in value.strip().strip("[]").split(","))
        return [item for item in items if item]
    return value


def _hex(value: object) -> bytes:
    if isinstance(value, bytes):
        return value
    if not isinstance(value, str):
        raise ValueError('must be hex in quotes, such as "01 AB"')
    return parse_hex(value)


class _Secret(bytes):
    def __repr__(self) -> str:
        return MASK

    __str__ = __repr__


AS_WORD = BeforeValidator(_word)
AS_LIST = BeforeValidator(_items)

Integer = Annotated[int, BeforeValidator(_number)]
Natural = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Byte = Annotated[int, Field(ge=0, le=255), BeforeValidator(_number)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Flag = Annotated[bool, AS_WORD]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
ExactText = Annotated[str, BeforeValidator(_number_as_text)]  # keeps its spaces, and may be empty
Words = Annotated[str, Field(max_length=400), BeforeValidator(_text)]  # to search for; may be empty
Hex = Annotated[bytes, BeforeValidator(_hex), PlainSerializer(to_hex)]
SecretHex = Annotated[
    bytes,
    BeforeValidator(lambda value: _Secret(_hex(value))),
    PlainSerializer(lambda _: MASK),
    WithJsonSchema({"type": "string", "format": "hex", "writeOnly": True}),  # the page masks these
]


def explain(
    error: ValidationError, model: type[BaseModel], noun: str, under: str = ""
) -> Iterator[str]:
    """One "key: cause" for each mistake. Values are never quoted, since they can be secret."""
    for problem in error.errors(include_url=False):
        path = problem["loc"]
        key = ".".join(printable(str(part), 40) for part in (under, *path) if part != "")
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        cause = re.sub(r"^(Data|String|Value|List|Tuple|Frozenset) should", "must", cause)
        cause = cause.replace(" after validation", "").replace("valid ", "").rstrip(".")
        cause = cause.split(", unable to")[0]
        if problem["type"] == "missing":
            cause = "is required."
        elif problem["type"] == "extra_forbidden":
            known = _model_at(model, path[:-1]).model_fields
            cause = f"there is no such {noun}.{did_you_mean(str(path[-1]), known)}"
        elif problem["type"] in ("literal_error", "enum"):
            cause += "." + did_you_mean(str(problem["input"]), re.findall(r"'([^']+)'", cause))
        elif not cause.endswith("?"):
            cause += "."
        yield f"{key}: {cause}" if key else cause


def _model_at(model: type[BaseModel], path: tuple[int | str, ...]) -> type[BaseModel]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
