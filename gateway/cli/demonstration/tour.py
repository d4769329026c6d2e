"""What the demo shows. Events and results are heard from the broker, as any other client would.

The list and the history go through the service's socket, as they do for the command line, since
they are shut to somebody else's broker.
"""

import json
import shlex
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from time import monotonic

import click

from gateway.cli import display
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.dashboard import Dashboard, as_update
from gateway.cli.demonstration.cast import CONFIGURED, ENTRIES, TAGS
from gateway.cli.demonstration.readers import DemoReaders
from gateway.cli.display import Payload
from gateway.cli.history import record_line
from gateway.cli.local import LocalClient
from gateway.cli.options import own_command
from gateway.cli.sending.local import Local
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.cli.tags_display import EntryTable
from gateway.config.settings import Settings
from gateway.core.calls import GATEWAY
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import ONLINE, Topics

PATIENCE_S = 30.0
RECONNECT_S = 1.0
BEAT_S = 0.4  # between steps, for the eye


class _Stopped(Exception):
    pass


class Tour:
    def __init__(
        self,
        settings: Settings,
        config: Path,
        readers: DemoReaders,
        password: str | None,
        stop: StopRequests,
    ) -> None:
        """`password` is the page's, if there is a page."""
        self._settings = settings
        self._password = password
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
                self._prepare(client)
                self._show_writing(client)
                self._show_door(client)
                self._show_loan(client)
                self._show_records()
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

    def _prepare(self, client: Client) -> None:
        readers = self._dashboard.readers
        self._await(client, lambda: self._dashboard.status == ONLINE)
        self._await(client, lambda: all(readers[name].status == ONLINE for name in CONFIGURED))
        for tag, entry in ENTRIES.items():
            self._ask(GATEWAY, "tag_set", uid=TAGS[tag].uid, **entry)

    def _show_writing(self, client: Client) -> None:
        self._heading("A label is put on the desk. It is written, locked, and written again.")
        self._present(client, "desk", "label")
        self._command(client, "desk", "write", block=2, data=b"RFID".hex())
        self._command(client, "desk", "lock", uid=TAGS["label"].uid, block=2)
        self._command(client, "desk", "write", block=2, data="00000000")
        self._command(client, "desk", "read", block=2)
        self._heading("A sticker gets a Home Assistant tag id, and then comes back with it.")
        self._present(client, "kitchen", "sticker")
        self._command(client, "kitchen", "write_ndef", tag_id="demo-coffee")
        self._remove(client, "kitchen", "sticker")
        self._tap(client, "kitchen", "sticker")

    def _show_door(self, client: Client) -> None:
        is_secure = find_spec("cryptography") is not None
        self._heading(
            f"The member's fob is enrolled{', and gets keys of its own' if is_secure else ''}."
        )
        self._present(client, "kitchen", "member")
        entry = {"uid": TAGS["member"].uid, "name": "Member", "groups": ["members"]}
        self._ask("kitchen", "enrol", secure=is_secure, **entry)
        self._remove(client, "kitchen", "member")
        self._heading("At the door: the member, a stranger, and a clone of the member's fob.")
        if not is_secure:
            note = "The clone gets in too, since secure tags need: pip install '.[secure]'"
            display.say(self._console, note, style="yellow")
        for tag in ("member", "stranger", "clone"):
            self._tap(client, "door", tag)

    def _show_loan(self, client: Client) -> None:
        self._heading("At the tool store, the member borrows the drill.")
        for tag in ("member", "drill"):
            self._tap(client, "store", tag)

    def _show_records(self) -> None:
        zone = self._settings.hub.zone
        self._heading("The tag list")
        for line in EntryTable(zone).lines(self._ask(GATEWAY, "tag_list")["tags"]):
            display.say(self._console, "  ", line)
        self._heading("The history of the door, newest first")
        for record in self._ask(GATEWAY, "history", door="front")["events"]:
            display.say(self._console, "  ", record_line(record, zone))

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
            f"{own_command()} tags list {config}",
            f"{own_command()} history --tag Drill {config}",
        ):
            display.say(self._console, "  ", line, style="cyan")
        if not shutil.which("mosquitto_sub"):
            display.say(self._console, "The first two need: sudo apt install mosquitto-clients")
        if self._mqtt.username or self._mqtt.tls:
            display.say(self._console, "Export the same RFID_GATEWAY_MQTT__ variables there first.")
        if web := self._settings.web:
            self._heading("Open the web page. On its Demo screen you move the tags yourself.")
            display.say(self._console, f"  Address:  {web.url}", style="cyan")
            display.say(self._console, f"  Password: {self._password}", style="cyan")
        else:
            self._heading("The web page needs more packages: pip install '.[web]'")
        self._heading("Tags now come and go. Ctrl-C stops.")

    def _heading(self, text: str) -> None:
        self._console.print()
        display.say(self._console, text, style="bold")

    def _present(self, client: Client, reader: str, tag: str) -> None:
        self._readers.put(reader, tag)
        self._await(client, lambda: bool(self._dashboard.readers[reader].resting))

    def _remove(self, client: Client, reader: str, tag: str) -> None:
        self._readers.take(tag)
        self._await(client, lambda: not self._dashboard.readers[reader].resting)

    def _tap(self, client: Client, reader: str, tag: str) -> None:
        self._present(client, reader, tag)
        self._remove(client, reader, tag)

    def _ask(self, target: str, command: str, **fields: object) -> Payload:
        """The result of a command that goes through the socket, and must succeed."""
        try:
            with LocalClient(self._settings.state_dir) as service:
                result = Local(service, self._stop).ask(target, command, fields)
        except (OSError, click.ClickException) as error:
            result = {"error": {"message": str(error)}}
        if self._stop.count:
            raise _Stopped
        if "error" in result:
            raise click.ClickException(f"the demo's {command} failed: {result['error']['message']}")
        return result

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
