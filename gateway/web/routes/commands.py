"""The way into the table of commands."""

from functools import partial
from typing import BinaryIO
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, Request, Response

from gateway.basics.errors import CommandError
from gateway.core.requests import parse_request, spool
from gateway.core.results import Result, build_result
from gateway.web.errors import status_of
from gateway.web.site import answer, body_pieces, client_gone, read_fields, site_of

router = APIRouter()


@router.post("/api/{target}/command/{name}")
async def command(request: Request, target: str, name: str) -> Response:
    fields: dict[str, object] = {}
    try:
        fields = await read_fields(request)
        return await _run(request, target, name, fields, request.state.sent_after)
    except CommandError as error:
        return _respond(build_result(name, fields.get("id"), error=error))


@router.post("/api/{target}/upload/{name}")
async def upload(request: Request, target: str, name: str) -> Response:
    """The fields are in a header, since one may be a key, and proxies log URLs."""
    bridge = site_of(request).bridge
    began = bridge.clock.now()
    fields: dict[str, object] = {}
    try:
        fields = parse_request(unquote_to_bytes(request.headers.get("x-fields", "")))
        file = await spool(body_pieces(request), site_of(request).handover.state_dir)
        # A file takes its time to come, and that is no waiting. A standstill meanwhile is.
        taken_s = bridge.clock.now() - began - bridge.stood_still_since(began)
        return await _run(request, target, name, fields, request.state.sent_after + taken_s, file)
    except CommandError as error:
        return _respond(build_result(name, fields.get("id"), error=error))


async def _run(
    request: Request,
    target: str,
    name: str,
    fields: dict[str, object],
    sent_after: float,
    file: BinaryIO | None = None,
) -> Response:
    """Once its client has gone, nobody would learn what a command did, so it must not run."""
    bridge, gone = site_of(request).bridge, partial(client_gone, request)
    return _respond(await bridge.command(target, name, fields, sent_after, file, until=gone))


def _respond(result: Result) -> Response:
    return answer(result, status_of(result["error"]["code"]) if "error" in result else 200)
