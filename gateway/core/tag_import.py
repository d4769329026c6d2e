"""The command that imports a CSV file into the tag list."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.basics.values import Flag
from gateway.core.arrivals import EventMaker
from gateway.core.calls import Call
from gateway.core.commands import Commands, GatewayCommand
from gateway.core.events import Bus, ListImported
from gateway.core.tag_list import TagList
from gateway.station.command import Outcome, Request
from gateway.taglist.entry import Entry

if TYPE_CHECKING:
    from gateway.taglist.import_runner import ImportRunner
    from gateway.taglist.store import Store

Changes = Callable[[], Iterator[tuple[Entry | None, Entry | None]]]


class ImportTags(Request):
    dry_run: Flag = False
    replace: Flag = False


class TagImport:
    def __init__(self, tag_list: TagList, events: EventMaker, commands: Commands, bus: Bus) -> None:
        self._list = tag_list
        self._events = events
        self._bus = bus
        self._is_running = False
        commands.add(GatewayCommand("tag_import", ImportTags, None, self._import))

    async def _import(self, call: Call, request: ImportTags) -> Outcome:
        if call.attachment is None:
            message = "It needs a CSV file. Use `rfid-gateway tags import FILE`."
            raise CommandError(Code.BAD_REQUEST, message)
        if self._is_running:
            raise CommandError(Code.BUSY, "Another import is running; try again later.")
        self._is_running = True
        try:
            return {"dry_run": request.dry_run} | await self._run(call, request, call.attachment)
        except OSError as error:
            raise CommandError(
                Code.STORAGE_ERROR, f"Nothing was imported: {error.strerror}."
            ) from None
        finally:
            self._is_running = False

    async def _run(self, call: Call, request: ImportTags, file: BinaryIO) -> dict[str, Any]:
        runner = await in_thread(_new_runner)
        call.withdraw = runner.cancel
        from gateway.taglist.import_changes import ChangeFile

        path, changes = self._list.path, None
        if self._list.has_file or not request.dry_run:
            # This waits for earlier changes, creates the file, and has readers look in it.
            await self._list.use(lambda _: None)
        if not request.dry_run:
            changes = await in_thread(ChangeFile, path.parent) if path else None
        job = {
            "path": str(path) if self._list.exists else None,
            "dry_run": request.dry_run,
            "replace": request.replace,
            "file_names": list((await in_thread(self._events.names.by_meaning)).items()),
            "changes": changes and changes.descriptor,
        }
        try:
            report = await in_thread(runner.run, job, file)
        except BaseException:  # as when the service stops
            runner.cancel()
            raise
        if report and "error" in report:
            code, message, adds = report["error"]
            raise CommandError(Code(code), message, adds)
        if report is None:
            raise _interruption(runner)
        if changes and any(report[kind] for kind in ("added", "changed", "removed")):
            read = changes.read
            if runner.status and not await self._list.use(lambda store: _is_committed(store, read)):
                raise _interruption(runner)
            self._bus.emit(ListImported(call.sender.via, read))
            with suppress(CommandError):  # The import stands. This is logged, and shows in `info`.
                await self._list.reload()
        return report


def _new_runner() -> "ImportRunner":
    """Loading these modules would hold up the loop."""
    import gateway.taglist.import_changes  # noqa: F401
    from gateway.taglist.import_runner import ImportRunner

    return ImportRunner()


def _is_committed(store: "Store", changes: Changes) -> bool:
    """For a process that was killed around its commit. One change tells for all of them."""
    before, after = next(changes())
    entry = before or after
    return entry is not None and store.get(entry.key) == after


def _interruption(runner: "ImportRunner") -> CommandError:
    if runner.is_cancelled:
        return CommandError(Code.CANCELLED, "It was cancelled, and nothing was imported.")
    return CommandError(
        Code.STORAGE_ERROR,
        f"Nothing was imported, since the import's process ended with status {runner.status}. "
        "If memory ran out, import the file in parts.",
    )
