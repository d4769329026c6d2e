"""A small JSON file in the state folder, with a format version."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

log = structlog.get_logger()


class StateFile:
    """Trouble with the file is logged, never raised: the service goes on from memory."""

    def __init__(self, path: Path, version: int) -> None:
        self._path = path
        self._version = version
        self._saved: dict[str, Any] = {}
        self._from_newer_release = False

    def load(self) -> dict[str, Any]:
        try:
            stored = json.loads(self._path.read_bytes())
            version, content = stored["version"], dict(stored["content"])
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            log.error(f"cannot read {self._path}: {error.strerror}. Going on without it.")
            return {}
        except (ValueError, KeyError, TypeError, RecursionError):
            log.error(f"{self._path} is damaged. It is kept as .damaged, and a new one begins.")
            with suppress(OSError):
                self._path.replace(f"{self._path}.damaged")
            return {}
        if version != self._version:
            self._from_newer_release = True
            log.error(f"{self._path} is from a newer release. It is left alone, and not used.")
            return {}
        self._saved = json.loads(json.dumps(content))
        return content

    def save(self, content: dict[str, Any]) -> None:
        """Writes only if the content differs from the file's, since SD cards wear."""
        if content == self._saved or self._from_newer_release:
            return
        text = json.dumps({"version": self._version, "content": content})
        draft = Path(f"{self._path}.new")
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with draft.open("w") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            log.error(f"cannot write {self._path}: {error.strerror}. Going on from memory.")
        else:
            self._saved = json.loads(text)["content"]
