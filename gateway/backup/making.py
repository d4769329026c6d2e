"""Makes a backup from paths alone, whether the service runs or not. Everything here blocks."""

import hashlib
import io
import os
import shutil
import sqlite3
import stat
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from gateway.backup.archive import (
    CHUNK,
    CONFIG,
    FILES,
    MANIFEST,
    STATE,
    BackupError,
    Manifest,
    Member,
)
from gateway.backup.named_files import CREDENTIAL, named_files
from gateway.basics.clock import utc_text
from gateway.basics.database import cause_of, is_damage
from gateway.basics.errors import ConfigError
from gateway.basics.folder_lock import FolderInUse, locked_folder
from gateway.config import sources
from gateway.config.loading import PASSWORD_CREDENTIAL
from gateway.web import sessions

DATABASE = ".sqlite3"
_DATABASE_LOGS = tuple(f"{DATABASE}{suffix}" for suffix in ("-wal", "-shm", "-journal"))
_SCRATCH = ".backup-"
# These say where a gateway runs, and the backup has its id anyway.
_VARIABLES_NOT_MISSED = {
    f"{sources.ENV_PREFIX}GATEWAY__{key}" for key in ("ID", "STATE_DIR", "HEALTH_FILE")
}


def write_backup(
    config_path: Path,
    state_dir: Path,
    output: BinaryIO,
    as_owner: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> list[str]:
    """`state_dir` is the gateway's own folder, which has its id as its name.

    `output` need not be seekable. The state is read within `as_owner()`. Returns a sentence for
    each thing that was left out. Raises BackupError, or the OSError of `output`; what has been
    written by then is refused by a restore.
    """
    manifest = Manifest(created=utc_text(time.time()), gateway=state_dir.name)
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        packer = _Packer(archive, manifest)
        packer.add_configuration(config_path)
        with as_owner():
            packer.add_state(state_dir, _identity_of(output))
        archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    return manifest.left_out


class _Packer:
    def __init__(self, archive: zipfile.ZipFile, manifest: Manifest) -> None:
        self._archive = archive
        self._manifest = manifest

    def add_configuration(self, path: Path) -> None:
        try:
            tables = sources.read_file(path)
        except ConfigError as error:
            raise BackupError(f"{path}: {error}") from None
        with _reading(path):
            content = path.read_bytes()
        self._add(CONFIG, io.BytesIO(content), _is_public(path))
        for setting, named in named_files(tables, path.parent).items():
            self._add_named(setting, named)
        self._add_credential(path.parent / PASSWORD_CREDENTIAL)
        given = (name.upper() for name, value in os.environ.items() if value)
        variables = {name for name in given if name.startswith(sources.ENV_PREFIX) and "__" in name}
        if missed := sorted(variables - _VARIABLES_NOT_MISSED):
            self._leave_out(f"The settings from the environment: {', '.join(missed)}.")

    def add_state(self, folder: Path, output: tuple[int, int] | None) -> None:
        """`output` is the backup itself, in case it is being written into this folder."""
        with _reading(folder):
            paths = list(_paths_in(folder))
        for path in paths:
            name = f"{STATE}{path.relative_to(folder)}"
            with _reading(path):
                try:
                    status = path.lstat()
                    if stat.S_ISSOCK(status.st_mode) or (status.st_dev, status.st_ino) == output:
                        continue
                    if not (stat.S_ISREG(status.st_mode) and name.isprintable()):
                        self._refuse_or_leave_out(path)
                        continue
                    source = _snapshot(path, folder) if path.suffix == DATABASE else path.open("rb")
                except FileNotFoundError:  # a draft, which the service has renamed meanwhile
                    continue
            with source:
                self._add(name, source)

    def _refuse_or_leave_out(self, path: Path) -> None:
        if path.suffix == DATABASE:  # Without its list, a gateway would block no tag.
            raise BackupError(f"{path} is a link. Link the whole state folder instead.")
        self._leave_out(f"{path}: it is not a plain file with a plain name.")

    def _add_credential(self, path: Path) -> None:
        """Under systemd only root can read it, and the service is handed a copy."""
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        with suppress(FileNotFoundError):
            if path.stat().st_size > len("\n"):
                has_copy = folder and not os.access(path, os.R_OK)
                self._add_named(CREDENTIAL, Path(folder or "", path.name) if has_copy else path)

    def _add_named(self, setting: str, path: Path) -> None:
        try:
            content = path.read_bytes()
        except OSError as error:
            what = "the broker's password" if setting == CREDENTIAL else setting
            self._leave_out(f"{path} ({what}): {cause_of(error).lower()}.")
        else:
            self._add(f"{FILES}{setting}", io.BytesIO(content), _is_public(path))

    def _leave_out(self, sentence: str) -> None:
        self._manifest.left_out.append(sentence.encode(errors="replace").decode())

    def _add(self, name: str, source: BinaryIO, public: bool = False) -> None:
        digest, size = hashlib.sha256(), 0
        with self._archive.open(name, "w", force_zip64=True) as member:
            while chunk := source.read(CHUNK):
                member.write(chunk)
                digest.update(chunk)
                size += len(chunk)
        self._manifest.members[name] = Member(size=size, sha256=digest.hexdigest(), public=public)


def _paths_in(folder: Path) -> Iterator[Path]:
    with suppress(FileNotFoundError):  # A gateway that has never run has no state.
        for path in sorted(folder.iterdir()):
            if path.name.startswith(_SCRATCH):
                # A backup that was killed has left it, unless one that is running has its lock.
                with suppress(FolderInUse, OSError), locked_folder(path):
                    shutil.rmtree(path)
            elif path.is_dir() and not path.is_symlink():
                yield from _paths_in(path)
            elif not path.name.endswith(_DATABASE_LOGS) and path.name != sessions.FILE_NAME:
                # A restore must not bring back a session that has been logged out since.
                yield path


def _snapshot(path: Path, folder: Path) -> BinaryIO:
    """A copy of a database as it was at one moment, in a file that has no name any more.

    Only SQLite opens the original: closing any other descriptor of it would drop the locks that
    this process holds, and the service may be this process. The copy is made in the state folder,
    since /tmp may be in memory or read-only.
    """
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        copy_path = Path(scratch, "copy")
        with (
            locked_folder(Path(scratch)),
            closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as original,
            closing(sqlite3.connect(copy_path)) as copy,
        ):
            copy.execute("PRAGMA synchronous = OFF")
            # `backup` would wait for a lock for ever, while this gives up after five seconds.
            original.executescript("BEGIN; SELECT count(*) FROM sqlite_master;")
            original.backup(copy)
            original.rollback()
            if copy.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                raise sqlite3.DatabaseError("its pages do not fit together")
        return copy_path.open("rb")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        message = f"Cannot read {path}: permission denied. Use sudo if it is the service's."
        raise BackupError(message) from None
    except (OSError, sqlite3.Error) as error:
        cure = " It is damaged. Move it away, or restore it." if is_damage(error) else ""
        raise BackupError(f"Cannot copy {path}: {cause_of(error).lower()}.{cure}") from None


def _is_public(path: Path) -> bool:
    """Whether its own mode and its folder's let every user read it."""
    return bool(path.stat().st_mode & stat.S_IROTH and path.parent.stat().st_mode & stat.S_IXOTH)


def _identity_of(file: BinaryIO) -> tuple[int, int] | None:
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError):
        return None
    return status.st_dev, status.st_ino
