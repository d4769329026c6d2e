import json
import re
import signal
import subprocess
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.cli.demonstration.cast import TAGS, VISITS
from gateway.cli.demonstration.readers import DemoReaders
from tests.cli.logins import LOGIN, PASSWORD, guarded_broker, log_in
from tests.support.broker import Mosquitto, free_port, tool
from tests.support.observer import Observer
from tests.support.process import Process, environment, run_cli
from tests.support.waiting import PATIENCE_S, wait_until
from tests.support.web import Client

READY = "Tags now come and go"
PANEL_ROUTES = [("GET", "state"), ("POST", "put"), ("POST", "take"), ("POST", "visits")]


@contextmanager
def running_demo(folder, *arguments, env=None):
    scratch = folder / "scratch"
    scratch.mkdir(exist_ok=True)
    env = {"TMPDIR": str(scratch), "XDG_STATE_HOME": str(scratch), **(env or {})}
    with Process(folder / "demo.log", "demo", *arguments, env=env) as demo:
        wait_until(lambda: READY in demo.output, 3 * PATIENCE_S, lambda: demo.output)
        yield demo
        assert "Traceback" not in demo.output


def printed(demo, words):
    return next(line.strip() for line in demo.output.splitlines() if words in line)


def paste_mosquitto_lines(demo, folder, env=None):
    env, heard = environment(**(env or {})), folder / "heard.txt"
    with heard.open("w") as output:
        line = "exec " + printed(demo, "mosquitto_sub")
        subscriber = subprocess.Popen(line, shell=True, stdout=output, env=env)
    try:
        wait_until(lambda: "rfid/demo/status online" in heard.read_text())
        subprocess.run(printed(demo, "mosquitto_pub"), shell=True, check=True, env=env)
        line = wait_until(lambda: re.search(r"desk/result (.*)\n", heard.read_text()))
    finally:
        subscriber.kill()
        subscriber.wait()
    return json.loads(line[1])


def stranger_at(demo):
    port = re.search(r"Address: +http://127\.0\.0\.1:(\d+)/", demo.output)[1]
    return Client(SimpleNamespace(port=int(port)))


def visitor_at(demo):
    client = stranger_at(demo)
    assert client.log_in(printed(demo, "Password:").split()[-1]).code == "ok"
    return client


def tap(visitor, reader, tag=None):
    """The arrival's event. Without `tag`, it is a new blank label."""

    def arrivals():
        events = visitor.command("gateway", "history", reader=reader).json["events"]
        return [event for event in events if event["event_type"] == "arrived"]

    before = arrivals()[:1]
    put = visitor.post("/api/demo/put", {"reader": reader, "tag": tag}).json
    wait_until(lambda: arrivals()[:1] != before)
    assert visitor.post("/api/demo/take", {"tag": put["tag"]}).code == "ok"
    return arrivals()[0]


def save_settings(visitor, changes):
    revision = visitor.get("/api/settings").json["revision"]
    return visitor.post("/api/settings", {"revision": revision, "changes": changes}).json


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    # Meant for a real gateway, these must not reach the demo.
    env = {"RFID_GATEWAY_MQTT__PORT": str(free_port()), "RFID_GATEWAY_GATEWAY__ID": "hall"}
    with running_demo(tmp_path_factory.mktemp("demo"), env=env) as demo:
        yield demo


def test_it_shows_arrivals_a_write_and_a_lock(demo):
    for line in (
        r"desk +arrived +E00401500DE30001",
        r"desk +write: ok .*verified=true",
        r"desk +lock: ok .*locked=\[2\]",
        r"desk +write: locked: ",
        r"desk +read: ok .*data=52464944",
        r"kitchen +arrived .*tag_id=demo-coffee",
    ):
        assert re.search(line, demo.output), demo.output
    wait_until(lambda: re.search(r"door +departed +E00401500DE30002", demo.output))


def test_it_shows_a_door_a_loan_the_list_and_the_history(demo):
    for line in (
        r"door +arrived +040DE300000005 +Member .*granted",
        r"door +arrived +040DE300000006 .*denied: unknown",
        r"door +arrived +040DE300000005 +(?!Member)\S+ +denied: not_authentic",
        r"store +arrived .*Drill .*lent to Member",
        r"uid=040DE300000005 +Member +members +secure",
        r"uid=040DE300000008 +Drill +tools +lent to Member",
        r"front +arrived +040DE300000005 +Member +granted",
    ):
        assert re.search(line, demo.output), demo.output
    for words, answer in (("tags list --", "Ladder"), ("history --tag", "borrower: Member")):
        line = printed(demo, words)
        assert answer in subprocess.check_output(line, shell=True, text=True, env=environment())


