"""Every command by name, and the checks that a request passes before it is queued."""

from collections.abc import Mapping

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import did_you_mean, printable
from gateway.readers import load_natives
from gateway.readers.driver import Identity
from gateway.readers.settings import ReaderSettings
from gateway.station.commands import control, iso14443, iso15693, memory, native, ndef
from gateway.station.commands.base import Command, Request, TagRequest, validated

_GROUPS = (memory, ndef, iso15693, iso14443, control)
COMMANDS: dict[str, Command] = {row.name: row for group in _GROUPS for row in group.COMMANDS}


def offered(identity: Identity, settings: ReaderSettings) -> list[str]:
    """The commands that this reader can run, and that `allow` permits."""
    names = [
        name
        for name, command in COMMANDS.items()
        if command.is_offered(identity) and set(command.needs) <= set(settings.allow)
    ]
    return [*names, native.NAME] if native.is_offered(identity) else names


def prepare(
    reader: str,
    settings: ReaderSettings,
    name: str,
    fields: Mapping[str, object],
    direct: bool = False,
) -> tuple[Command, Request]:
    """`direct`: the sender has the port to itself, and is not on the other side of a broker."""
    if name == native.NAME:
        row = native.find_row(load_natives(settings.driver), fields.get("name"))
        if not row.needs and not direct:
            raise CommandError(
                Code.NOT_ALLOWED,
                "No setting allows this over MQTT. Stop the service, and use send --direct.",
            )
        _check_allowed(reader, settings, row.needs)
        command, fields = native.as_command(row, fields)
    elif name in COMMANDS:
        command = COMMANDS[name]
        _check_allowed(reader, settings, command.needs)
    else:
        hint = did_you_mean(name, [*COMMANDS, native.NAME])
        raise CommandError(
            Code.UNKNOWN_COMMAND, f'There is no command "{printable(name, 64)}".{hint}'
        )
    request = validated(command.request, fields)
    if Permission.LOCK in command.needs and isinstance(request, TagRequest) and not request.uid:
        raise CommandError(Code.BAD_REQUEST, "uid: is required, since this cannot be undone.")
    return command, request


def _check_allowed(reader: str, settings: ReaderSettings, needs: tuple[Permission, ...]) -> None:
    if missing := [f'"{need}"' for need in needs if need not in settings.allow]:
        raise CommandError(
            Code.NOT_ALLOWED,
            f"Add {' and '.join(missing)} to readers.{reader}.allow to allow this.",
        )
