"""Carries out a restore. All is first written beside its place, and then renamed into it."""

import itertools
import os
import pwd
import shutil
import stat
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from gateway.backup.archive import Archive
from gateway.backup.planning import NewFile, Plan
from gateway.basics.files import sync_folder
from gateway.basics.folder_lock import locked_folder

SERVICE_USER = "rfid-gateway"  # as in systemd/sysusers.conf
KEPT = ".before-restore"

Owner = tuple[int, int]  # a user's id, and a group's


def carry_out(archive: Archive, plan: Plan) -> list[Path]:
    """Returns where the things that it has replaced are kept.

    Raises BackupError, FolderInUse or OSError, and has then undone what it did.
    """
    with ExitStack() as locks, ExitStack() as undo:
        if plan.state_dir.exists():
            locks.enter_context(locked_folder(plan.state_dir))
        drafts = {plan.state_dir: _draft_state(archive, plan, undo)}
        locks.enter_context(locked_folder(drafts[plan.state_dir]))
        for path, new in plan.files.items():
            drafts[path] = _draft_file(path, new, plan.is_for_service, undo)
        kept = [old for path, draft in drafts.items() if (old := _put_in_place(draft, path, undo))]
        for folder in {path.parent for path in drafts}:
            sync_folder(folder)
        undo.pop_all()
    return kept


def _draft_state(archive: Archive, plan: Plan, undo: ExitStack) -> Path:
    owner = _owner_at(plan.state_dir)
    if owner[0] == 0 and plan.is_for_service:
        with suppress(KeyError):  # Otherwise systemd hands the folder over at the first start.
            user = pwd.getpwnam(SERVICE_USER)
            owner = user.pw_uid, user.pw_gid
    _make_folders(plan.state_dir.parent, owner, 0o700, undo)
    prefix = f".{plan.state_dir.name}.restoring-"
    draft = Path(tempfile.mkdtemp(prefix=prefix, dir=plan.state_dir.parent))
    undo.callback(shutil.rmtree, draft, ignore_errors=True)
    for relative, name in archive.state_files().items():
        path = draft / relative
        for inner in reversed(relative.parents[:-1]):
            _make_folders(draft / inner, owner, 0o700, ExitStack())
        _write(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), archive.chunks(name))
        _give(path, owner)
        sync_folder(path.parent)
    _give(draft, owner)
    return draft


def _draft_file(path: Path, new: NewFile, is_for_service: bool, undo: ExitStack) -> Path:
    _make_folders(path.parent, _owner_at(path.parent), 0o755, undo)
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    draft = Path(name)
    undo.callback(draft.unlink, missing_ok=True)
    # The installed service reads its files through the group, which their folder hands down.
    mode = 0o644 if new.is_public else 0o640 if is_for_service else 0o600
    if path.is_file():
        shutil.copystat(path, draft)  # for its ACL
        mode = stat.S_IMODE(path.stat().st_mode) & 0o660 | mode
    os.fchmod(descriptor, 0o600 if new.is_for_systemd and is_for_service else mode)
    _give(draft, _owner_at(path))
    _write(descriptor, [new.content])
    return draft


def _put_in_place(draft: Path, path: Path, undo: ExitStack) -> Path | None:
    kept = None
    if os.path.lexists(path):
        names = (Path(f"{path}{KEPT}{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        path.rename(kept)
        undo.callback(kept.rename, path)
    draft.rename(path)
    undo.callback(path.rename, draft)
    return kept


def _make_folders(folder: Path, owner: Owner, mode: int, undo: ExitStack) -> None:
    """Only the last one gets `mode`, since those above it may serve others too."""
    for path in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        path.mkdir(mode if path == folder else 0o755)
        undo.callback(path.rmdir)
        _give(path, owner if path == folder else _owner_at(path.parent))
        sync_folder(path.parent)


def _write(descriptor: int, chunks: Iterable[bytes]) -> None:
    with open(descriptor, "wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(descriptor)


def _owner_at(path: Path) -> Owner:
    """Its own, or that of the nearest folder above it."""
    status = next(each.stat() for each in (path, *path.parents) if each.exists())
    return status.st_uid, status.st_gid


def _give(path: Path, owner: Owner) -> None:
    """Under sudo, what is made belongs to whoever uses it."""
    if os.geteuid() == 0:
        os.chown(path, *owner, follow_symlinks=False)
