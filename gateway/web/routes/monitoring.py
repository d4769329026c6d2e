"""For other programs that keep an eye on the gateway."""

import asyncio
from functools import partial

from fastapi import APIRouter, Request, Response

from gateway.basics.errors import CommandError
from gateway.basics.values import Fields
from gateway.core.hub import Hub
from gateway.station.commands.table import COMMANDS
from gateway.web import openapi
from gateway.web.site import answer, ok, site_of

router = APIRouter()

ANSWER_S = 5.0


@router.api_route("/healthz", methods=["GET", "HEAD"])
async def health(request: Request) -> Response:
    try:
        await asyncio.wait_for(site_of(request).bridge.ask(lambda _: None), ANSWER_S)
    except (TimeoutError, CommandError):
        return answer({"status": "error"}, 503)
    return ok()


@router.get("/metrics")
async def metrics(request: Request) -> Response:
    from gateway.web import metrics  # Most people never ask, and need not pay for its import.

    site = site_of(request)
    figures = await site.bridge.ask(lambda _: site.tally.figures())
    return Response(metrics.render(figures), media_type=metrics.MEDIA_TYPE)


@router.get("/api/openapi.json")
async def schema(request: Request) -> Response:
    bridge = site_of(request).bridge
    of_gateway = await bridge.ask(lambda hub: list(hub.commands.of_gateway.values()))
    for model in {row.request for rows in (COMMANDS.values(), of_gateway) for row in rows}:
        # A model is built at its first use. That must not happen on two threads at once.
        await bridge.ask(partial(_build, model))
    return answer(openapi.document(COMMANDS.values(), of_gateway))


def _build(model: type[Fields], _hub: Hub) -> None:
    model.model_rebuild()
