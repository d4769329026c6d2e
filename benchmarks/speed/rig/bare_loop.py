"""The least that takes a line to a broker: `python bare_loop.py PORT BROKER_PORT`."""

import socket
import sys
from typing import Any

import serial
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion


def without_nagle(_client: object, _data: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def main() -> None:
    port = serial.Serial(sys.argv[1], 9600)
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_socket_open = without_nagle
    client.connect("127.0.0.1", int(sys.argv[2]))
    client.loop_start()
    client.publish("bare/status", "online", qos=1)
    while True:
        client.publish("bare/line", port.readline(), qos=1)


if __name__ == "__main__":
    main()
