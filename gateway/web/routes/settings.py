"""The routes that need `edit_config`. Without it, nothing here can be reached."""

import asyncio
import threading
from typing import Annotated, Any

import structlog
from fastapi import APIRouter, Depends, Request, Response
from pydantic import AfterValidator, Field

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.basics.text import did_you_mean, printable
from gateway.basics.values import Fields, Flag, Text
from gateway.core.results import without_unknown
from gateway.finding import listing
from gateway.ports.opening import check_address
from gateway.readers import DRIVERS
from gateway.web.errors import problems_refusal
from gateway.web.password import check_new
from gateway.web.probe import probe
from gateway.web.routes.login import WithPassword
from gateway.web.site import Site, client_gone, ok, read_model, require_editing, site_of

log = structlog.get_logger()

router = APIRouter(prefix="/api/settings", dependencies=[Depends(require_editing)])

DEEPEST = 5  # doors, a door, access, a group, and a list's items


def _as_toml(changes: dict[str, Any]) -> dict[str, Any]:
    def check(value: object, depth: int) -> None:
        if depth > DEEPEST:
            raise ValueError("is nested too deeply")
        if isinstance(value, str) and any("\ud800" <= letter <= "\udfff" for letter in value):
            raise ValueError("has text that is not Unicode")
        if isinstance(value, list) and None in value:
            raise ValueError("has null in a list")
        inside = [*value, *value.values()] if isinstance(value, dict) else value
        for item in inside if isinstance(inside, list) else ():
            check(item, depth + 1)

    check(changes, 0)
    return changes


def _driver(name: str) -> str:
    if name not in DRIVERS:
        raise ValueError(f"must be one of {', '.join(DRIVERS)}.{did_you_mean(name, DRIVERS)}")
    return name


class Changes(Fields):
    changes: Annotated[dict[str, Any], AfterValidator(_as_toml), Field(repr=False)]


class Save(Changes):
    revision: str


class Probe(Fields):
    port: Annotated[Text, Field(pattern=r"^[^\x00]*$"), AfterValidator(check_address)]
    driver: Annotated[Text, AfterValidator(_driver)] | None = None
    listen: Flag = False


class NewPassword(WithPassword):
    new_password: Annotated[str, Field(repr=False)]


@router.get("")
async def read_settings(request: Request) -> Response:
    site = site_of(request)
    async with site.editing:
        return ok(**await in_thread(site.handover.editor.read))


@router.post("")
async def save_settings(request: Request) -> Response:
    site, given = site_of(request), await read_model(request, Save)
    async with site.editing:
        revision = await in_thread(site.handover.editor.save, given.revision, given.changes)
        log.info("web: the page has saved the configuration")
        result = await site.bridge.outcome("reload", {})
    return ok(revision=revision, changes=result["changes"], needs_restart=result["needs_restart"])


@router.post("/broker")
async def try_broker(request: Request) -> Response:
    site, given = site_of(request), await read_model(request, Changes)
    async with site.editing:
        return ok(address=await in_thread(site.handover.editor.try_broker, given.changes))


@router.get("/ports")
async def list_ports(request: Request) -> Response:
    held = await _held_ports(site_of(request))
    ports = [
        {
            "port": port.address,
            "device": port.device,
            "description": port.description,
            "reader": _holder(port.device, held),
        }
        for port in await in_thread(listing.list_ports)
    ]
    return ok(ports=[without_unknown(port) for port in ports])


@router.post("/probe")
async def probe_port(request: Request) -> Response:
    site, given = site_of(request), await read_model(request, Probe)
    port = listing.candidate_for(given.port)
    if listing.is_other_file(port.device):
        raise CommandError(Code.BAD_REQUEST, "port: must be a device, and this is another file.")
    if site.probing.locked():
        raise CommandError(Code.BUSY, "Another search is running. Wait until it has ended.")
    async with site.probing:
        if reader := _holder(port.device, await _held_ports(site)):
            raise CommandError(Code.BUSY, f"The reader {reader} has {printable(port.device)}.")
        drivers, is_abandoned = [given.driver] if given.driver else list(DRIVERS), threading.Event()
        watcher = asyncio.ensure_future(client_gone(request))
        watcher.add_done_callback(lambda _: is_abandoned.set())
        try:
            found = await in_thread(probe, port.device, drivers, given.listen, is_abandoned)
        finally:
            watcher.cancel()
    table = {"driver": found.driver, "port": port.address, "baud": found.baud, **found.settings}
    return ok(table=without_unknown(table), model=found.model, tag=found.tag)


@router.post("/password")
async def change_password(request: Request) -> Response:
    logins, given = site_of(request).logins, await read_model(request, NewPassword)
    try:
        check_new(given.new_password)
    except ValueError as error:
        raise problems_refusal([("new_password", f"{error}.")]) from None
    await logins.confirm(request, given.password)
    await logins.set_password(given.new_password)
    return ok()


async def _held_ports(site: Site) -> dict[str, str]:
    return await site.bridge.ask(lambda hub: {n: r.settings.port for n, r in hub.readers.items()})


def _holder(device: str, held: dict[str, str]) -> str | None:
    return next((name for name, port in held.items() if listing.same_port(device, port)), None)
