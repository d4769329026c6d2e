"""Who gets in, and who does not."""

import asyncio
import hashlib
import json
import os
import re
import stat
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from gateway.web import sessions, throttle
from gateway.web.errors import Refusal
from gateway.web.password import FILE_NAME, Hash
from gateway.web.routes import page
from tests.cli.terminal import Terminal
from tests.support.clock import ManualClock
from tests.support.waiting import wait_until
from tests.support.web import PASSWORD, TOKEN, Client, every_route

OTHER = "another pässword"


def test_without_a_login_every_route_refuses_but_the_page_and_health(web):
    web.rig.add("puk")
    web.start(edit_config=True)
    routes = {*every_route(), ("GET", "/docs"), ("GET", "/openapi.json"), ("GET", "/../web.py")}
    assert {("POST", "/api/settings"), ("GET", "/api/events"), ("GET", "/metrics")} < routes
    logged_out = web.browser()
    cookies = dict(logged_out.cookies)
    logged_out.post("/logout")
    logged_out.cookies = cookies
    wrong_token = Client(web, {"Authorization": f"Bearer {TOKEN}x"})
    for client in (web.stranger(), logged_out, wrong_token):
        answered = {path for method, path in routes if client.request(method, path).status != 401}
        assert answered == {"/healthz", "/login", *page.FILES}
    assert web.stranger().get("/healthz").json == {"status": "ok"}


def test_there_is_no_default_password_and_a_new_one_ends_every_session(web):
    web.start(password=False)
    client = web.stranger()
    assert client.get("/api/session").json["password_set"] is False
    assert "rfid-gateway password" in client.log_in("").json["error"]["message"]
    assert web.rig.cli("password", input=f"{PASSWORD}\n").returncode == 0
    assert client.log_in(OTHER).code == "wrong_password"
    assert client.log_in().code == "ok"
    stream, script = client.events(), web.script.events()
    assert web.rig.cli("password", input=OTHER).returncode == 0
    assert client.get("/api/session").status == 401
    wait_until(lambda: stream.has_ended)
    assert not script.has_ended
    assert client.log_in("another pa\u0308ssword").code == "ok"
    stored = web.rig.state_dir / FILE_NAME
    assert stat.S_IMODE(stored.stat().st_mode) == 0o600
    assert not re.search(f'{PASSWORD}|ssword"|{TOKEN}', stored.read_text() + web.rig.log)


def test_the_stored_hash_is_plain_scrypt_and_belongs_to_the_service(web):
    folder = Path(web.rig.cleanup.enter_context(TemporaryDirectory()))  # tmp_path is private
    if os.geteuid() == 0:  # as under sudo
        os.chown(folder, 1234, 1234)
    web.rig.config["gateway"]["state_dir"] = folder
    web.rig.write_config()
    assert web.rig.cli("password", input=f"{PASSWORD}\r\n").returncode == 0
    path = folder / "hall" / FILE_NAME
    stored = json.loads(path.read_text())
    salt, digest = (bytes.fromhex(stored["content"][key]) for key in ("salt", "hash"))
    assert digest == hashlib.scrypt(PASSWORD.encode(), salt=salt, n=8192, r=8, p=10, dklen=32)
    assert (stored["version"], path.stat().st_uid) == (1, folder.stat().st_uid)


def test_a_damaged_password_file_lets_nobody_in(web):
    web.start()
    client = web.browser()
    (web.rig.state_dir / FILE_NAME).write_text("{")
    assert client.get("/api/session").status == 401
    assert "rfid-gateway password" in client.log_in().json["error"]["message"]


def test_password_asks_twice_on_a_terminal_and_needs_no_running_service(web):
    web.rig.write_config()
    short = web.rig.cli("password", input="short\n")
    assert (short.returncode, "8 to 256" in short.stderr) == (2, True)
    with Terminal("password", "--config", web.rig.config_path) as terminal:
        for question in ("A password", "Repeat"):
            terminal.expect(question)
            terminal.type(f"{PASSWORD}\n")
        assert terminal.status() == 0
        assert PASSWORD not in terminal.text
    web.start(password=False).browser()


