"""Logging in and out, and what a page needs to know once it has."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from gateway import __version__
from gateway.basics.clock import utc_text
from gateway.basics.dates import local_time
from gateway.basics.values import Fields
from gateway.core.hub import Hub
from gateway.station.commands.table import COMMANDS
from gateway.web.site import ok, read_model, site_of

router = APIRouter()


class WithPassword(Fields):
    password: Annotated[str, Field(max_length=1000, repr=False)]


@router.post("/login")
async def log_in(request: Request) -> Response:
    given, response = await read_model(request, WithPassword), ok()
    await site_of(request).logins.log_in(request, given.password, response)
    return response


@router.post("/logout")
async def log_out(request: Request) -> Response:
    response = ok()
    await site_of(request).logins.log_out(request, response)
    return response


@router.get("/api/session")
async def session(request: Request) -> Response:
    site = site_of(request)
    return ok(
        **await site.bridge.ask(_describe),
        edit_config=site.settings().edit_config,
        demo=site.handover.demo_routes is not None,
    )


def _describe(hub: Hub) -> dict[str, object]:
    zone, now = hub.settings.zone, hub.clock.wall()
    offset = local_time(now, zone).utcoffset()
    return {
        "gateway": hub.settings.id,
        "version": __version__,
        "time": utc_text(now),
        "timezone": zone and str(zone),
        "utc_offset_s": int(offset.total_seconds()) if offset else 0,
        "allow": {name: reader.settings.allow for name, reader in hub.readers.items()},
        "needs": {name: command.needs for name, command in COMMANDS.items()},
        "doors": {name: door.describe() for name, door in hub.doors.items()},
        "gateway_commands": list(hub.commands.of_gateway),
    }
