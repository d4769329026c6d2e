"""The page's own files. They hold no data, and need no login."""

import gzip
import hashlib
from pathlib import Path

from fastapi import APIRouter, Request, Response

from gateway.basics.tasks import in_thread

FOLDER = Path(__file__).parents[1] / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".webmanifest": "application/manifest+json",
}
# No part of a request's path ever reaches the file system: it only picks from this table.
FILES = {f"/{p.relative_to(FOLDER)}": p for p in FOLDER.rglob("*") if p.suffix in _TYPES}
if "/index.html" in FILES:
    FILES["/"] = FILES["/index.html"]

router = APIRouter()
_packed: dict[Path, bytes] = {}


async def page_file(request: Request) -> Response:
    path = FILES[request.scope["path"]]
    if path not in _packed:
        _packed[path] = await in_thread(lambda: gzip.compress(path.read_bytes(), mtime=0))
    content = _packed[path]
    # The browser asks each time, so that after an upgrade it mixes no old file with new ones.
    tag = f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
    headers = {"cache-control": "no-cache", "etag": tag, "vary": "accept-encoding"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["content-encoding"] = "gzip"
    else:
        content = gzip.decompress(content)
    return Response(content, headers=headers, media_type=_TYPES[path.suffix])


for _url in FILES:
    router.add_route(_url, page_file, methods=["GET"])
