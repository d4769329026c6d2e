"""Starting, reloading and stopping the server, and its limits."""

import asyncio
import socket
import ssl
import subprocess
import threading
import urllib.request
from contextlib import closing

import pytest
from fastapi import APIRouter

from gateway.basics.errors import ConfigError
from gateway.config import loading
from gateway.core.feed import Update
from gateway.service import Service
from gateway.web import listener, streams
from gateway.web.relay import Parcel
from tests.support.broker import free_port, tool
from tests.support.clock import ManualClock
from tests.support.waiting import wait_until
from tests.support.web import TOKEN


def test_without_the_table_nothing_of_it_is_imported(rig):
    rig.add("line")
    rig.start(env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "gateway.mqtt" in rig.log
    assert [n for n in ("gateway.web", "fastapi", "uvicorn", "prometheus") if n in rig.log] == []


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ({"token": "secret"}, "web.token: needs at least 16"),
        ({"token_file": "empty"}, "web.token_file: its token needs at least 16"),
        ({"token_file": "absent"}, "web.token_file: cannot read"),
        ({"key_file": "empty"}, "key_file needs cert_file"),
        ({"host": "http://pi:80"}, "web.host: must be a bare host name"),
        ({"frame_ancestors": ["*"]}, "must be an address without a path"),
    ],
)
def test_wrong_settings_are_named(tmp_path, table, problem):
    (tmp_path / "empty").touch()
    with pytest.raises(ConfigError, match=problem):
        loading.from_tables({"web": table}, tmp_path)


def test_a_reload_changes_the_token_moves_the_server_and_turns_it_off(web):
    web.start()
    assert TOKEN not in web.rig.cli("check").stdout
    stream, page = web.script.events(), web.browser().events("?all=1")
    (web.rig.folder / "token").write_text(f"new-{TOKEN}\n")
    del web.settings["token"]
    web.settings["token_file"] = "token"
    web.rig.reload()
    wait_until(lambda: stream.has_ended and page.updates("reload"))
    assert web.script.get("/metrics").status == 401
    web.script.headers["Authorization"] = f"Bearer new-{TOKEN}"
    old_port, web.port = web.port, free_port()
    web.settings["port"] = web.port
    web.rig.reload()
    assert web.script.get("/metrics").status == 200
    web.settings["enabled"] = False
    web.rig.reload()
    for port in (old_port, web.port):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))


def test_a_port_that_is_taken_harms_no_reader_and_is_tried_again(web):
    reader = web.rig.add("line")
    with socket.create_server(("127.0.0.1", web.port)):
        web.rig.start()
        reader.present()
        assert "change web.port" in web.rig.cli("status").stdout
    web.wait_until_up()


def test_tls_and_a_renewed_certificate(web):
    def make_certificate():
        subject = ["-subj", "/CN=pi", "-addext", "subjectAltName=IP:127.0.0.1"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key"]
        command = [tool("openssl"), "req", "-x509", *subject, *key, "-out", "cert"]
        subprocess.run(command, cwd=web.rig.folder, check=True, capture_output=True)
        return ssl.create_default_context(cafile=web.rig.folder / "cert")

    def log_in(trust):
        url, body = f"https://127.0.0.1:{web.port}/login", b'{"password": "correct horse battery"}'
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust)
        with urllib.request.build_opener(*handlers).open(url, body) as response:
            return response.headers["set-cookie"]

    trust = make_certificate()
    web.settings |= {"cert_file": "cert", "key_file": "key"}
    web.set_password()
    web.rig.start().wait_for_output("the page is at https")
    assert "; Secure" in log_in(trust)
    (web.rig.folder / "key").write_text("half a renewal")
    web.rig.reload()
    assert log_in(trust)
    trust = make_certificate()
    web.rig.reload()
    assert log_in(trust)


def test_silent_connections_are_bounded_and_lock_nobody_out(web):
    reader = web.rig.add("line")
    web.start()
    stream = web.script.events()
    silent = []
    for _ in range(listener.MOST_CONNECTIONS + 10):
        silent.append(socket.create_connection(("127.0.0.1", web.port), timeout=30))
        web.rig.cleanup.enter_context(silent[-1])
    assert [each.recv(1) for each in silent[:10]] == [b""] * 10
    assert web.script.command("gateway", "status").code == "ok"
    reader.present()
    wait_until(lambda: stream.heard)
    assert web.rig.process.stop() == 0


def test_streams_are_bounded_and_give_their_place_back(web):
    def is_accepted():
        with closing(web.script.send("GET", "/api/events")) as connection:
            return connection.getresponse().status == 200

    web.start()
    opened = [web.script.events() for _ in range(streams.MOST_STREAMS)]
    assert not is_accepted()
    opened[0].close()
    wait_until(is_accepted)


def test_a_stream_that_falls_behind_gets_late_events_and_then_is_cut_off():
    async def scenario():
        clock, cuts = ManualClock(), []
        stream = streams.Stream(False, lambda: cuts.append(True), clock)
        event = streams.Message(Parcel(Update("door", "event", {}), clock.now() + 5), "{}")
        chunks = stream.chunks(lambda: True)
        await anext(chunks)
        stream.offer(event)
        assert await anext(chunks) == b"data: {}\n\n"
        stream.offer(event)
        clock.advance(6)
        assert await anext(chunks) == b"event: late\ndata: {}\n\n"
        for _ in range(streams.MOST_UNSENT // 10):
            stream.offer(event)
        assert (cuts, [chunk async for chunk in chunks]) == ([True], [])

    asyncio.run(scenario())


def test_the_demos_routes_need_a_login_and_no_other_gateway_has_them(web):
    panel = APIRouter()
    panel.add_api_route("/tags", lambda: {"status": "ok"})
    service = Service(loading.load(web.rig.write_config()))
    service.demo_routes = lambda: panel
    (thread := threading.Thread(target=service.run)).start()
    try:
        web.wait_until_up()
        assert web.script.get("/api/session").json["demo"]
        assert [c.get("/api/demo/tags").status for c in (web.script, web.stranger())] == [200, 401]
    finally:
        service.stop()
        thread.join()
    web.start()
    assert web.script.get("/api/demo/tags").status == 404
