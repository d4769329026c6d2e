"""A row in a driver's table of native commands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gateway.basics.permissions import Permission
from gateway.basics.values import Fields
from gateway.tags.model import Family
from gateway.tags.tag import Tag

Outcome = Mapping[str, object] | None  # what the result adds; bytes become hex

# For what can brick a reader, cut the link, get round a permission or read payment cards.
DIRECT_ONLY: tuple[Permission, ...] = ()


@dataclass(frozen=True)
class Native:
    """A command to the reader itself: `run(driver, arguments)`."""

    summary: str  # one sentence, shown before a direct-only command is confirmed
    needs: tuple[Permission, ...]  # all of these, or DIRECT_ONLY
    run: Callable[[Any, Any], Outcome] | Callable[[Any, Any, Any], Outcome]
    arguments: type[Fields] = Fields
    reconnects: bool = False  # the reader must be set up anew afterwards


@dataclass(frozen=True)
class TagNative(Native):
    """A command to one tag, found as for any tag command: `run(driver, tag, arguments)`.

    A row that needs `lock` always needs `uid`. One that changes the tag sets `tag.touched`
    first, reads back, and adds `verified`.
    """

    families: tuple[Family, ...] = ()
    kind: type[Tag] = Tag
