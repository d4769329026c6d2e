"""A small JSON file in the state folder, with a format version."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from gateway.basics.files import make_private_folder, replace_file

log = structlog.get_logger()


class StateFile:
    """Trouble with the file is logged, never raised: the service goes on from memory.

    Both methods block, so the loop calls them through `in_thread`, one call at a time.
    """

    def __init__(self, path: Path, version: int) -> None:
        self._path = path
        self._version = version
        self._saved = self._encode({})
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
        self._saved = self._encode(content)
        return content

    def save(self, content: dict[str, Any]) -> None:
        """Writes only if the content differs from the file's, since SD cards wear."""
        encoded = self._encode(content)
        if encoded == self._saved or self._from_newer_release:
            return
        try:
            make_private_folder(self._path.parent)
            replace_file(self._path, encoded)
        except OSError as error:
            log.error(f"cannot write {self._path}: {error.strerror}. Going on from memory.")
        else:
            self._saved = encoded

    def _encode(self, content: dict[str, Any]) -> bytes:
        return json.dumps({"version": self._version, "content": content}).encode()
