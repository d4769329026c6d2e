"""The [doors.NAME] settings."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from gateway.basics.text import slug
from gateway.basics.values import AS_LIST, AS_WORD, Fields, Flag, Number, Text
from gateway.doors.hours import Hours, parse_hours
from gateway.readers.settings import ReaderNames

Role = Literal["strike", "exit_button", "contact"]


@dataclass(frozen=True)
class GpioPin:
    number: int
    chip: str | None = None  # its path or its label; None is a Raspberry Pi's header

    def __str__(self) -> str:
        return f"gpio:{self.chip}:{self.number}" if self.chip else f"gpio:{self.number}"


@dataclass(frozen=True)
class ReaderPin:
    reader: str
    number: int | None = None  # of an input; None is the relay

    def __str__(self) -> str:
        return self.reader if self.number is None else f"{self.reader}:{self.number}"


Pin = GpioPin | ReaderPin


def _pin(value: object) -> Pin | None:
    if not isinstance(value, str):
        return None
    if match := re.fullmatch(r"gpio *: *(?:(\S+) *: *)?([0-9]{1,4})", value.strip(), re.IGNORECASE):
        return GpioPin(int(match[2]), match[1])
    if (match := re.fullmatch(r"([^:]+)(?:: *([0-9]{1,2}))?", value.strip())) and slug(match[1]):
        return ReaderPin(slug(match[1]), None if match[2] is None else int(match[2]))
    return None


def _output(value: object) -> Pin:
    pin = _pin(value)
    if pin is None or (isinstance(pin, ReaderPin) and pin.number is not None):
        raise ValueError('must be the reader whose relay it is, or a GPIO line such as "gpio:17"')
    return pin


def _input(value: object) -> Pin:
    pin = _pin(value)
    if pin is None or pin.number is None:
        raise ValueError('must be a reader\'s input such as "door:0", or a line such as "gpio:27"')
    return pin


def _hours(value: object) -> Hours:
    if not isinstance(value, str):
        raise ValueError('must be hours in quotes, such as "always" or "Mon-Fri 08:00-22:00"')
    return parse_hours(value)


_AS_TEXT = PlainSerializer(str)
_Output = Annotated[Pin, PlainValidator(_output, json_schema_input_type=str), _AS_TEXT]
_Input = Annotated[Pin, PlainValidator(_input, json_schema_input_type=str), _AS_TEXT]
_Hours = Annotated[
    Hours,
    PlainValidator(_hours, json_schema_input_type=str),
    PlainSerializer(lambda hours: hours.text),
]


class DoorSettings(Fields):
    name: Text | None = None
    readers: ReaderNames
    strike: _Output | None = None
    open_s: Annotated[Number, Field(ge=0.1, le=300)] = 3
    secure: Flag = False
    exit_button: _Input | None = None
    contact: _Input | None = None
    held_open_s: Annotated[Number, Field(ge=0.1, le=86400)] = 30
    invert: Annotated[tuple[Annotated[Role, AS_WORD], ...], AS_LIST] = ()
    access: dict[Text, _Hours] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if "strike" in self.invert and not isinstance(self.strike, GpioPin):
            raise ValueError("invert can have strike only if that is a GPIO line")
        if len({group.casefold() for group in self.access}) < len(self.access):
            raise ValueError("access has one group twice; letter case does not count")
        return self

    @property
    def pins(self) -> dict[Role, Pin]:
        roles: tuple[Role, ...] = ("strike", "exit_button", "contact")
        return {role: pin for role in roles if (pin := getattr(self, role))}


@dataclass(frozen=True)
class AllDoorSettings:
    doors: dict[str, DoorSettings]
    trusts_clock: bool  # without asking the system
