"""What the service hands to this extension, which may not import the layers that have it."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

from gateway.basics.dates import Zone

if TYPE_CHECKING:
    from fastapi import APIRouter

HistoryLines = Callable[[Iterable[Mapping[str, Any]], Zone], str]


class ConfigEditor(Protocol):
    """The configuration file. Each method blocks, and raises Refusal or CommandError."""

    def read(self) -> dict[str, object]:
        """The answer to GET /api/settings."""

    def save(self, revision: str, changes: dict[str, Any]) -> str:
        """Returns the new revision."""

    def try_broker(self, changes: dict[str, Any]) -> str:
        """Returns the address of the broker that has accepted."""


class Handover(Protocol):
    """Without a configuration file, `editor` and `write_backup` raise CommandError."""

    state_dir: Path
    # Only the demo gives this. Its routes go under /api/demo, and need a login like all others.
    demo_routes: "Callable[[], APIRouter] | None"

    @property
    def editor(self) -> ConfigEditor: ...

    def history_csv(self) -> tuple[str, HistoryLines]:
        """The header, and the function that makes the lines of a page."""

    def write_backup(self, output: BinaryIO) -> list[str]:
        """Blocks, and returns a sentence for each thing that it left out."""
