"""Uploads and downloads."""

import io
import json
import zipfile
from urllib.parse import quote

from tests.support.rig import uid_of
from tests.support.waiting import wait_until
from tests.support.web import PASSWORD

ROWS = 1200  # more than two pages


def upload(client, path, content, **fields):
    return client.post(f"/api/{path}", content, {"X-Fields": quote(json.dumps(fields))})


def test_an_import_and_both_exports_are_what_the_command_line_gives(web):
    web.start()
    page = web.browser()
    stream = page.events("?all=1")
    table = "uid,name,room\n" + "".join(f"04A1{n:04X},=Zoë {n},{n}\n" for n in range(ROWS))
    assert upload(page, "gateway/upload/tag_import", table.encode(), dry_run=True).code == "ok"
    assert page.command("gateway", "tag_list").json["total"] == 0
    assert upload(page, "gateway/upload/tag_import", table.encode()).code == "ok"
    wait_until(lambda: stream.updates("list"))
    wait_until(lambda: page.get("/api/history.csv").body.count(b"\n") > ROWS)
    for path, command in [
        ("tags.csv", ("tags", "export")),
        ("history.csv?outcome=changed", ("history", "--csv", "--outcome", "changed")),
    ]:
        reply = page.get(f"/api/{path}")
        assert reply.headers["content-disposition"].startswith('attachment; filename="hall-')
        lines = reply.body.decode().splitlines()
        assert lines == web.rig.cli(*command).stdout.splitlines()
        assert len(lines) > ROWS
    assert page.get("/api/history.csv?since=soon").code == "bad_request"


def test_an_upload_is_limited(web):
    web.start()
    pieces = (bytes(2**20) for _ in range(65))
    assert upload(web.script, "gateway/upload/tag_import", pieces).code == "too_large"


def test_a_backup_needs_the_password_again_and_holds_no_session(web):
    web.start(edit_config=True)
    page = web.browser()
    assert page.post("/api/backup", {"password": "a wrong one"}).code == "wrong_password"
    reply = page.post("/api/backup", {"password": PASSWORD})
    with zipfile.ZipFile(io.BytesIO(reply.body)) as archive:
        assert archive.testzip() is None
        names = {name.rpartition("/")[2] for name in archive.namelist()}
    assert {"config.toml", "web_password.json"} <= names
    assert "web_sessions.json" not in names


def test_a_file_reaches_a_readers_command(web):
    reader = web.rig.add("puk")
    web.start()
    uid = uid_of(reader.present())
    dump = json.dumps(web.script.command("door", "dump").json["dump"]).encode()
    web.script.command("door", "write", block=4, data="CAFE0001")
    assert upload(web.script, "door/upload/restore", dump, uid=uid).json["changed"] == [4]
