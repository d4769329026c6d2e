"""For other programs that keep an eye on the gateway."""

import asyncio

from fastapi import APIRouter, Request, Response

from gateway.basics.errors import CommandError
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
