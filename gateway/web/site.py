"""What the routes work with, and how they read a request and answer it."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import Request, Response

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import to_json
from gateway.basics.values import Fields
from gateway.core.requests import LARGEST_REQUEST, parse_request
from gateway.station.command import validated
from gateway.web.bridge import Bridge
from gateway.web.handover import Handover
from gateway.web.listener import Listener
from gateway.web.logins import Logins
from gateway.web.settings import WebSettings
from gateway.web.streams import Streams
from gateway.web.tally import Tally

F = TypeVar("F", bound=Fields)

BODY_PAUSE_S = 30.0


@dataclass(frozen=True)
class Site:
    settings: Callable[[], WebSettings]  # those in force, which a reload replaces
    handover: Handover
    listener: Listener
    bridge: Bridge
    streams: Streams
    logins: Logins
    tally: Tally  # it belongs to the hub's loop
    editing: asyncio.Lock = field(default_factory=asyncio.Lock)
    probing: asyncio.Lock = field(default_factory=asyncio.Lock)


def site_of(request: Request) -> Site:
    site: Site = request.state.site
    return site


async def require_editing(request: Request) -> None:
    if not site_of(request).settings().edit_config:
        raise CommandError(Code.NOT_ALLOWED, "Set web.edit_config = true to allow this.")
    if request.state.login.by_token:
        raise CommandError(Code.NOT_ALLOWED, "The token cannot do this. Log in on the page.")


def answer(content: Mapping[str, object], status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")


def ok(**adds: object) -> Response:
    return answer({"status": "ok", **adds})


async def body_pieces(request: Request) -> AsyncIterator[bytes]:
    pieces = request.stream()
    try:
        while piece := await asyncio.wait_for(anext(pieces, b""), BODY_PAUSE_S):
            yield piece
    except TimeoutError:
        message = f"The rest of the request did not come within {BODY_PAUSE_S:g} s."
        raise CommandError(Code.BAD_REQUEST, message) from None


async def read_fields(request: Request) -> dict[str, object]:
    body = b""
    async for piece in body_pieces(request):
        if len(body := body + piece) > LARGEST_REQUEST:
            raise CommandError(Code.TOO_LARGE, f"The request has over {LARGEST_REQUEST} bytes.")
    return parse_request(body)


async def read_model(request: Request, model: type[F]) -> F:
    return validated(model, await read_fields(request))


async def client_gone(request: Request) -> None:
    """Returns once the client has closed its connection."""
    while (await request.receive())["type"] != "http.disconnect":
        pass