def test_a_session_outlives_a_restart_and_ends_at_logout(web):
    web.start()
    client = web.stranger()
    for cookie in client.log_in().headers.get_all("set-cookie"):
        assert {"httponly", "samesite=strict"} <= set(cookie.lower().split("; "))
        assert "max-age" in cookie.lower()
        assert "path" not in cookie.lower().partition(";")[2]  # so that it keeps to a prefix
    stream = client.events()
    assert web.rig.process.stop() == 0
    wait_until(lambda: stream.has_ended)
    web.start()
    stream = client.events()
    stored = (web.rig.state_dir / "web_sessions.json").read_text()
    assert not any(value in stored for value in client.cookies.values())
    client.post("/logout")
    wait_until(lambda: stream.has_ended)


def test_a_session_expires(tmp_path):
    async def scenario():
        clock, password = ManualClock(), Hash(b"", b"digest", {})
        known = sessions.Sessions(tmp_path, clock)
        cookie = await known.open(password)
        clock.advance(sessions.LIFETIME_S - 1)
        assert known.is_open(cookie, password)
        clock.advance(1)
        assert not known.is_open(cookie, password)

    asyncio.run(scenario())


def test_wrong_passwords_slow_down_only_their_sender(web):
    web.start()
    owner, guesser = web.browser(), web.stranger()
    forged = {"X-Forwarded-For": "192.0.2.1"}

    def is_slowed():
        reply = guesser.post("/login", {"password": OTHER}, forged)
        return reply.status == 429 and reply.json["retry_after_s"] >= 2

    wait_until(is_slowed)
    assert owner.log_in().code == "ok"  # from the same address, as behind a proxy
    assert web.stranger("127.0.0.2").log_in().code == "ok"
    assert "192.0.2.1" not in web.rig.log


def test_the_wait_doubles_up_to_a_minute_and_a_crowd_cannot_keep_a_known_browser_out():
    async def scenario():
        clock, waits = ManualClock(), []
        logins = throttle.LoginThrottle(clock)
        while len(waits) < 8:
            try:
                await logins.attempt(throttle.Client("a"), lambda: False)
            except Refusal as refusal:
                waits.append(refusal.adds["retry_after_s"])
                clock.advance(waits[-1])
        assert waits == [1, 2, 4, 8, 16, 32, 60, 60]
        crowd = [logins.attempt(throttle.Client(str(n)), lambda: False) for n in range(50)]
        owner = logins.attempt(throttle.Client("mine", is_known=True), lambda: True)
        *others, right = await asyncio.gather(*crowd, owner, return_exceptions=True)
        assert (others.count(False), right) == (throttle.MOST_WAITING, True)

    asyncio.run(scenario())


def test_other_sites_and_unknown_names_are_refused(web):
    web.start(host_names=["rfid.example.org"])
    client, own = web.browser(), f"127.0.0.1:{web.port}"
    for headers, code in [
        ({"Origin": f"http://{own}"}, "ok"),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.example.org"}, "ok"),
        ({"Host": "pi.local:8470", "Origin": "http://pi.local:8470"}, "ok"),
        ({"Host": "[::1]:8470"}, "ok"),
        ({"Host": "RFID.example.org."}, "ok"),
        ({"Origin": "http://rfid.example.org"}, "ok"),
        ({"Host": "rfid.example.org:8470", "Origin": "http://rfid.example.org:81"}, "cross_site"),
        ({"Origin": "http://other.example"}, "cross_site"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_site"),
        ({"Origin": "null"}, "cross_site"),
        ({"Sec-Fetch-Site": "same-site"}, "cross_site"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "wrong_host"),
        ({"Host": "other.example", "X-Forwarded-Host": own}, "wrong_host"),
        ({"Host": "pi.local.other.example"}, "wrong_host"),
        ({"Host": ""}, "wrong_host"),
    ]:
        assert client.post("/api/gateway/command/status", None, headers).code == code, headers
    other = {"Origin": "http://other.example"}
    assert client.post("/login", {"password": PASSWORD}, other).code == "cross_site"


@pytest.mark.parametrize("ancestors", [[], ["http://homeassistant.local:8123"]])
def test_every_answer_has_a_strict_policy_and_only_named_sites_may_frame_it(web, ancestors):
    web.start(frame_ancestors=ancestors)
    for path in ("/", "/healthz", "/api/session"):
        policy = web.stranger().get(path).headers["content-security-policy"]
        rules = {name: rest for name, *rest in map(str.split, policy.split(";"))}
        assert (rules["default-src"], rules["script-src"]) == (["'none'"], ["'self'"])
        assert rules["frame-ancestors"] == ["'self'", *ancestors]
        assert "unsafe" not in policy
