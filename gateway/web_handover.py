"""Hands the web extension what it may not import. Each part is imported at its first use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.web.handover import ConfigEditor, HistoryLines

if TYPE_CHECKING:
    from fastapi import APIRouter


@dataclass
class ServiceHandover:
    state_dir: Path
    config_path: Path | None
    demo_routes: "Callable[[], APIRouter] | None"

    @cached_property
    def editor(self) -> ConfigEditor:
        from gateway.config.page_editor import PageEditor

        return PageEditor(self._file(), self.state_dir)

    def history_csv(self) -> tuple[str, HistoryLines]:
        from gateway.history import export

        return export.HEADER, export.csv_lines

    def write_backup(self, output: BinaryIO) -> list[str]:
        from gateway.backup.archive import BackupError
        from gateway.backup.making import write_backup

        try:
            return write_backup(self._file(), self.state_dir, output)
        except BackupError as error:
            raise CommandError(Code.STORAGE_ERROR, f"No backup was made. {error}") from None

    def _file(self) -> Path:
        if not self.config_path:
            raise CommandError(Code.UNSUPPORTED, "This gateway runs without a configuration file.")
        return self.config_path
