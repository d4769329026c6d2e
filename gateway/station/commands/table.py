"""Every command by name, and the checks that a request passes before it is queued."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import did_you_mean, printable
from gateway.basics.values import Fields
from gateway.readers import load_natives
from gateway.readers.driver import Identity
from gateway.readers.settings import ReaderSettings
from gateway.station.command import Command, Request, TagRequest, validated
from gateway.station.commands import (
    control,
    dumps,
    enrolment,
    iso14443,
    iso15693,
    memory,
    native,
    ndef,
)

_GROUPS = (memory, dumps, ndef, iso15693, iso14443, enrolment, control)
COMMANDS: dict[str, Command] = {row.name: row for group in _GROUPS for row in group.COMMANDS}


def offered(identity: Identity, settings: ReaderSettings) -> list[str]:
    """The commands that this reader can run, and that `allow` permits."""
    names = [
        name
        for name, command in COMMANDS.items()
        if command.is_offered(identity) and set(command.needs) <= set(settings.allow)
    ]
    return [*names, native.NAME] if native.is_offered(identity) else names


class Prepared(NamedTuple):
    command: Command
    request: Request
    native: tuple[str, Fields] | None = None  # a native command's name and arguments


def prepare(
    reader: str,
    settings: ReaderSettings,
    name: str,
    fields: Mapping[str, object],
    direct: bool = False,
) -> Prepared:
    """`direct`: the sender has the port to itself, as with `send --direct`."""
    native_part = None
    if name == native.NAME:
        row = native.find_row(load_natives(settings.driver), fields.get("name"))
        if not row.needs and not direct:
            raise CommandError(
                Code.NOT_ALLOWED,
                "No setting lets the service do this. Stop the service, and use send --direct.",
            )
        check_allowed(reader, settings, row.needs)
        row_name = str(fields["name"]).strip().lower()
        command, fields, arguments = native.as_command(row, fields)
        native_part = row_name, arguments
    elif name in COMMANDS:
        command = COMMANDS[name]
        check_allowed(reader, settings, command.needs)
    else:
        hint = did_you_mean(name, [*COMMANDS, native.NAME])
        raise CommandError(
            Code.UNKNOWN_COMMAND, f'There is no command "{printable(name, 64)}".{hint}'
        )
    request = validated(command.request, fields)
    if isinstance(request, enrolment.Enrol) and request.secure:
        command = enrolment.ENROL_SECURE
        check_allowed(reader, settings, command.needs)
    if request.further_needs:
        check_allowed(reader, settings, request.further_needs)
        command = replace(command, needs=(*command.needs, *request.further_needs))
    if Permission.LOCK in command.needs and isinstance(request, TagRequest) and not request.uid:
        raise CommandError(Code.BAD_REQUEST, "uid: is required, since this cannot be undone.")
    return Prepared(command, request, native_part)


def check_allowed(reader: str, settings: ReaderSettings, needs: tuple[Permission, ...]) -> None:
    if missing := [f'"{need}"' for need in needs if need not in settings.allow]:
        raise CommandError(
            Code.NOT_ALLOWED,
            f"Add {' and '.join(missing)} to readers.{reader}.allow to allow this.",
        )
