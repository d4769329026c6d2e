"""The `native` command: a row of the driver's own table, as a command like any other."""

from collections.abc import Callable, Mapping

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import did_you_mean, printable
from gateway.basics.values import Fields
from gateway.readers.driver import Identity
from gateway.readers.native import Native, TagNative
from gateway.station.command import Command, Outcome, Request, Scope, TagRequest, validated
from gateway.station.commands.context import Context

NAME = "native"


def is_offered(identity: Identity) -> bool:
    return identity.natives


def find_row(natives: Mapping[str, Native], name: object) -> Native:
    if not natives:
        raise CommandError(Code.UNSUPPORTED, "This reader has no native commands.")
    if not isinstance(name, str):
        raise CommandError(Code.BAD_REQUEST, "name: is required, and names the native command.")
    row = natives.get(name.strip().lower())
    if row is None:
        raise CommandError(
            Code.UNKNOWN_COMMAND,
            f'This reader has no native command "{printable(name, 64)}".'
            + did_you_mean(name, natives),
        )
    return row


def as_command(
    row: Native, fields: Mapping[str, object]
) -> tuple[Command, dict[str, object], Fields]:
    """The command, those of the fields that are the request's own, and the row's arguments."""
    on_tag = isinstance(row, TagNative)
    model = TagRequest if on_tag else Request
    own = {key: value for key, value in fields.items() if key in model.model_fields}
    rest = {key: value for key, value in fields.items() if key not in own and key != "name"}
    arguments = validated(row.arguments, rest)
    handler: Callable[..., Outcome] = row.run

    def run(context: Context, request: Request) -> Outcome:
        if not isinstance(row, TagNative):
            context.connection.must_reconnect = row.reconnects
            return handler(context.driver, arguments)
        tag = context.tag(row.kind)
        if row.families and tag.sighting.family not in row.families:
            families = " and ".join(row.families)
            raise CommandError(Code.UNSUPPORTED, f"This command is for {families} tags.")
        return handler(context.driver, tag, arguments)

    scope = Scope.TAG if on_tag else Scope.READER
    prompt = Permission.CONTROL in row.needs
    command = Command(NAME, model, row.needs, run, scope, is_offered, must_be_prompt=prompt)
    return command, own, arguments
