"""The routes behind the page's Demo screen. Importing this needs the extra `web`."""

import asyncio

from fastapi import APIRouter, Request, Response

from gateway.basics.values import Fields, Flag
from gateway.cli.demonstration.readers import DemoReaders
from gateway.web.site import ok, read_model


class Put(Fields):
    reader: str
    tag: str | None = None  # without one, it is a new blank label


class Take(Fields):
    tag: str


class Visits(Fields):
    on: Flag


def panel_routes(readers: DemoReaders) -> APIRouter:
    """Each answers with the whole state. A move by the visitor ends the automatic visits."""
    router = APIRouter()

    @router.get("/state")
    async def state() -> Response:
        return ok(**readers.describe())

    @router.post("/put")
    async def put(request: Request) -> Response:
        asked = await read_model(request, Put)
        readers.allow_visits(False)
        tag = readers.add_blank(asked.reader) if asked.tag is None else asked.tag
        # A second request may put the tag's twin there while this one sleeps.
        while seconds := readers.make_way(asked.reader, tag):
            await asyncio.sleep(seconds)
        readers.put(asked.reader, tag)
        return ok(tag=tag, **readers.describe())

    @router.post("/take")
    async def take(request: Request) -> Response:
        asked = await read_model(request, Take)
        readers.allow_visits(False)
        readers.take(asked.tag)
        return ok(**readers.describe())

    @router.post("/visits")
    async def visits(request: Request) -> Response:
        readers.allow_visits((await read_model(request, Visits)).on)
        return ok(**readers.describe())

    return router
