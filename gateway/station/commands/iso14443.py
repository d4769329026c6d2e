"""MIFARE Classic value blocks, and APDUs."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from gateway.basics.permissions import Permission
from gateway.basics.text import to_hex
from gateway.basics.values import Integer, SecretHex
from gateway.station.command import Command, Outcome, TagRequest
from gateway.station.commands.context import Context
from gateway.station.commands.memory import BlockNumber
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.iso14443.classic import ClassicTag

MOST_APDUS = 32  # the reader is not polled while they run
LARGEST = 2**31 - 1

Apdu = Annotated[SecretHex, Field(min_length=1)]


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class ReadValue(TagRequest):
    block: BlockNumber


class WriteValue(ReadValue):
    value: Annotated[Integer, Field(ge=-LARGEST - 1, le=LARGEST)]


class ChangeValue(ReadValue):
    amount: Annotated[Integer, Field(ge=-LARGEST, le=LARGEST)]


class SendApdus(TagRequest):
    data: Annotated[
        tuple[Apdu, ...], Field(min_length=1, max_length=MOST_APDUS), BeforeValidator(_as_list)
    ]


def read_value(context: Context, request: ReadValue) -> Outcome:
    return {"value": context.tag(ClassicTag).read_value(request.block)}


def write_value(context: Context, request: WriteValue) -> Outcome:
    context.tag(ClassicTag).write_value(request.block, request.value)
    return {"value": request.value, "verified": True}


def change_value(context: Context, request: ChangeValue) -> Outcome:
    value = context.tag(ClassicTag).change_value(request.block, request.amount)
    return {"value": value if context.allows(Permission.READ) else None, "verified": True}


def apdu(context: Context, request: SendApdus) -> Outcome:
    return {"responses": [to_hex(answer) for answer in context.tag(ApduTag).transmit(request.data)]}


COMMANDS = (
    Command("read_value", ReadValue, (Permission.READ,), read_value),
    Command("write_value", WriteValue, (Permission.WRITE,), write_value),
    Command("change_value", ChangeValue, (Permission.WRITE,), change_value),
    Command("apdu", SendApdus, (Permission.ADMIN, Permission.LOCK), apdu),
)
