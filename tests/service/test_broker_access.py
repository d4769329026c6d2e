"""Protocol versions, logins, TLS and the documented ACL."""

import itertools
import json
import re
import subprocess
import sys
from glob import glob
from pathlib import Path

import pytest

from tests.support.broker import Mosquitto, free_port, tool
from tests.support.observer import Observer
from tests.support.rig import code_of

PASSWORD = "correct-horse-7"


def second_listener(rig, *options):
    """Restarts the broker with a port for the gateway; the rig's own stays open to all."""
    port = free_port()
    rig.broker.stop()
    rig.broker.options = ("allow_anonymous true", f"listener {port} 127.0.0.1", *options)
    rig.broker.preamble = ("per_listener_settings true",)
    rig.broker.start()
    rig.mqtt = rig.observe()
    rig.config["mqtt"]["port"] = port
    return port


def password_file(folder, *users):
    path = folder / "passwords"
    path.write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
    subprocess.run([tool("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
    return path


def assert_one_line(rig, text):
    rig.add("line")
    rig.start(wait=False).wait_for_output(text)
    rig.process.wait_for_output("door: online")
    assert rig.process.stop() == 0
    assert len([line for line in rig.log.splitlines() if "broker" in line]) == 1


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    for name in ("ca", "stranger", "server", "client"):
        signed = ["-CA", "ca.crt", "-CAkey", "ca.key"] if name in ("server", "client") else []
        request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "group:P-256", "-nodes"]
        names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        command = [tool("openssl"), *request, *names, *signed, *files]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


def tls_listener(rig, pki, *options):
    files = f"cafile {pki}/ca.crt", f"certfile {pki}/server.crt", f"keyfile {pki}/server.key"
    second_listener(rig, "allow_anonymous true", *files, *options)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_retained_request_is_refused_and_never_replayed(rig, protocol):
    rig.config["mqtt"]["protocol"] = protocol
    reader = rig.add("puk")
    tag = reader.put()
    request = {"id": "old", "block": 1, "data": "01020304"}
    rig.mqtt.publish(f"{reader.root}/command/write", request, retain=True).wait_for_publish()
    rig.start()
    assert code_of(reader.result("old")) == "retained"
    assert f"mqtt={protocol}" in rig.log
    assert tag.writes == 0

    rig.mqtt.publish(f"{reader.root}/command/write", request | {"id": "live"}, retain=True)
    assert code_of(reader.result("live")) == ("retained" if protocol == "5" else "ok")


def test_it_falls_back_to_3_1_1_by_itself(rig):
    port = free_port()
    program = (
        "import asyncio\nfrom amqtt.broker import Broker\n"
        "async def main():\n"
        f"    listener = {{'type': 'tcp', 'bind': '127.0.0.1:{port}'}}\n"
        "    await Broker({'listeners': {'default': listener}}).start()\n"
        "    await asyncio.Event().wait()\n"
        "asyncio.run(main())"
    )
    broker = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL)
    try:
        rig.config["mqtt"]["port"] = port
        rig.start(wait=False).wait_for_output("mqtt=3.1.1")
    finally:
        broker.kill()
        broker.wait()


def test_a_password_from_a_file_logs_in(rig):
    second_listener(rig, f"password_file {password_file(rig.folder, 'gateway')}")
    (rig.folder / "secret").write_text(PASSWORD + "\r\n")
    rig.config["mqtt"] |= {"username": "gateway", "password_file": "secret"}
    rig.run("line").present()
    assert PASSWORD not in rig.log + str(rig.mqtt.heard)


def test_a_wrong_password_says_so(rig):
    second_listener(rig, f"password_file {password_file(rig.folder, 'gateway')}")
    rig.config["mqtt"] |= {"username": "gateway", "password": "wrong-horse"}
    assert_one_line(rig, "it refused the login. Check mqtt.username and mqtt.password.")
    assert "wrong-horse" not in rig.log


def test_tls_with_a_client_certificate(rig, pki):
    tls_listener(rig, pki, "require_certificate true")
    files = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    rig.config["mqtt"] |= {key: pki / name for key, name in files.items()}
    reader = rig.run("puk")
    reader.present()
    assert code_of(reader.command("read")) == "ok"


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({}, (), "its certificate is not trusted"),
        ({"ca_file": "stranger.crt"}, (), "its certificate is not trusted"),
        ({"ca_file": "ca.crt"}, ("require_certificate true",), "mqtt.cert_file"),
        ({"ca_file": "ca.key"}, (), "a TLS file cannot be used"),
    ],
)
def test_a_bad_certificate_says_so(rig, pki, files, options, expected):
    tls_listener(rig, pki, *options)
    rig.config["mqtt"] |= {"tls": True} | {key: pki / name for key, name in files.items()}
    assert_one_line(rig, expected)


