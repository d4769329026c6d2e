"""Events as they happen, as server-sent events."""

from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from gateway.web.site import site_of

router = APIRouter()

_HEADERS = {
    "x-accel-buffering": "no",  # nginx would hold the events back
    "connection": "close",
}


class _EventStream(Response):
    """It is among the open streams for exactly as long as it is being sent."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        site, everything = site_of(request), request.query_params.get("all") == "1"
        cut_off = partial(site.listener.cut_off, scope["client"])
        with site.streams.open(everything, cut_off) as stream:
            chunks = stream.chunks(request.state.login.is_valid)
            await StreamingResponse(chunks, 200, _HEADERS, "text/event-stream")(
                scope, receive, send
            )


@router.get("/api/events")
async def events() -> Response:
    return _EventStream()
