"""Files to download. None is ever whole in memory, and the hub gives them a page at a time."""

from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from tempfile import TemporaryFile
from typing import BinaryIO
from urllib.parse import quote

import structlog
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from gateway.basics.dates import local_time
from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.basics.text import to_json
from gateway.core.results import Result
from gateway.web.routes.login import WithPassword
from gateway.web.site import Site, read_model, require_editing, site_of

log = structlog.get_logger()

router = APIRouter()

HISTORY_PAGE = 200
PIECE = 256 * 1024
_CSV = "text/csv; charset=utf-8"


class _Download(StreamingResponse):
    """It closes its scratch file however the download ends."""

    def __init__(
        self, pieces: AsyncIterator[bytes], name: str, media_type: str, cleanup: ExitStack
    ) -> None:
        headers = {"content-disposition": f'attachment; filename="{name}"'}
        super().__init__(pieces, 200, headers, media_type)
        self._cleanup = cleanup.pop_all()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._cleanup:
            await super().__call__(scope, receive, send)


@router.get("/api/tags.csv")
async def tag_list(request: Request) -> Response:
    from gateway.taglist.csv_export import PAGE_REQUEST, CsvExport

    site = site_of(request)
    with _scratch_file(site) as (file, cleanup):
        rows = CsvExport(file)
        async for page in _pages(site, "tag_list", PAGE_REQUEST):
            await in_thread(rows.add, page["tags"])
        return _Download(_off_loop(rows.pieces()), await _name(site, "tags.csv"), _CSV, cleanup)


@router.get("/api/history.csv")
async def history(request: Request) -> Response:
    site = site_of(request)
    zone = await site.bridge.ask(lambda hub: hub.settings.zone)
    pages = _pages(site, "history", {**request.query_params, "limit": HISTORY_PAGE})
    first = await anext(pages)  # before the answer begins, since it may be an error
    header, lines = site.handover.history_csv()

    async def pieces() -> AsyncIterator[bytes]:
        yield (header + lines(first["events"], zone)).encode(errors="replace")
        async for page in pages:
            yield lines(page["events"], zone).encode(errors="replace")

    return _Download(pieces(), await _name(site, "history.csv"), _CSV, ExitStack())


@router.post("/api/backup", dependencies=[Depends(require_editing)])
async def backup(request: Request) -> Response:
    """It is the one answer that holds secrets, so a session alone is not enough for it."""
    site, given = site_of(request), await read_model(request, WithPassword)
    await site.logins.confirm(request, given.password)
    with _scratch_file(site) as (file, cleanup):
        async with site.editing:
            left_out = await in_thread(site.handover.write_backup, file)
        size = file.tell()
        file.seek(0)
        pieces = _off_loop(iter(partial(file.read, PIECE), b""))
        response = _Download(pieces, await _name(site, "backup.zip"), "application/zip", cleanup)
    response.headers.update({"content-length": str(size), "x-left-out": quote(to_json(left_out))})
    log.info("web: a backup was downloaded")
    return response


@contextmanager
def _scratch_file(site: Site) -> Iterator[tuple[BinaryIO, ExitStack]]:
    """It is in the state folder, since /tmp may be in memory or read-only."""
    folder = site.handover.state_dir
    try:
        with ExitStack() as cleanup:
            yield cleanup.enter_context(TemporaryFile(dir=folder)), cleanup
    except OSError as error:
        message = f"Cannot write to {folder}: {error.strerror}."
        raise CommandError(Code.STORAGE_ERROR, message) from None


async def _pages(site: Site, command: str, fields: Mapping[str, object]) -> AsyncIterator[Result]:
    page = await site.bridge.outcome(command, fields)
    yield page
    while "next" in page:
        page = await site.bridge.outcome(command, {**fields, "after": page["next"]})
        yield page


async def _off_loop(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    while piece := await in_thread(next, pieces, b""):
        yield piece


async def _name(site: Site, ending: str) -> str:
    settings = await site.bridge.ask(lambda hub: hub.settings)
    return f"{settings.id}-{local_time(site.bridge.clock.wall(), settings.zone):%Y-%m-%d}-{ending}"
