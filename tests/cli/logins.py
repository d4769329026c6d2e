"""A Mosquitto that wants a login."""

import subprocess

from tests.support.broker import Mosquitto, tool

USER, PASSWORD = "rfid", 'pass "word" $1'
LOGIN = {"RFID_GATEWAY_MQTT__USERNAME": USER, "RFID_GATEWAY_MQTT__PASSWORD": PASSWORD}


def guarded_broker(folder, *options):
    passwords = folder / "passwords"
    subprocess.run([tool("mosquitto_passwd"), "-c", "-b", passwords, USER, PASSWORD], check=True)
    return Mosquitto(folder, "allow_anonymous false", f"password_file {passwords}", *options)


def log_in(client):
    client.username_pw_set(USER, PASSWORD)
