"""What every request passes before it reaches a route, and what every answer carries.

A route needs a login unless it is named as public, so a new one cannot be left open by mistake.
"""

import re
from collections.abc import Collection
from contextlib import ExitStack, suppress

import structlog
from fastapi import Request, Response
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.basics.errors import CommandError
from gateway.basics.text import printable
from gateway.web.errors import Refusal, status_of
from gateway.web.settings import WebSettings, is_address
from gateway.web.site import Site, answer

log = structlog.get_logger()

# Nobody can register a name under these, so no stranger's site can have one.
_PRIVATE_ENDINGS = (".local", ".localhost", ".lan", ".home", ".home.arpa", ".internal")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; manifest-src 'self'; form-action 'self'; base-uri 'none'; "
    "require-trusted-types-for 'script'; frame-ancestors 'self'"
)
_HEADERS = {
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
SLOW_S = 0.25


class Guard:
    def __init__(self, app: ASGIApp, site: Site, public: Collection[str]) -> None:
        self._app = app
        self._site = site
        self._public = public

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        site, request = self._site, Request(scope)
        request.state.site = site
        request.state.sent_after = site.bridge.sent_after()
        began, has_answered = site.bridge.clock.now(), False

        async def send_with_headers(message: Message) -> None:
            nonlocal has_answered
            if message["type"] == "http.response.start":
                has_answered = True
                is_slow = site.bridge.clock.now() - began > SLOW_S
                self._add_headers(MutableHeaders(scope=message), is_slow)
            await send(message)

        try:
            with ExitStack() as held, suppress(ClientDisconnect):
                self._admit(request, held)
                await self._app(scope, receive, send_with_headers)
        except (Refusal, CommandError) as error:
            if has_answered:  # Cutting a download short tells the client that it is not whole.
                log.error(f"web: {scope['path']} is cut short: {error}")
                site.listener.cut_off(scope["client"])
            else:
                await response_for(error)(scope, receive, send_with_headers)

    def _admit(self, request: Request, held: ExitStack) -> None:
        settings, path = self._site.settings(), request.scope["path"]
        if path != "/healthz":
            _check_host(request, settings)
        is_public = path in self._public
        if not (is_public and request.method in ("GET", "HEAD")):
            _check_origin(request, settings)
        if not is_public:
            request.state.login = self._site.logins.require(request)
            held.enter_context(self._site.listener.in_use(request.scope["client"]))

    def _add_headers(self, headers: MutableHeaders, is_slow: bool) -> None:
        ancestors = self._site.settings().frame_ancestors
        headers["content-security-policy"] = " ".join([_POLICY, *ancestors])
        for name, value in _HEADERS.items():
            headers.setdefault(name, value)
        if ancestors and headers.get("content-type", "").startswith("text/html"):
            del headers["cross-origin-resource-policy"]
        if is_slow:  # A request that was sent behind this one has waited, and would look fresh.
            headers["connection"] = "close"


def response_for(error: Refusal | CommandError) -> Response:
    status = error.status if isinstance(error, Refusal) else status_of(error.code)
    adds = error.adds or {}
    content = {"status": "error", **adds, "error": {"code": error.code, "message": str(error)}}
    response = answer(content, status)
    if status == 401:
        response.headers["www-authenticate"] = "Bearer"
    if "retry_after_s" in adds:
        response.headers["retry-after"] = str(adds["retry_after_s"])
    return response


def _name_in(authority: str) -> str:
    """The host's name or address, without the port. Empty if it is malformed."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?", authority.lower())
    return (match[1] or match[2]).removesuffix(".") if match else ""


def _check_host(request: Request, settings: WebSettings) -> None:
    """A stranger's site can point its own name at this machine (DNS rebinding). The browser then
    takes this page for a part of that site, but still sends that name."""
    name = _name_in(request.headers.get("host", ""))
    is_private = is_address(name) or "." not in name or name.endswith(_PRIVATE_ENDINGS)
    if not name or not (is_private or name in (settings.host, *settings.host_names)):
        message = (
            f'If "{printable(name, 100)}" is a name of this gateway, add it to web.host_names.'
        )
        raise Refusal(403, "wrong_host", message)


def _check_origin(request: Request, settings: WebSettings) -> None:
    """Browsers say where a request comes from. A script does not, and has no cookie to misuse."""
    headers = request.headers
    if "sec-fetch-site" in headers:  # sent only over TLS and to loopback
        is_own = headers["sec-fetch-site"] in ("same-origin", "none")
    elif "origin" in headers:
        authority = headers["origin"].partition("://")[2].lower()
        host = headers.get("host", "").lower()
        # A proxy may have put its own name for this server in place of the one that was typed.
        is_proxied = _name_in(host) != _name_in(authority) in settings.host_names
        is_own = authority == host or is_proxied
    else:
        is_own = True
    if not is_own:
        message = (
            "This request comes from another site. If it comes through your own proxy, have that "
            "pass the Host header on, or add its name to web.host_names."
        )
        raise Refusal(403, "cross_site", message)
