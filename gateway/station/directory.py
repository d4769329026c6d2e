"""What the gateway knows about tags: their names, and the ids in their NDEF messages."""

import threading
from pathlib import Path

from gateway.basics.state_file import StateFile
from gateway.basics.text import to_hex
from gateway.tags.ids import TagNames
from gateway.tags.model import Sighting

FORMAT_VERSION = 1
MOST_IDS = 10_000


class Directory:
    """Shared by all readers."""

    def __init__(self, names: TagNames, path: Path | None = None) -> None:
        self._names = names
        self._file = StateFile(path, FORMAT_VERSION) if path else None
        stored = self._file.load() if self._file else {}
        self._ids = {uid: known for uid, known in stored.items() if isinstance(known, str)}
        self._lock = threading.Lock()
        self._changed = False

    def key_of(self, sighting: Sighting) -> str | None:
        return self._names.key_of(sighting)

    def name_of(self, sighting: Sighting) -> str | None:
        return self._names.name_of(sighting)

    def recall(self, uid: bytes) -> str | None:
        return self._ids.get(to_hex(uid))

    def remember(self, uid: bytes, tag_id: str | None) -> None:
        key = to_hex(uid)
        with self._lock:
            self._changed |= self._ids.pop(key, None) != tag_id
            if tag_id:
                self._ids[key] = tag_id
            if len(self._ids) > MOST_IDS:
                del self._ids[next(iter(self._ids))]

    def save(self) -> None:
        with self._lock:
            ids = dict(self._ids) if self._changed else None
            self._changed = False
        if self._file and ids is not None:
            self._file.save(ids)
