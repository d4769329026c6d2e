"""Who a request comes from: a browser with a session, a script with the token, or a stranger."""

import asyncio
import hmac
import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import structlog
from fastapi import Request, Response

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.web.errors import Refusal
from gateway.web.password import Hash, PasswordFile, hash_of
from gateway.web.sessions import LIFETIME_S, Sessions, sign
from gateway.web.settings import WebSettings
from gateway.web.throttle import Client, LoginThrottle

log = structlog.get_logger()

KNOWN_FOR_S = 365 * 24 * 3600
REFUSAL_PAUSE_S = 0.2  # so that a program which guesses in a loop does not keep a core busy
NO_PASSWORD = "No password is set. On the gateway's machine, run: sudo rfid-gateway password"


class Login(NamedTuple):
    by_token: bool
    is_valid: Callable[[], bool]  # a stream asks again for as long as it runs


class Logins:
    def __init__(
        self, gateway_id: str, state_dir: Path, settings: Callable[[], WebSettings], clock: Clock
    ) -> None:
        self._settings = settings
        self._password = PasswordFile(state_dir)
        self._sessions = Sessions(state_dir, clock)
        self._throttle = LoginThrottle(clock)
        # Browsers do not keep cookies apart by port, and a machine may run several gateways.
        self._session_cookie = f"rfid_session_{gateway_id}"
        self._browser_cookie = f"rfid_browser_{gateway_id}"

    def require(self, request: Request) -> Login:
        """Raises Refusal for a stranger."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(self._session_cookie, "")
        # A proxy in front may add a Bearer token of its own, so a wrong one rules out no session.
        if scheme.lower() == "bearer" and self._is_token(token.strip()):
            return Login(True, partial(self._is_token, token.strip()))
        if self._is_session(cookie):
            return Login(False, partial(self._is_session, cookie))
        message = "Log in, or send web.token as a Bearer token."
        raise Refusal(401, "unauthorized", message, password_set=self._usable_hash() is not None)

    async def log_in(self, request: Request, password: str, response: Response) -> None:
        stored = await self._check(request, password, status=401)
        browser = secrets.token_hex(16)
        proof = f"{browser}.{sign(stored, 'browser', browser)}"
        session = await self._sessions.open(stored)
        _set_cookie(request, response, self._session_cookie, session, LIFETIME_S)
        _set_cookie(request, response, self._browser_cookie, proof, KNOWN_FOR_S)
        log.info(f"web: a login from {_address_of(request)}")

    async def log_out(self, request: Request, response: Response) -> None:
        if stored := self._usable_hash():
            await self._sessions.close(request.cookies.get(self._session_cookie, ""), stored)
        _set_cookie(request, response, self._session_cookie, "", 0)

    async def confirm(self, request: Request, password: str) -> None:
        """For what a borrowed phone must not be enough for. The session stays if it is wrong."""
        await self._check(request, password, status=403)

    async def set_password(self, password: str) -> None:
        try:
            await self._throttle.run_hash(lambda: self._password.write(hash_of(password)))
        except OSError as error:
            message = f"Cannot write {self._password.path}: {error.strerror}."
            raise CommandError(Code.STORAGE_ERROR, message) from None
        log.info("web: the password was changed on the page")

    async def _check(self, request: Request, password: str, status: int) -> Hash:
        if not (stored := self._password.read()):
            raise Refusal(401, "unauthorized", NO_PASSWORD, password_set=False)
        client = self._client_of(request, stored)
        try:
            is_right = await self._throttle.attempt(client, partial(stored.matches, password))
        except Refusal:
            await asyncio.sleep(REFUSAL_PAUSE_S)
            raise
        if not is_right:
            log.warning(f"web: a wrong password from {_address_of(request)}")
            raise Refusal(status, "wrong_password", "The password is wrong.")
        return stored

    def _client_of(self, request: Request, stored: Hash) -> Client:
        browser, _, proof = request.cookies.get(self._browser_cookie, "").partition(".")
        if _is_same(proof, sign(stored, "browser", browser)):
            return Client(browser, is_known=True)
        return Client(_address_of(request))

    def _usable_hash(self) -> Hash | None:
        try:
            return self._password.read()
        except CommandError as error:
            log.error(f"web: {error}")
            return None

    def _is_session(self, cookie: str) -> bool:
        stored = self._usable_hash()
        return stored is not None and self._sessions.is_open(cookie, stored)

    def _is_token(self, given: str) -> bool:
        token = self._settings().token
        return token is not None and _is_same(given, token.get_secret_value())


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _address_of(request: Request) -> str:
    return request.client.host if request.client else "an unknown address"


def _set_cookie(request: Request, response: Response, name: str, value: str, age_s: int) -> None:
    """It has no path, so the browser takes the folder of /login, with any proxy's prefix."""
    origin = request.headers.get("origin", "")
    over_tls = request.scope["scheme"] == "https" or origin.startswith("https://")
    response.set_cookie(
        name, value, age_s, path=None, secure=over_tls, httponly=True, samesite="strict"
    )
