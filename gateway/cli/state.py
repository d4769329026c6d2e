"""The way to the gateway's stored state: through the service if it runs, and otherwise directly."""

import asyncio
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import click

from gateway.basics.clock import Clock
from gateway.basics.folder_lock import FolderInUse, locked_folder
from gateway.basics.logs import LogSettings, set_up_logging
from gateway.basics.text import printable
from gateway.cli.local import find_service
from gateway.cli.sending.in_process import InProcess
from gateway.cli.sending.local import Local
from gateway.cli.stopping import StopRequests
from gateway.config import sources
from gateway.config.settings import SYSTEM_STATE_DIR, Settings
from gateway.core.hub import Hub
from gateway.history.switch import HistorySwitch


def state_dir_of(settings: Settings, config_path: Path) -> Path:
    """The folder that the service uses with this file. systemd names one that a shell does not."""
    is_named = "state_dir" in settings.gateway.model_fields_set or "STATE_DIRECTORY" in os.environ
    with suppress(OSError):
        if not is_named and config_path.samefile(sources.SYSTEM_FILE) and SYSTEM_STATE_DIR.exists():
            return SYSTEM_STATE_DIR / settings.gateway.id
    return settings.state_dir


@contextmanager
def as_owner_of(folder: Path) -> Iterator[None]:
    """Under sudo, what is created meanwhile belongs to the service, so that it can use it."""
    status = next(path.stat() for path in (folder, *folder.parents) if path.exists())
    if os.geteuid() != 0 or status.st_uid == 0:
        yield
        return
    group = os.getegid()
    os.setegid(status.st_gid)
    os.seteuid(status.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)


@contextmanager
def open_state(settings: Settings, config_path: Path) -> Iterator[Local | InProcess]:
    """A way to the gateway's own commands. Open the user's files first: this may drop root."""
    with ExitStack() as cleanup:
        if client := find_service(settings, config_path):
            yield Local(cleanup.enter_context(client), StopRequests())
            return
        folder = state_dir_of(settings, config_path)
        # Before root is dropped, since the folder's owner may be unable to read Python's files.
        import_module("gateway.taglist.store")
        if settings.history.enabled:
            import_module("gateway.history.extension")
        try:
            cleanup.enter_context(as_owner_of(folder))
            cleanup.enter_context(locked_folder(folder))
        except FolderInUse as error:
            raise click.ClickException(printable(str(error))) from None
        except OSError as error:
            message = f"cannot use {folder}: {error.strerror}. Use sudo if it is the service's."
            raise click.ClickException(printable(message)) from None
        set_up_logging(LogSettings(level="error"))
        runner = cleanup.enter_context(asyncio.Runner())
        hub = runner.run(_start(settings, folder))
        history = HistorySwitch(hub, settings.history, folder)
        runner.run(history.start())
        cleanup.callback(lambda: runner.run(history.stop()))
        cleanup.callback(lambda: runner.run(hub.stop()))
        yield InProcess(runner, hub, StopRequests())


async def _start(settings: Settings, folder: Path) -> Hub:
    return Hub(replace(settings.hub, readers={}), folder, Clock())
