"""What the demo shows. All of it is heard from the broker, as any other client would."""

import json
import shlex
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic

import click

from gateway.cli import display
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.dashboard import Dashboard, as_update
from gateway.cli.demonstration.readers import LABEL, READERS, STICKER, DemoReaders
from gateway.cli.options import own_command
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.config.settings import Settings
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import ONLINE, Topics

PATIENCE_S = 30.0
RECONNECT_S = 1.0
BEAT_S = 0.4  # between steps, for the eye


class _Stopped(Exception):
    pass


class Tour:
    def __init__(
        self, settings: Settings, config: Path, readers: DemoReaders, stop: StopRequests
    ) -> None:
        self._mqtt = settings.mqtt
        self._config = config
        self._readers = readers
        self._stop = stop
        self._topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
        # Everything starts offline, and the service logs whatever goes offline later.
        self._dashboard = Dashboard(settings.gateway.id, tells_offline=False)
        self._console = display.make_console()
        self._answered: set[str] = set()

    def run(self) -> None:
        """Until a stop is requested."""
        visits = self._readers.visits()
        with suppress(_Stopped):
            with self._connect() as client:
                self._introduce(client)
                self._invite()
                with suppress(BrokerTrouble):  # the service logs a lost broker
                    self._show_visits(client, visits)
            while not self._stop.count:
                self._stop.sleep(RECONNECT_S)
                with suppress(BrokerTrouble), self._connect() as client:
                    self._show_visits(client, visits)

    def _show_visits(self, client: Client, visits: Iterator[float]) -> None:
        self._follow(client, seconds=1.0)
        for seconds in visits:
            self._follow(client, seconds)

    def _connect(self) -> Client:
        client = Client(self._mqtt)
        client.subscribe(f"{self._topics.root}/#")
        return client

    def _introduce(self, client: Client) -> None:
        readers = self._dashboard.readers
        self._await(client, lambda: self._dashboard.status == ONLINE)
        self._await(client, lambda: all(readers[name].status == ONLINE for name in READERS))
        self._heading("A label is put on the desk. It is written, locked, and written again.")
        self._present(client, "desk", LABEL)
        self._command(client, "desk", "write", block=2, data=b"RFID".hex())
        self._command(client, "desk", "lock", uid=LABEL, block=2)
        self._command(client, "desk", "write", block=2, data="00000000")
        self._command(client, "desk", "read", block=2)
        self._heading("A sticker gets a Home Assistant tag id, and then comes back with it.")
        self._present(client, "kitchen", STICKER)
        self._command(client, "kitchen", "write_ndef", tag_id="demo-coffee")
        self._readers.take("kitchen", STICKER)
        self._await(client, lambda: not readers["kitchen"].resting)
        self._present(client, "kitchen", STICKER)
        self._readers.take("kitchen", STICKER)
        self._await(client, lambda: not readers["kitchen"].resting)

    def _invite(self) -> None:
        topics, broker = self._topics, _mosquitto_options(self._mqtt)
        request = json.dumps({"block": 4, "data": b"Hi!!".hex()})
        config = f"--config {shlex.quote(str(self._config))}"
        self._heading("Try these in another terminal. The label stays on the desk.")
        for line in (
            f"mosquitto_sub {broker} -v -t '{topics.root}/#'",
            f"mosquitto_pub {broker} -t {topics.command('desk', 'write')} -m '{request}'",
            f"{own_command()} send desk read {config}",
            f"{own_command()} watch {config}",
        ):
            display.say(self._console, "  ", line, style="cyan")
        if not shutil.which("mosquitto_sub"):
            display.say(self._console, "The first two need: sudo apt install mosquitto-clients")
        if self._mqtt.username or self._mqtt.tls:
            display.say(self._console, "Export the same RFID_GATEWAY_MQTT__ variables there first.")
        self._heading("Tags now come and go. Ctrl-C stops.")

    def _heading(self, text: str) -> None:
        self._console.print()
        display.say(self._console, text, style="bold")

    def _present(self, client: Client, reader: str, uid: str) -> None:
        self._readers.put(reader, uid)
        self._await(client, lambda: bool(self._dashboard.readers[reader].resting))

    def _command(self, client: Client, reader: str, name: str, **fields: object) -> None:
        topic, request_id = self._topics.command(reader, name), f"demo-{len(self._answered)}"
        self._follow(client, BEAT_S)
        display.say(self._console, f"> {topic} {json.dumps(fields)}", style="dim")
        client.publish(topic, json.dumps({"id": request_id, **fields}))
        self._await(client, lambda: request_id in self._answered)

    def _await(self, client: Client, is_done: Callable[[], bool]) -> None:
        self._follow(client, PATIENCE_S, is_done)
        if not is_done():
            raise click.ClickException(
                f"the demo's gateway is not heard under {self._topics.root}. Check that the "
                "broker's ACL lets this login read and write there."
            )

    def _follow(
        self, client: Client, seconds: float, is_done: Callable[[], bool] = lambda: False
    ) -> None:
        until = monotonic() + seconds
        while monotonic() < until and not is_done():
            if self._stop.count:
                raise _Stopped
            for message in client.receive(TURN_S):
                if message.topic.endswith("/result"):
                    self._answered.add(str(display.as_object(message.payload).get("id")))
                for line in self._dashboard.take(as_update(self._topics, message)):
                    display.say(self._console, line)


def _mosquitto_options(mqtt: MqttSettings) -> str:
    """The password is named, not shown."""
    words = ["-h", mqtt.host, "-p", str(mqtt.port), "-V", "5" if mqtt.protocol == "5" else "311"]
    if mqtt.tls and not mqtt.ca_file:
        words.append("--tls-use-os-certs")
    for option, value in (
        ("--cafile", mqtt.ca_file),
        ("--cert", mqtt.cert_file),
        ("--key", mqtt.key_file or mqtt.cert_file),
        ("-u", mqtt.username),
    ):
        words += [option, str(value)] if value else []
    options = shlex.join(words)
    if mqtt.password_file:
        return f'{options} -P "$(cat {shlex.quote(str(mqtt.password_file))})"'
    return f'{options} -P "$RFID_GATEWAY_MQTT__PASSWORD"' if mqtt.password else options
