"""rfid-gateway backup"""

import os
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

import click

from gateway.backup.archive import Archive, BackupError
from gateway.backup.making import write_backup
from gateway.backup.planning import plan_restore
from gateway.backup.restoring import carry_out
from gateway.basics.database import cause_of
from gateway.basics.errors import ConfigError
from gateway.basics.files import sync_folder
from gateway.basics.folder_lock import FolderInUse
from gateway.basics.text import printable
from gateway.cli.local import find_service
from gateway.cli.options import config_option, load_settings
from gateway.cli.state import as_owner_of, state_dir_of
from gateway.config import loading

_IS_RUNNING = "The gateway is running. Stop it first, as with: sudo systemctl stop rfid-gateway."
file_argument = click.argument("file", type=click.Path(path_type=Path, readable=False))


@click.group()
def backup() -> None:
    """Save or restore the configuration and all state.

    \b
    Examples:
      sudo rfid-gateway backup create hall.zip
      sudo rfid-gateway backup restore hall.zip
    """


@backup.command()
@file_argument
@config_option
def create(file: Path, config_path: Path) -> None:
    """Write the configuration and all state to FILE.

    The service may be running. FILE holds passwords and keys, so only its
    owner can read it. An earlier backup of that name is replaced.

    \b
    Example:
      sudo rfid-gateway backup create hall.zip
    """
    settings = load_settings(config_path)
    state_dir = state_dir_of(settings, config_path)
    if client := find_service(settings, config_path):
        with client:
            state_dir = client.state_dir
    try:
        _refuse_to_replace_other_file(file)
        left_out = _write(Path(os.path.realpath(file)), config_path, state_dir)
    except BackupError as error:
        raise click.ClickException(printable(f"no backup was made. {error}")) from None
    except OSError as error:
        message = f"cannot write {file}: {cause_of(error).lower()}."
        raise click.ClickException(printable(message)) from None
    click.echo(printable(f'Wrote the gateway "{state_dir.name}" to {file}. It holds secrets.'))
    _warn("Left out: ", left_out)
    if not state_dir.exists():
        _warn("Warning: ", [f"it has no state, since there is no folder {state_dir}."])
    if file.stat().st_mode & 0o077:
        _warn("Warning: ", ["this disk keeps no permissions, so other users can read the file."])


@backup.command()
@file_argument
@config_option
def restore(file: Path, config_path: Path) -> None:
    """Make this machine the gateway that FILE holds.

    Stop the service first. No configuration is needed: --config says where to
    write it. What is replaced is kept, with .before-restore added to its name.

    \b
    Example:
      sudo rfid-gateway backup restore hall.zip
    """
    try:
        with file.open("rb") as source:
            archive = Archive(source)
            archive.verify()
            _refuse_while_running(config_path)
            plan = plan_restore(archive, config_path)
            kept = carry_out(archive, plan)
    except (BackupError, FolderInUse, OSError) as error:
        message = f"{file} was not restored, and nothing has changed. {_explain(error)}"
        raise click.ClickException(printable(message)) from None
    manifest = archive.manifest
    lines = [
        f'Restored the gateway "{manifest.gateway}" as it was at {manifest.created}.',
        *(f"  Wrote {path}" for path in (*plan.files, plan.state_dir)),
        *(f'  Set {setting} = "{value}"' for setting, value in plan.edits.items()),
        *(f"  Kept {path}" for path in kept),
        "Check the readers' ports in the configuration, and start the service.",
    ]
    click.echo("\n".join(map(printable, lines)))
    _warn("Not in the backup: ", manifest.left_out)
    try:
        loading.load(config_path)
    except ConfigError as error:
        _warn("Mend this first: ", error.problems)


def _refuse_to_replace_other_file(file: Path) -> None:
    if not file.exists() or (file.is_file() and file.stat().st_size == 0):
        return
    if file.is_file():
        with suppress(BackupError), file.open("rb") as source:
            Archive(source)
            return
    raise BackupError(f"{file} exists, and is no backup of this release or an earlier one.")


def _write(file: Path, config_path: Path, state_dir: Path) -> list[str]:
    """An earlier backup stays until the new one is whole and on the disk."""
    descriptor, draft = tempfile.mkstemp(prefix=f".{file.name}.", dir=file.parent)
    try:
        with open(descriptor, "wb") as output:
            left_out = write_backup(config_path, state_dir, output, partial(as_owner_of, state_dir))
            output.flush()
            os.fsync(descriptor)
        os.replace(draft, file)
    finally:
        Path(draft).unlink(missing_ok=True)
    sync_folder(file.parent)
    return left_out


def _refuse_while_running(config_path: Path) -> None:
    """The state folder's lock does not show a service that runs this file under another id."""
    with suppress(ConfigError):
        if client := find_service(loading.load(config_path), config_path):
            with client:
                raise BackupError(_IS_RUNNING)


def _explain(error: Exception) -> str:
    if isinstance(error, FolderInUse):
        return _IS_RUNNING
    if not isinstance(error, OSError):
        return str(error)
    cure = " Use sudo, or name another place with --config." * isinstance(error, PermissionError)
    return f"{cause_of(error)}{f': {error.filename}' if error.filename else ''}.{cure}"


def _warn(prefix: str, sentences: Iterable[str]) -> None:
    for sentence in sentences:
        click.echo(printable(f"{prefix}{sentence}"), err=True)
