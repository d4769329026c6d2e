"""The fields of the batch commands."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from gateway.basics.values import AS_LIST, Flag, Natural, Number, Text, Words
from gateway.station.command import Request


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return value.lower()
    return [value] if isinstance(value, int) else value


_Redo = Annotated[tuple[Natural | Literal["all"], ...], AS_LIST, BeforeValidator(_as_list)]


class Start(Request):
    reader: Text
    file: Words | None = None
    list: Flag = False
    lock: Flag = False
    overwrite: Flag = False
    redo: _Redo = ()
    dry_run: Flag = False
    attached: Flag = False


class Status(Request):
    after: Natural | None = None
    wait_s: Annotated[Number, Field(ge=0, le=300)] = 0
    report: Flag = False


class Stop(Request):
    run: Text | None = None
