"""The backup's format: a ZIP file, whose manifest has the size and SHA-256 of every other member.

    manifest.json
    config.toml
    files/mqtt.ca_file      each file that the configuration names, under the name of its setting
    state/tags.sqlite3      the state folder

A ZIP file ends with its directory, so one that was cut short anywhere does not open.
"""

import hashlib
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Annotated, BinaryIO

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from gateway import __version__
from gateway.basics.text import printable

FORMAT = "rfid-gateway-backup"
FORMAT_VERSION = 1
MANIFEST, CONFIG, FILES, STATE = "manifest.json", "config.toml", "files/", "state/"
CHUNK = 256 * 1024
LARGEST_SMALL_FILE = 64 * 1024 * 1024  # all but the state's files are read into memory

# All that the zipfile module raises for bytes that it cannot use.
_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError),
    *(RuntimeError, OverflowError, OSError),
)


class BackupError(Exception):
    """The message is a sentence for the user, with the cause and the cure."""


def _member_name(name: str) -> str:
    """A name can only ever mean a place inside the folder that it is restored to."""
    parts = name.split("/")
    is_plain = "\0" not in name and not {"", ".", ".."}.intersection(parts)
    is_named_file = re.fullmatch(rf"{FILES}[a-z_]+\.[a-z_]+", name)
    if not (is_plain and (name == CONFIG or is_named_file or name.startswith(STATE))):
        raise ValueError("no backup has such a name")
    name.encode()  # A lone surrogate raises a ValueError too.
    return name


class Member(BaseModel):
    size: int
    sha256: str
    public: bool = False  # every user of the machine could read it


class Manifest(BaseModel):
    format: str = FORMAT
    version: int = FORMAT_VERSION
    release: str = __version__
    created: str
    gateway: Annotated[str, Field(pattern=r"^[a-z0-9]+(_[a-z0-9]+)*$")]
    members: dict[Annotated[str, AfterValidator(_member_name)], Member] = {}
    left_out: list[str] = []  # a sentence for each


class Archive:
    """A backup that is open for reading. Raises BackupError unless all of it is intact."""

    def __init__(self, file: BinaryIO) -> None:
        try:
            self._zip = zipfile.ZipFile(file)
        except _ZIP_ERRORS:
            raise BackupError("It is not a backup of rfid-gateway, or it was cut short.") from None
        self.manifest = _parse_manifest(self._manifest_bytes())

    def verify(self) -> None:
        for name in self.manifest.members:
            for _ in self.chunks(name):
                pass

    def state_files(self) -> dict[PurePosixPath, str]:
        """The member for each path within the state folder."""
        names = (name for name in self.manifest.members if name.startswith(STATE))
        return {PurePosixPath(name.removeprefix(STATE)): name for name in names}

    def read(self, name: str) -> bytes:
        if self.manifest.members[name].size > LARGEST_SMALL_FILE:
            raise _damaged(name)
        return b"".join(self.chunks(name))

    def chunks(self, name: str) -> Iterator[bytes]:
        member, digest = self.manifest.members[name], hashlib.sha256()
        try:
            if self._zip.getinfo(name).file_size != member.size:
                raise _damaged(name)
            with self._zip.open(name) as source:
                while chunk := source.read(CHUNK):
                    digest.update(chunk)
                    yield chunk
        except _ZIP_ERRORS:
            raise _damaged(name) from None
        if digest.hexdigest() != member.sha256:
            raise _damaged(name)

    def _manifest_bytes(self) -> bytes:
        if MANIFEST not in self._zip.namelist():
            raise _foreign()
        try:
            with self._zip.open(MANIFEST) as source:
                return source.read(LARGEST_SMALL_FILE)
        except _ZIP_ERRORS:
            raise _damaged(MANIFEST) from None


def _parse_manifest(data: bytes) -> Manifest:
    try:
        found = json.loads(data)
    except (ValueError, RecursionError):
        raise _foreign() from None
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise _foreign()
    # Before the rest is checked, since a newer release may have laid it out in another way.
    release = str(found.get("release"))
    if found.get("version") != FORMAT_VERSION or _numbers_of(release) > _numbers_of(__version__):
        raise BackupError(
            f"It is from a newer release, {printable(release, 40)}, and this is {__version__}. "
            "Upgrade rfid-gateway first."
        )
    try:
        manifest = Manifest.model_validate(found)
    except ValidationError:
        raise _damaged(MANIFEST) from None
    if CONFIG not in manifest.members:
        raise _damaged(MANIFEST)
    return manifest


def _numbers_of(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", release)[:3]]


def _foreign() -> BackupError:
    return BackupError("It is not a backup of rfid-gateway.")


def _damaged(name: str) -> BackupError:
    return BackupError(f"It is damaged: {printable(name, 80)} is not as it was written.")
