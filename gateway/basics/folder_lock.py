"""Keeps a state folder to one process."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.basics.files import make_private_folder


class FolderInUse(Exception):
    """Another process holds the folder's lock."""


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Raises FolderInUse or OSError. The kernel frees the lock however the process ends."""
    make_private_folder(folder)
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FolderInUse(
                f"another rfid-gateway is using the state folder {folder}. Stop it, or give this "
                "one its own gateway.id."
            ) from None
        yield
    finally:
        os.close(fd)
