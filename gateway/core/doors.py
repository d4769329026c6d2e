"""What the other extensions may know of a door, and the command that opens one."""

from collections.abc import Mapping
from typing import Protocol

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import did_you_mean, printable, slug
from gateway.basics.values import Text
from gateway.core.calls import Call
from gateway.station.command import Outcome, Request


class DoorView(Protocol):
    name: str

    @property
    def has_strike(self) -> bool: ...

    @property
    def has_contact(self) -> bool: ...

    def state(self) -> dict[str, object]:
        """`unlocked`, `open`, `held_open` and `error`, as far as they are known."""

    def describe(self) -> dict[str, object]:
        """Its settings and its state, for `status`."""

    async def open(self, sent_after: float, by: dict[str, str]) -> None: ...


class OpenDoor(Request):
    door: Text


async def open_door(doors: Mapping[str, DoorView], call: Call, request: OpenDoor) -> Outcome:
    key = slug(request.door)
    if key not in doors:
        hint = did_you_mean(key, doors)
        raise CommandError(
            Code.NOT_FOUND, f'There is no door "{printable(request.door, 64)}".{hint}'
        )
    if not doors[key].has_strike:
        raise CommandError(Code.UNSUPPORTED, f'The door "{key}" has no strike, and only decides.')
    await doors[key].open(call.sent_after, {"by": "command", "via": call.sender.via})
    return {"door": key}