def test_the_printed_lines_work_whenever_they_are_pasted(demo, tmp_path):
    for moment in (READY, "door    departed"):
        demo.wait_for_output(moment)
        result = paste_mosquitto_lines(demo, tmp_path)
        assert (result["status"], result["verified"]) == ("ok", True)
    read = subprocess.check_output(
        printed(demo, "send desk read"), shell=True, text=True, env=environment()
    )
    assert re.search(r"2 +52 46 49 44 +RFID +locked\n.*\n +4 +48 69 21 21 +Hi!!\n", read)


@pytest.fixture
def visitor(demo):
    """At the panel. Afterwards tags come and go again, which other tests wait for."""
    client = visitor_at(demo)
    assert client.post("/api/demo/visits", {"on": False}).json["visits"] is False
    yield client
    client.post("/api/demo/visits", {"on": True})


def test_the_panel_tries_the_door_and_gives_blank_labels(visitor):
    assert visitor.get("/api/session").json["demo"] is True
    # The clone follows at once, and must not pass for the member's fob that has stayed.
    events = [tap(visitor, "door", tag) for tag in ("member", "clone", "stranger")]
    assert [event.get("reason") for event in events] == [None, "not_authentic", "unknown"]
    assert "clock_error" not in visitor.command("gateway", "status").json
    assert tap(visitor, "kitchen")["uid"] != tap(visitor, "kitchen")["uid"]
    for body, code in (
        ({"reader": "desk", "tag": "member"}, "unsupported"),
        ({"reader": "attic"}, "unknown_reader"),
        ({"reader": "door", "tag": "key"}, "not_found"),
        ({"tag": "member"}, "bad_request"),
    ):
        assert visitor.post("/api/demo/put", body).code == code


def test_the_page_finds_the_spare_reader_and_a_reload_adds_it(visitor):
    port = visitor.get("/api/demo/state").json["readers"][-1]["port"]
    table = visitor.post("/api/settings/probe", {"port": port, "driver": "pn532"}).json["table"]
    saved = save_settings(visitor, {"readers": {"spare": table}})
    assert (saved["changes"], saved["needs_restart"]) == (["readers.spare added"], [])
    wait_until(lambda: visitor.command("spare", "inventory").code == "ok")
    assert tap(visitor, "spare", "ladder")["name"] == "Ladder"


def test_the_panel_needs_the_login_and_refuses_other_sites(demo, visitor):
    foreign = {"Origin": "http://other.example", "Sec-Fetch-Site": "cross-site"}
    for method, route in PANEL_ROUTES:
        path = f"/api/demo/{route}"
        assert stranger_at(demo).request(method, path).code == "unauthorized"
        assert visitor.request(method, path, headers=foreign).code == "cross_site"


def test_the_real_service_has_no_panel(web):
    client = web.start().browser()
    assert client.get("/api/session").json["demo"] is False
    for method, route in PANEL_ROUTES:
        assert client.request(method, f"/api/demo/{route}").status == 404


def test_tags_that_come_by_themselves_keep_out_of_the_visitors_way(tmp_path):
    with ExitStack() as cleanup:
        readers = DemoReaders(tmp_path, cleanup)
        visits = readers.visits()

        def lying():
            return {(r["id"], tag) for r in readers.describe()["readers"] for tag in r["holds"]}

        def seen_in_a_round():
            return {place for _ in range(2 * len(VISITS)) if next(visits) for place in lying()}

        assert seen_in_a_round() == set(VISITS)
        next(visits)
        assert lying() == {("door", "fob")}
        readers.allow_visits(False)
        assert lying() == set()
        readers.put("door", "fob")
        readers.put("store", "sticker")
        for allowed in (False, True):
            readers.allow_visits(allowed)
            assert seen_in_a_round() == {("door", "fob"), ("store", "sticker")}


def test_its_broker_sends_only_what_was_subscribed_to_and_needs_no_fallback(demo):
    config = Path(printed(demo, "send desk read").split()[-1])
    mqtt = tomllib.loads(config.read_text())["mqtt"]
    assert mqtt["protocol"] == "3.1.1"
    line = [tool("mosquitto_sub"), "-h", mqtt["host"], "-p", str(mqtt["port"]), "-v", "-C", "1"]
    for topic in ("rfid/demo/status", "rfid/demo/desk/status"):
        first = subprocess.check_output([*line, "-t", topic], text=True, timeout=PATIENCE_S)
        assert first == f"{topic} online\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_well_and_it_leaves_no_files(tmp_path, number):
    with running_demo(tmp_path) as demo:
        demo.popen.send_signal(number)
        assert demo.popen.wait(PATIENCE_S) == 0
    assert "is offline" not in demo.output
    assert not list((tmp_path / "scratch").iterdir())


