"""The service and the other ways of taking a reader's lines to MQTT, behind one face."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.rig import installing
from benchmarks.speed.rig.program import Program
from benchmarks.speed.rig.rig import ROOT, Rig


class Contender(NamedTuple):
    name: str
    status_topic: str
    line_topic: str
    launch: Callable[[Rig, Path], Program]

    def add_reader(self, rig: Rig) -> None:
        rig.add_reader(self.name, "line")

    def start(self, rig: Rig) -> tuple[Program, float]:
        """Returns once it is online, with the seconds that this took."""
        statuses = rig.subscribe(self.status_topic)
        program = self.launch(rig, rig.folder / self.name)

        def online() -> list[float]:
            return [m.at for m in statuses.messages if m.payload == b"online"]

        rig.wait(lambda: bool(online()))
        return program, online()[0] - program.started_at


def _service(rig: Rig, port: Path) -> Program:
    return rig.launch_gateway({"door": {"driver": "line", "port": str(port)}})


def _bare_loop(rig: Rig, port: Path) -> Program:
    python, script = installing.SERVICE / "bin/python", Path(__file__).with_name("bare_loop.py")
    return rig.run("bare", [python, "-P", script, port, str(rig.broker_port)])


def _mqtt_io(rig: Rig, port: Path) -> Program:
    stream = {"name": "door", "module": "serial", "device": str(port), "baud": 9600}
    config = {
        "mqtt": {
            "host": "127.0.0.1",
            "port": rig.broker_port,
            "topic_prefix": "mqtt-io",
            "status_payload_running": "online",
        },
        "stream_modules": [stream | {"read_interval": 0.01}],  # the shortest that it allows
        "reporting": {"enabled": False},
        "options": {"install_requirements": False},
    }
    path = rig.write("mqtt-io.yml", json.dumps(config))
    return rig.run("mqtt-io", [installing.mqtt_io_python(), "-m", "mqtt_io", path])


def _node_red(rig: Rig, port: Path) -> Program:
    broker = {"broker": "127.0.0.1", "port": rig.broker_port, "cleansession": True}
    birth = {"birthTopic": "node-red/status", "birthPayload": "online", "birthQos": "1"}
    serial = {"serialport": str(port), "serialbaud": 9600, "newline": "\\n"}
    output = {"broker": "broker", "topic": "node-red/line", "qos": "1"}
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", **broker, **birth},
        {"id": "port", "type": "serial-port", **serial},
        {"id": "in", "type": "serial in", "z": "tab", "serial": "port", "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", "z": "tab", "wires": [], **output},
    ]
    settings = {
        "uiHost": "127.0.0.1",
        "httpAdminRoot": False,  # with the next, it runs no web server
        "httpNodeRoot": False,
        "telemetry": {"enabled": False},
        "externalModules": {"autoInstall": False},
    }
    path = rig.write("node-red.js", f"module.exports = {json.dumps(settings)}")
    flows = rig.write("flows.json", json.dumps(flow))
    options: list[str | Path] = ["--no-telemetry", "--userDir", rig.folder, "--settings", path]
    return rig.run("node-red", ["node", installing.node_red_script(), *options, flows])


SERVICE = Contender("rfid-gateway", f"{ROOT}/door/status", f"{ROOT}/door/event", _service)
BARE_LOOP = Contender("bare loop", "bare/status", "bare/line", _bare_loop)
NODE_RED = Contender("Node-RED", "node-red/status", "node-red/line", _node_red)
MQTT_IO = Contender("mqtt-io", "mqtt-io/status", "mqtt-io/stream/door", _mqtt_io)
PEERS = BARE_LOOP, NODE_RED, MQTT_IO
CONTENDERS = SERVICE, *PEERS


def beside_peers(values: dict[Contender, float], show: Callable[[float], str]) -> str:
    return ", ".join(f"{peer.name} {show(values[peer])}" for peer in PEERS)
