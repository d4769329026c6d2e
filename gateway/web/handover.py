"""What the service hands to this extension, which may not import the layers that have it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from fastapi import APIRouter


class ConfigEditor(Protocol):
    """The configuration file. Each method blocks, and raises Refusal or CommandError."""

    def read(self) -> dict[str, object]:
        """The answer to GET /api/settings."""

    def save(self, revision: str, changes: dict[str, Any]) -> str:
        """Returns the new revision."""

    def try_broker(self, changes: dict[str, Any]) -> str:
        """Returns the address of the broker that has accepted."""


@dataclass(frozen=True)
class Handover:
    state_dir: Path
    editor: Callable[[], ConfigEditor] | None  # None without a file; its first call imports it
    # Only the demo gives this. Its routes go under /api/demo, and need a login like all others.
    demo_routes: "Callable[[], APIRouter] | None" = None