def test_without_amqtt_it_says_how_to_get_it(tmp_path):
    (tmp_path / "amqtt.py").write_text("raise ModuleNotFoundError('amqtt')")
    ran = run_cli("demo", env={"PYTHONPATH": str(tmp_path)})
    assert ran.returncode == 1
    assert "amqtt) is not installed" in ran.stderr
    assert "pip install '.[demo]'" in ran.stderr


def test_with_a_broker_it_needs_no_extra(tmp_path):
    missing = "fastapi", "uvicorn", "amqtt", "cryptography"
    hide = f"import sys; sys.modules.update(dict.fromkeys({missing}))"
    (tmp_path / "sitecustomize.py").write_text(hide)
    env = {"PYTHONPATH": str(tmp_path)}
    with (
        Mosquitto(tmp_path) as broker,
        running_demo(tmp_path, "--broker", f"127.0.0.1:{broker.port}", env=env) as demo,
    ):
        assert "The web page needs more packages" in demo.output
        assert "The clone gets in too" in demo.output
        assert demo.stop() == 0


def assert_the_list_and_the_door_are_shut(observer):
    for target, command, fields in (
        ("gateway", "tag_set", {"uid": TAGS["stranger"].uid, "groups": ["members"]}),
        ("gateway", "history", {}),
        ("gateway", "door_open", {"door": "front"}),
        ("door", "output", {"name": "relay"}),
    ):
        topic = f"rfid/demo/{target}"
        before = len(observer.on(f"{topic}/result"))
        observer.publish(f"{topic}/command/{command}", json.dumps(fields))
        answers = observer.wait(lambda t=topic, n=before: observer.on(f"{t}/result")[n:])
        assert json.loads(answers[0].text)["error"]["code"] == "not_allowed"


def retained_on(broker):
    with Observer(broker.port, configure=log_in) as observer:
        observer.publish("end", "of the retained messages")
        observer.wait(lambda: observer.on("end"))
        return {message.topic for message in observer.heard if message.retained}


def test_on_a_users_broker_it_appears_and_leaves_nothing_behind(tmp_path):
    others = {
        "homeassistant/device/rfid-demo_2/config",
        "homeassistant/device/rfid-hall-demo/config",
        "rfid/demo_2/status",
    }
    with guarded_broker(tmp_path) as broker, Observer(broker.port, configure=log_in) as observer:
        for topic in others:
            observer.publish(topic, "{}", retain=True).wait_for_publish()
        env = LOGIN | {"RFID_GATEWAY_MQTT__ALLOW": "tags,doors,history"}  # of a real gateway
        with running_demo(tmp_path, "--broker", f"127.0.0.1:{broker.port}", env=env) as demo:
            changes = {"mqtt": {"allow": ["doors"]}, "homeassistant": {"discovery_prefix": "ha"}}
            assert save_settings(visitor_at(demo), changes)["changes"] == []
            assert_the_list_and_the_door_are_shut(observer)
            assert "homeassistant/device/rfid-demo-desk/config" in retained_on(broker)
            assert paste_mosquitto_lines(demo, tmp_path, LOGIN)["status"] == "ok"
            second = run_cli("demo", "--broker", f"127.0.0.1:{broker.port}", env=LOGIN)
            assert second.returncode == 1
            assert "online on this broker already" in second.stderr
            assert "homeassistant/device/rfid-demo-desk/config" in retained_on(broker)
            assert PASSWORD not in demo.output
            assert "password" not in next(tmp_path.glob("scratch/*/demo.toml")).read_text().replace(
                str(tmp_path), ""
            )
            assert demo.stop() == 0
        assert retained_on(broker) == others


def test_it_goes_on_after_the_users_broker_restarts(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        running_demo(tmp_path, "--broker", f"127.0.0.1:{broker.port}") as demo,
    ):
        broker.stop()
        demo.wait_for_output("lost the broker")
        seen = len(demo.output)
        broker.start()
        wait_until(lambda: re.search("arrived|departed", demo.output[seen:]))
        assert demo.stop() == 0


def test_a_refused_login_names_the_variables(tmp_path):
    with guarded_broker(tmp_path) as broker:
        ran = run_cli("demo", "--broker", f"127.0.0.1:{broker.port}")
    assert ran.returncode == 1
    assert "refused the login" in ran.stderr
    assert "RFID_GATEWAY_MQTT__USERNAME" in ran.stderr


@pytest.mark.parametrize("address", ["", "127.0.0.1:port", "127.0.0.1:0", "mqtt://me:secret@x:1"])
def test_a_wrong_address_is_wrong_usage(address):
    ran = run_cli("demo", "--broker", address)
    assert ran.returncode == 2
    assert "must be HOST or HOST:PORT" in ran.stderr
    assert "secret" not in ran.stderr
