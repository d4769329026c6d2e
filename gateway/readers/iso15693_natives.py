"""The native commands that every reader with plain ISO 15693 requests has."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.values import Byte, Fields, Hex
from gateway.readers.native import Native, Outcome, TagNative
from gateway.tags.iso15693.link import Command, RequestLink
from gateway.tags.iso15693.tag import Iso15693Tag
from gateway.tags.model import Family, Refused

_on_tag = partial(TagNative, families=(Family.ISO15693,), kind=Iso15693Tag)


class Blocks(Fields):
    block: Byte
    data: Annotated[Hex, Field(min_length=1)]


def iso15693_natives(link_of: Callable[[Any], RequestLink], most_bytes: int) -> dict[str, Native]:
    """`link_of` takes the driver. `most_bytes` is how much data fits in one of its requests."""

    def change_state(command: Command, driver: Any, tag: Iso15693Tag, _: Fields) -> Outcome:
        try:
            tag.ask(partial(link_of(driver).request, command, tag.uid))
        except Refused:
            raise CommandError(Code.UNSUPPORTED, "This tag refuses the command.") from None
        return None

    def write_multiple(driver: Any, tag: Iso15693Tag, asked: Blocks) -> Outcome:
        if len(asked.data) > most_bytes:
            raise CommandError(Code.BAD_REQUEST, f"data: must have at most {most_bytes} bytes.")
        contents = tag.plan_write(asked.block, asked.data)
        parameters = bytes([asked.block, len(contents) - 1]) + asked.data
        request = link_of(driver).request
        tag.put_at_once(
            contents, partial(request, Command.WRITE_BLOCKS, tag.uid, parameters, tag.option)
        )
        return {"verified": True}

    control = (Permission.CONTROL,)
    return {
        "select": _on_tag(
            "Puts a tag in the selected state.", control, partial(change_state, Command.SELECT)
        ),
        "reset_to_ready": _on_tag(
            "Puts a tag back in the ready state.",
            control,
            partial(change_state, Command.RESET_TO_READY),
        ),
        "write_multiple": _on_tag(
            "Writes several blocks with one request.", (Permission.WRITE,), write_multiple, Blocks
        ),
    }
