"""Commands to the reader and its queue."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.values import AS_WORD, Flag, Number
from gateway.station.command import Command, Id, Outcome, Request, Scope
from gateway.station.commands.context import Context


class Cancel(Request):
    target: Id = None


class Output(Request):
    name: Annotated[str, AS_WORD]
    on: Flag = True
    pulse_s: Annotated[Number, Field(gt=0, le=3600)] | None = None

    @model_validator(mode="after")
    def _pulse_is_on(self) -> Self:
        if self.pulse_s and not self.on:
            raise ValueError("a pulse switches on and then off, so leave out on")
        return self


def cancel(cancel_waiting: Callable[[object], int], request: Cancel) -> Outcome:
    return {"cancelled": cancel_waiting(request.target)}


def output(context: Context, request: Output) -> Outcome:
    outputs = context.connection.identity.outputs
    if request.name not in outputs:
        raise CommandError(Code.BAD_REQUEST, f"name: must be one of {', '.join(outputs)}.")
    context.driver.set_output(request.name, request.on, request.pulse_s)
    return None


def pause(context: Context, request: Request) -> Outcome:
    context.connection.announcer.paused = True
    return None


def resume(context: Context, request: Request) -> Outcome:
    announcer, watcher = context.connection.announcer, context.connection.watcher
    if announcer.paused:
        announcer.resume(watcher.presence)
        watcher.look_again()
    return None


_CONTROL = (Permission.CONTROL,)
COMMANDS = (
    Command("cancel", Cancel, (), cancel, Scope.QUEUE),
    Command(
        "output",
        Output,
        _CONTROL,
        output,
        Scope.READER,
        offered_if=lambda reader: bool(reader.outputs),
        must_be_prompt=True,
    ),
    Command("pause", Request, _CONTROL, pause, Scope.STATION),
    Command("resume", Request, _CONTROL, resume, Scope.STATION),
)
