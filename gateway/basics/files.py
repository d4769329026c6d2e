"""Writing files so that a power cut leaves the old content or the new, and never neither."""

import os
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """A file's name belongs to its folder, so a new or replaced file is safe only after this."""
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


def make_private_folder(folder: Path) -> None:
    """Makes it for its owner alone, unless it is there already."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for path in missing:
        sync_folder(path.parent)


def replace_file(path: Path, content: bytes) -> None:
    """Only its owner may read the new file."""
    draft = Path(f"{path}.new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)
