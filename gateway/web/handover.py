"""What the service hands to this extension, which may not import the layers that have it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import APIRouter


@dataclass(frozen=True)
class Handover:
    state_dir: Path
    # Only the demo gives this. Its routes go under /api/demo, and need a login like all others.
    demo_routes: "Callable[[], APIRouter] | None" = None
