"""From the words of a command line to a request."""

import re

import click

from gateway.basics.errors import CommandError
from gateway.basics.text import printable, slug
from gateway.config.settings import topic_name
from gateway.core.requests import parse_request
from gateway.station.command import is_id


def parse_name(text: str, argument: str) -> str:
    """As in topics, so that no wildcard or level gets into one."""
    try:
        if "=" in text:
            raise ValueError("is missing. The order is: send READER COMMAND [KEY=VALUE]...")
        return topic_name(text)
    except ValueError as error:
        raise click.UsageError(f"{argument} {error}") from None


def parse_fields(assignments: tuple[str, ...]) -> dict[str, object]:
    """No error quotes a value, since it can be a key."""
    fields: dict[str, object] = {}
    for number, assignment in enumerate(assignments, 1):
        key, equals, text = assignment.partition("=")
        if not (equals and re.fullmatch(r"[\w-]+", key)):
            raise click.UsageError(
                f"field {number} is not KEY=VALUE, such as block=4. A value with spaces needs "
                "quotes."
            )
        if (key := slug(key)) in fields:
            raise click.UsageError(f"{printable(key, 40)} is given twice.")
        fields[key] = _value(key, text)
    if "id" in fields and not is_id(fields["id"]):
        raise click.UsageError("id must be a short text.")
    return fields


def _value(key: str, text: str) -> object:
    try:
        encoded = text.encode()
    except UnicodeError:
        raise click.UsageError(f"{key} is not UTF-8 text.") from None
    if not text.lstrip().startswith(("[", "{")):
        return text
    try:
        parsed = parse_request(b'{"":%s}' % encoded)
        cause = "is not JSON." if len(parsed) > 1 else ""
    except CommandError as error:
        cause = re.sub(r"^The request | at character \d+", "", str(error))
    if cause:
        raise click.UsageError(f"{key} {cause} Put the whole of KEY=VALUE in single quotes.")
    return parsed[""]
