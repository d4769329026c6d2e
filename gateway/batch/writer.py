"""Takes one tag through its row: write, list, lock. Each step is an ordinary command.

The row and the UID are in the journal before the write is sent. So whenever the process is killed,
the journal names every tag that may hold a row, and that row goes to no other tag.
"""

import asyncio
from collections.abc import Mapping

from gateway.basics.errors import Code
from gateway.basics.tasks import in_thread
from gateway.basics.text import to_hex
from gateway.batch.journal import Journal, Mark
from gateway.batch.progress import Progress
from gateway.batch.requests import Start
from gateway.batch.rows import Row
from gateway.core.calls import GATEWAY, Call, Sender
from gateway.core.hub import Hub
from gateway.core.results import Result

REQUEST_ID = "batch"


class StepFailed(Exception):
    def __init__(self, code: Code, message: str, written: list[int] | None = None) -> None:
        super().__init__(message)
        self.code = code
        # A write that the tag was read back to have ignored from its first block on is none.
        was_ignored = written == [] and code in (Code.VERIFY_FAILED, Code.LOCKED)
        self.may_have_written = written is not None and not was_ignored


class Writer:
    def __init__(
        self, hub: Hub, journal: Journal, progress: Progress, request: Start, sender: Sender
    ) -> None:
        self._hub = hub
        self._journal = journal
        self._progress = progress
        self._request = request
        self._sender = sender
        self._is_stopped = False
        self._pending_write: Call | None = None

    def stop(self) -> None:
        """No write begins after this. A tag whose write has begun is finished."""
        self._is_stopped = True
        if self._pending_write:
            self._pending_write.withdraw()

    async def give(self, row: Row, uid: str) -> str | None:
        """Why the tag failed, if it did. Raises CommandError if the journal cannot be written."""
        before = self._progress.marks.get(row.key)
        mark = before or Mark(uid)
        try:
            lock = await self._lock_request(row, uid) if self._request.lock else None
            if before is None:
                await self._save(row, mark)
            mark = await self._write(row, mark)
            if self._request.list and not mark.listed:
                await self._ask(GATEWAY, "tag_set", {"uid": uid, **row.entry})
                mark = mark._replace(listed=True)
            if lock:
                await self._ask(self._request.reader, *lock)
                mark = mark._replace(locked=True)
        except StepFailed as failure:
            if before or mark.written or failure.may_have_written:
                await self._save(row, self._after(failure, row, mark))
            elif row.key in self._progress.marks:
                await in_thread(self._journal.release, row.key)
                self._progress.set(row, None)
            return str(failure)
        await self._save(row, mark._replace(message=None))
        return None

    def _after(self, failure: StepFailed, row: Row, mark: Mark) -> Mark:
        """`_write` has noted it if a second write has spoilt a row that was written."""
        written = self._progress.marks[row.key].written
        return mark._replace(written=written, message=str(failure))

    async def _write(self, row: Row, mark: Mark) -> Mark:
        fields: dict[str, object] = {"uid": mark.uid, **row.content}
        if row.block is None:
            command, fields["overwrite"] = "write_ndef", self._request.overwrite
        else:
            command, fields["block"] = "write", row.block
        try:
            await self._ask(self._request.reader, command, fields, is_write=True)
        except StepFailed as failure:
            if mark.written and failure.may_have_written:
                await self._save(row, mark._replace(written=False))
            # An earlier lock got part of the way. The next one checks what the tag holds.
            elif mark.written and failure.code is Code.LOCKED and self._request.lock:
                return mark
            raise
        mark = mark._replace(written=True, message=None)
        await self._save(row, mark)
        return mark

    async def _lock_request(self, row: Row, uid: str) -> tuple[str, dict[str, object]]:
        if row.block is None:
            return "lock_ndef", {"uid": uid, "expect": dict(row.content)}
        info = await self._ask(self._request.reader, "info", {"uid": uid})
        if not (size := info.get("block_size")):
            raise StepFailed(Code.UNSUPPORTED, "This tag has no blocks to write.")
        content = row.content
        data = bytes.fromhex(content["data"]) if "data" in content else content["text"].encode()
        data += bytes(-len(data) % size)
        count = len(data) // size
        return "lock", {"uid": uid, "block": row.block, "count": count, "expect": to_hex(data)}

    async def _save(self, row: Row, mark: Mark) -> None:
        if mark != self._progress.marks.get(row.key):
            await in_thread(self._journal.save, row.key, mark)
            self._progress.set(row, mark)

    async def _ask(
        self, target: str, command: str, fields: Mapping[str, object], is_write: bool = False
    ) -> Result:
        if self._hub.is_halted or (is_write and self._is_stopped):
            raise StepFailed(Code.CANCELLED, "The batch was stopped.")
        answered: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        request, now = {"id": REQUEST_ID, **fields}, self._hub.clock.now()
        call = Call(target, command, request, self._sender, answered.set_result, now)
        self._pending_write = call if is_write else None
        self._hub.commands.submit(call)
        result = await asyncio.shield(answered)
        self._pending_write = None
        if error := result.get("error"):
            raise StepFailed(Code(error["code"]), error["message"], result.get("written"))
        return result