def test_a_certificate_for_another_host_is_refused(rig, pki):
    tls_listener(rig, pki)
    rig.config["mqtt"] |= {"host": "localhost", "ca_file": pki / "ca.crt"}
    assert_one_line(rig, "its certificate is not trusted")


def test_plain_mqtt_on_a_tls_port_says_so(rig, pki):
    tls_listener(rig, pki)
    assert_one_line(rig, "It may want TLS")


def test_a_refused_subscription_says_so(rig):
    (plugin,) = glob("/usr/lib/*/mosquitto_dynamic_security.so")
    rules = rig.folder / "rules.json"
    access = {"publishClientSend": True, "subscribe": False}
    rules.write_text(json.dumps({"defaultACLAccess": access}))
    options = "allow_anonymous true", f"plugin {plugin}", f"plugin_opt_config_file {rules}"
    with Mosquitto(rig.folder, *options) as strict:
        rig.config["mqtt"]["port"] = strict.port
        rig.start(wait=False).wait_for_output(
            "the broker refused the subscription to rfid/hall/+/command/#. Check its ACL."
        )


def test_an_event_that_the_broker_refuses_is_kept_until_it_is_taken(rig):
    acl = rig.folder / "acl"
    acl.write_text("topic readwrite #\ntopic deny rfid/hall/door/event/#\n")
    second_listener(rig, "allow_anonymous true", f"acl_file {acl}")
    reader = rig.run("line")
    (uid,) = reader.print_ids([1])
    rig.process.wait_for_output("refused a message on rfid/hall/door/event: not authorized")
    rig.process.stop()
    rig.config["mqtt"]["port"] = rig.broker.port
    rig.start()
    reader.wait(lambda: reader.story("event/late") == [("arrived", uid)])


def test_the_documented_acl_lets_each_user_do_its_part_and_no_more(rig):
    page = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
    (rig.folder / "acl").write_text(re.search(r"```acl\n(.*?)```", page, re.DOTALL)[1])
    passwords = password_file(rig.folder, "rfid-hall", "homeassistant", "door-opener")
    port = second_listener(rig, f"password_file {passwords}", f"acl_file {rig.folder}/acl")
    rig.config["mqtt"] |= {"username": "rfid-hall", "password": PASSWORD}

    def log_in(user):
        observer = Observer(port, configure=lambda client: client.username_pw_set(user, PASSWORD))
        return rig.cleanup.enter_context(observer)

    opener, assistant = log_in("door-opener"), log_in("homeassistant")
    reader = rig.run("puk")
    tag = reader.present()
    opener.wait(lambda: opener.on(f"{reader.root}/event"))
    assistant.wait(lambda: assistant.on("homeassistant/device/rfid-hall-door/config"))

    forbidden = ("scan", "event", "command/lock", "command/write")
    for user, leaf in itertools.product(("door-opener", "homeassistant"), forbidden):
        login = ["-h", "127.0.0.1", "-p", str(port), "-u", user, "-P", PASSWORD]
        message = ["-t", f"{reader.root}/{leaf}", "-m", json.dumps({"block": 1})]
        command = [tool("mosquitto_pub"), "-V", "5", "-q", "1", *login]
        sent = subprocess.run([*command, *message], capture_output=True, text=True)
        assert "Not authorized" in sent.stderr
    assistant.publish(f"{reader.root}/command/write_ndef", {"id": "ha", "tag_id": "kitchen"})
    assistant.wait(lambda: assistant.on(f"{reader.root}/result"))

    reader.result("ha")
    assert [m.json["command"] for m in reader.heard("result")] == ["write_ndef"]
    assert (len(reader.events()), len(reader.scans()), tag.locked) == (1, 1, set())
    assert "refused" not in rig.log


def test_an_acl_that_bars_discovery_stops_nothing_else(rig):
    acl = rig.folder / "acl"
    acl.write_text("topic readwrite rfid/#\n")
    second_listener(rig, "allow_anonymous true", f"acl_file {acl}")
    reader = rig.run("puk")
    rig.process.wait_for_output("refused a message on homeassistant/device/rfid-hall-door")
    reader.stays_quiet()
    reader.present()
    assert code_of(reader.command("read")) == "ok"
    assert "another gateway" not in rig.log
