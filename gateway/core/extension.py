"""What the service asks of an extension."""

from typing import Protocol, TypeVar

S_contra = TypeVar("S_contra", contravariant=True)


class Extension(Protocol[S_contra]):
    """It subscribes to the hub's bus and submits to its commands, and never blocks the loop."""

    async def start(self) -> None: ...

    async def reconfigure(self, settings: S_contra) -> None:
        """Called at every reload, after the hub has taken its own new settings."""

    async def stop(self) -> None: ...
