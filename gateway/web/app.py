"""All the routes, behind the guard."""

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from gateway.basics.errors import Code
from gateway.web.errors import Refusal
from gateway.web.guard import Guard, response_for
from gateway.web.routes import commands, downloads, events, login, monitoring, page, settings
from gateway.web.site import Site

ROUTERS = [each.router for each in (commands, downloads, events, login, monitoring, page, settings)]
PUBLIC = frozenset({"/", "/healthz", "/login", *page.FILES})


def build_app(site: Site) -> FastAPI:
    # A redirect would lose a proxy's prefix, and FastAPI's own pages load from the internet.
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    for router in ROUTERS:
        app.include_router(router)
    if site.handover.demo_routes:
        app.include_router(site.handover.demo_routes(), prefix="/api/demo")
    app.add_exception_handler(HTTPException, _no_such_route)
    app.add_middleware(Guard, site=site, public=PUBLIC)
    return app


async def _no_such_route(_request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    code = Code.NOT_FOUND if error.status_code == 404 else Code.BAD_REQUEST
    response = response_for(Refusal(error.status_code, code, f"{error.detail}."))
    response.headers.update(error.headers or {})
    return response
