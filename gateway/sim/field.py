"""The space in front of an antenna."""

import threading
from collections.abc import Callable
from typing import TypeVar

from gateway.sim.virtual_tag import VirtualTag

Tag = TypeVar("Tag", bound=VirtualTag)


class Field:
    """The tags near one reader. Safe to use from any thread.

    The host holds `lock` while the reader runs, so `with field.lock:` makes several changes appear
    at once. A `kind` is a tag class, such as `Iso15693Tag`; `VirtualTag` means all tags.
    """

    def __init__(self, *tags: VirtualTag) -> None:
        self.lock = threading.RLock()
        self._tags: dict[VirtualTag, None] = {}  # an ordered set
        self._rf_on = True
        self._watchers: list[Callable[[], None]] = []
        for tag in tags:
            self.add(tag)

    @property
    def tags(self) -> list[VirtualTag]:
        """Every tag that lies there, powered or not, oldest first."""
        with self.lock:
            return list(self._tags)

    @property
    def rf_on(self) -> bool:
        return self._rf_on

    def add(self, tag: Tag) -> Tag:
        """Put a tag in, freshly powered, and return it. Nothing happens if it is there already."""
        with self.lock:
            if tag not in self._tags:
                self._tags[tag] = None
                tag.on_leave = self.remove
                tag.enter_field()
                self._changed()
        return tag

    def remove(self, tag: VirtualTag) -> None:
        """Take a tag out. Nothing happens if it has left already."""
        with self.lock:
            if tag in self._tags:
                del self._tags[tag]
                tag.on_leave = None
                self._changed()

    def clear(self) -> None:
        with self.lock:
            for tag in self.tags:
                self.remove(tag)

    def set_rf(self, on: bool) -> None:
        """Switch the carrier, which starts on. Without it tags are silent and lose their state."""
        with self.lock:
            if self._rf_on and not on:
                for tag in self._tags:
                    tag.power_cycle()
            self._rf_on = on

    def poll(self, kind: type[Tag]) -> list[Tag]:
        """Advance flicker and return `reachable(kind)`.

        A reader calls this once at the start of a top-level inventory, and not again for the
        rounds that resolve its collisions.
        """
        with self.lock:
            for tag in self._tags:
                if isinstance(tag, kind):
                    tag.faded = tag.flicker and not tag.faded
                    if tag.faded:
                        tag.power_cycle()
            return self.reachable(kind)

    def reachable(self, kind: type[Tag]) -> list[Tag]:
        """The tags of a kind that can hear the reader now, oldest first."""
        with self.lock:
            if not self._rf_on:
                return []
            return [t for t in self._tags if isinstance(t, kind) and not (t.flicker and t.faded)]

    def watch(self, watcher: Callable[[], None]) -> None:
        """Have `watcher` called, under the lock, after each tag that enters or leaves."""
        with self.lock:
            self._watchers.append(watcher)

    def unwatch(self, watcher: Callable[[], None]) -> None:
        with self.lock:
            self._watchers.remove(watcher)

    def _changed(self) -> None:
        for watcher in self._watchers:
            watcher()
