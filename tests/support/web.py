"""The service with its page on a free loopback port, and a plain HTTP client for it."""

import http.client
import json
import threading
from contextlib import closing, suppress
from functools import cache
from http.cookies import SimpleCookie
from pathlib import Path
from socket import SHUT_RDWR
from tempfile import TemporaryDirectory
from typing import NamedTuple

from gateway.web.password import FILE_NAME, PasswordFile, hash_of
from tests.support.broker import free_port
from tests.support.waiting import PATIENCE_S, wait_until

PASSWORD = "correct horse battery"
TOKEN = "token-for-the-tests-0123456789"


@cache
def _password_file():
    with TemporaryDirectory() as folder:
        PasswordFile(Path(folder)).write(hash_of(PASSWORD))
        return Path(folder, FILE_NAME).read_bytes()


def every_route():
    """Each method and path that the server has."""
    from gateway.web import app

    for route in (route for router in app.ROUTERS for route in router.routes):
        path = route.path.replace("{target}", "door").replace("{name}", "read")
        yield from ((method, path) for method in route.methods)


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def code(self):
        """The error code, or "ok"."""
        return self.json.get("error", {"code": "ok"})["code"]


class Client:
    """It keeps cookies, and sends `headers` with every request."""

    def __init__(self, web, headers=None, address="127.0.0.1"):
        self.web = web
        self.headers = headers or {}
        self.cookies = {}
        self.address = address

    def send(self, method, path, body=None, headers=None):
        """The connection, with the request sent and its answer unread."""
        connection = http.client.HTTPConnection(
            "127.0.0.1", self.web.port, PATIENCE_S, source_address=(self.address, 0)
        )
        cookie = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        headers = self.headers | ({"Cookie": cookie} if cookie else {}) | (headers or {})
        connection.request(method, path, json.dumps(body) if type(body) is dict else body, headers)
        return connection

    def receive(self, connection):
        with closing(connection):
            response = connection.getresponse()
            for line in response.headers.get_all("set-cookie", ()):
                self.cookies |= {name: each.value for name, each in SimpleCookie(line).items()}
            return Reply(response.status, response.headers, response.read())

    def request(self, method, path, body=None, headers=None):
        return self.receive(self.send(method, path, body, headers))

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def post(self, path, body=None, headers=None):
        return self.request("POST", path, body, headers)

    def command(self, target, name, /, **fields):
        return self.post(f"/api/{target}/command/{name}", fields)

    def log_in(self, password=PASSWORD):
        return self.post("/login", {"password": password})

    def events(self, query=""):
        """Returns once the stream will miss no event."""
        stream = EventStream(self.send("GET", f"/api/events{query}"))
        self.web.rig.cleanup.callback(stream.close)
        wait_until(lambda: stream.is_ready)
        return stream


class EventStream:
    """`heard` has a name and the data for each server-sent event."""

    def __init__(self, connection):
        self.heard = []
        self.is_ready = self.has_ended = False
        self._socket = connection.sock
        self._response = connection.getresponse()
        assert self._response.status == 200, self._response.read()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        name = "message"
        with suppress(OSError, http.client.HTTPException), self._response:
            for line in self._response:
                field, _, value = line.decode().rstrip("\n").partition(": ")
                if field == "data":
                    self.heard.append((name, json.loads(value)))
                self.is_ready |= (field, value) == ("", "ready") or name == "ready"
                name = value if field == "event" else "message"
        self.has_ended = True

    def named(self, name):
        return [data for each, data in self.heard if each == name]

    def updates(self, kind):
        return [update["data"] for update in self.named("update") if update["kind"] == kind]

    def close(self):
        with suppress(OSError):
            self._socket.shutdown(SHUT_RDWR)


class WebRig:
    """Add readers to `rig` and change `settings`, then `start`. The `web` fixture gives one."""

    def __init__(self, rig):
        self.rig = rig
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.settings = rig.config["web"] = {"port": self.port, "token": TOKEN}
        self.script = Client(self, {"Authorization": f"Bearer {TOKEN}"})

    def start(self, password=True, **settings):
        """With `password`, PASSWORD is set. `settings` go into [web]."""
        self.settings |= settings
        if password:
            self.set_password()
        self.rig.start()
        self.wait_until_up()
        return self

    def set_password(self):
        self.rig.state_dir.mkdir(parents=True, exist_ok=True)
        (self.rig.state_dir / FILE_NAME).write_bytes(_password_file())

    def wait_until_up(self):
        def is_up():
            with suppress(ConnectionError):
                return self.stranger().get("/healthz").status == 200

        wait_until(is_up, explain=lambda: self.rig.log)

    def stranger(self, address="127.0.0.1"):
        return Client(self, address=address)

    def browser(self):
        """A client that has logged in."""
        client = self.stranger()
        assert client.log_in().code == "ok"
        return client
