"""The id in each tag's NDEF message, so that a swipe too quick for reading it still gets it."""

import asyncio
from pathlib import Path

from gateway.basics.state_file import StateFile
from gateway.basics.tasks import Timer, in_thread, spawn
from gateway.basics.text import to_hex

FORMAT_VERSION = 1
MOST_IDS = 10_000
SAVE_AFTER_S = 2.0


class TagIds:
    """Only the loop changes it. A reader's thread may call `recall`."""

    def __init__(self, path: Path | None) -> None:
        self._file = StateFile(path, FORMAT_VERSION) if path else None
        stored = self._file.load() if self._file else {}
        self._ids = {uid: known for uid, known in stored.items() if isinstance(known, str)}
        self._changed = False
        self._saving = asyncio.Lock()
        self._timer = Timer(lambda: spawn(self.save()))

    def recall(self, uid: bytes) -> str | None:
        return self._ids.get(to_hex(uid))

    def remember(self, uid: bytes, tag_id: str | None) -> None:
        key = to_hex(uid)
        if self._ids.pop(key, None) != tag_id:
            self._changed = True
            self._timer.start(SAVE_AFTER_S)
        if tag_id:
            self._ids[key] = tag_id  # at the end, since the ids that were used last are kept
        if len(self._ids) > MOST_IDS:
            del self._ids[next(iter(self._ids))]

    async def save(self) -> None:
        async with self._saving:
            if self._file and self._changed:
                self._changed = False
                await in_thread(self._file.save, dict(self._ids))
