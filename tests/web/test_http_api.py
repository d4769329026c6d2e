"""Commands and events over HTTP."""

import json
import signal
import time
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from gateway.station.commands.table import COMMANDS
from tests.support.rig import uid_of
from tests.support.waiting import wait_until


def test_a_command_has_the_result_that_it_has_over_mqtt(web):
    reader = web.rig.add("puk")
    web.start()
    reader.present()
    for client in (web.script, web.browser()):
        reply = client.command("door", "read", id=7, block=1)
        assert (reply.status, reply.json) == (200, reader.command("read", id=7, block=1))


def test_a_script_gets_tag_events_and_a_page_gets_the_state_and_every_update(web):
    reader = web.rig.add("puk")
    web.start()
    resting = reader.present()
    script, page = web.script.events(), web.browser().events("?all=1")
    assert page.updates("status") == ["online"]
    assert [tag["uid"] for tag in page.updates("tags")[0]["tags"]] == [uid_of(resting)]
    assert "mqtt" in page.updates("gateway")[0]
    reader.present()
    web.script.command("gateway", "tag_set", uid="04A1B2C3", name="Fob")
    wait_until(lambda: page.updates("list") and page.named("ping") and script.heard)
    assert script.heard == [("message", reader.events()[-1])]
    assert page.updates("event") == reader.events()[-1:]


def test_errors_have_a_results_shape_and_a_status_that_fits(web):
    web.rig.add("puk", allow=["read"])
    web.start()
    for path, body, status, code in [
        ("door/command/write", {"block": 1, "data": "00000000"}, 403, "not_allowed"),
        ("door/command/read", None, 409, "no_tag"),
        ("door/command/read", b"[1]", 400, "bad_request"),
        ("door/command/read", b" " * 70_000, 413, "too_large"),
        ("door/command/reed", None, 404, "unknown_command"),
        ("dor/command/read", None, 404, "unknown_reader"),
        ("gateway/command/tag_remove", {"uid": "04A1B2C3"}, 404, "not_found"),
        ("nothing", None, 404, "not_found"),
    ]:
        reply = web.script.post(f"/api/{path}", body)
        assert (reply.status, reply.json["status"], reply.code) == (status, "error", code), path
    assert web.script.get("/api/door/command/read").status == 405


def test_a_waiting_write_does_not_run_once_its_client_has_gone(web):
    reader = web.rig.add("puk")
    web.start()
    fields = {"block": 1, "data": "CAFE0001", "wait_s": 60}
    connection = web.script.send("POST", "/api/door/command/write", fields)
    page = web.script.events("?all=1")
    connection.close()
    assert wait_until(lambda: page.updates("result"))[0]["error"]["code"] == "cancelled"
    tag = reader.present()
    reader.barrier()
    assert tag.writes == 0


def test_a_request_that_waited_while_the_process_stood_still_is_stale(web):
    web.rig.config["mqtt"]["max_event_age_s"] = 1
    web.rig.add("gis")
    web.start()
    pulse = {"name": "relay", "pulse_s": 0.1}
    web.rig.process.popen.send_signal(signal.SIGSTOP)
    sent = [web.script.send("POST", "/api/door/command/output", pulse) for _ in range(10)]
    headers = {"X-Fields": quote(json.dumps(pulse))}
    sent.append(web.script.send("POST", "/api/door/upload/output", b"a file", headers))
    time.sleep(1.5)  # the fault itself
    web.rig.process.popen.send_signal(signal.SIGCONT)
    assert {(reply.status, reply.code) for reply in map(web.script.receive, sent)} == {
        (409, "stale")
    }
    wait_until(lambda: web.script.command("door", "output", **pulse).code == "ok")


def test_the_schema_is_the_table_of_commands(web):
    web.start()
    schema = web.script.get("/api/openapi.json").json
    of_gateway = web.script.get("/api/session").json["gateway_commands"]
    assert {path for path in schema["paths"] if "/command/" in path} == {
        *(f"/api/{{reader}}/command/{name}" for name in (*COMMANDS, "native")),
        *(f"/api/gateway/command/{name}" for name in of_gateway),
    }
    body = schema["paths"]["/api/{reader}/command/lock"]["post"]["requestBody"]
    lock = body["content"]["application/json"]["schema"]
    assert "block" in lock["required"]
    assert lock["properties"]["uid"] == {"type": "string", "format": "hex"}
    assert lock["properties"]["wait_s"]["maximum"] == 300
    assert "$defs" not in json.dumps(schema)


def test_metrics_count_and_name_no_tag(web):
    reader = web.rig.add("puk")
    web.start()
    uid = uid_of(reader.present())
    web.script.command("door", "read")
    web.script.command(uid, uid)
    text = web.script.get("/metrics").body.decode()
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    for key in [
        ("rfid_reader_online", "door"),
        ("rfid_reader_tags", "door"),
        ("rfid_mqtt_connected",),
        ("rfid_events_total", "arrived", "door"),
        ("rfid_commands_total", "read", "door", "ok"),
        ("rfid_commands_total", "", "", "unknown_reader"),
    ]:
        assert samples[key] == 1
    assert uid not in text
