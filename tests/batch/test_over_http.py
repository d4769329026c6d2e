"""What the web page does with batches and dumps."""

import json
from urllib.parse import quote

from tests.support.rig import uid_of


def upload(client, path, content, **fields):
    return client.post(f"/api/{path}", content, {"X-Fields": quote(json.dumps(fields))})


def test_a_batch_outlives_its_request_and_a_dump_is_restored_from_an_upload(rig, web):
    desk = rig.add("pn532", "desk")
    rig.add("puk", "door")
    rig.config["doors"] = {"front": {"readers": ["door"], "access": {"members": "always"}}}
    web.start()
    table = b"name,tag_id\nHall,hall\nAttic,attic\n"
    assert (
        upload(web.script, "gateway/upload/batch_start", table, reader="door").code == "not_allowed"
    )
    started = upload(web.script, "gateway/upload/batch_start", table, reader="desk").json["batch"]

    tag, page, now = desk.present("ntag213"), web.browser(), started
    while not now["steps"]:
        now = page.command("gateway", "batch_status", after=now["revision"], wait_s=9).json["batch"]
    assert (now["run"], now["done"], now["next"]["name"]) == (started["run"], 1, "Attic")
    assert page.command("gateway", "batch_stop", run=now["run"]).json["batch"]["state"] == "stopped"

    dump = json.dumps(page.command("desk", "dump").json["dump"]).encode()
    desk.take(tag)
    copy = desk.present("ntag213")
    assert upload(web.script, "desk/upload/restore", dump, uid=uid_of(copy)).json["verified"]
    assert b"home-assistant.io/tag/hall" in copy.memory
