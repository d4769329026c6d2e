"""rfid-gateway watch"""

from collections.abc import Callable, Iterable
from pathlib import Path
from time import monotonic

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from gateway.cli import display
from gateway.cli.board import Board
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.options import config_option, load_settings
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics

RECONNECT_S = 0.5
SETTLE_S = 1.0  # for the retained topics to arrive
REDRAW_S = 0.2

Show = Callable[[Iterable[Text]], None]


@click.command()
@config_option
def watch(config_path: Path | None) -> None:
    """Show readers, tags and events live, until Ctrl-C.

    It listens on the broker, so the service keeps running. Piped, it prints a line an event.

    \b
    Examples:
      rfid-gateway watch
      rfid-gateway watch --config rfid-gateway.toml | grep arrived
    """
    settings = load_settings(config_path)
    watcher = Watcher(settings.mqtt, Topics(settings.mqtt.base_topic, settings.gateway.id))
    console = display.make_console()
    if console.is_terminal and console.file.isatty() and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False, screen=True) as live:
            watcher.follow(_as_table(watcher, live))
    else:
        watcher.follow(_as_lines(console))


class Watcher:
    def __init__(self, mqtt: MqttSettings, topics: Topics) -> None:
        self.board = Board(topics)
        self._mqtt = mqtt
        self._topics = topics
        self._client: Client | None = self._connect()  # a broker that never worked is an error
        self._stop = StopRequests()

    def follow(self, show: Show) -> None:
        """Calls `show` several times a second, with the new lines."""
        while not self._stop.count:
            try:
                if not self._client:
                    self._stop.sleep(RECONNECT_S)
                    self._client = self._connect()
                    show([self.board.note("broker", Text("connected again", "green"))])
                with self._client as client:
                    self._listen(client, show)
            except BrokerTrouble as trouble:
                lost, self._client = self._client, None
                self.board.forget()
                cause = display.safe(f"{trouble.message} Trying again.", "red", limit=None)
                show([self.board.note("broker", cause)] if lost else [])

    def heading(self) -> Text:
        status = display.state(self.board.status or "not heard")
        if not self._client:
            status = Text("no broker", "red")
        where = f"{self._topics.root} on {self._mqtt.address}: "
        return Text.assemble(display.safe(where, "bold"), status, ("   Ctrl-C quits", "dim"))

    def _connect(self) -> Client:
        client = Client(self._mqtt)
        client.subscribe(f"{self._topics.root}/#")
        return client

    def _listen(self, client: Client, show: Show) -> None:
        settled_at: float | None = monotonic() + SETTLE_S
        while not self._stop.count:
            lines = [line for news in client.receive(TURN_S) for line in self.board.take(news)]
            if settled_at and monotonic() > settled_at:
                settled_at = None
                if not self.board.status:
                    cure = "is not on this broker. Start it, or check gateway.id."
                    lines.append(self.board.note(self._topics.gateway, Text(f"gateway {cure}")))
            show(lines)


def _as_lines(console: Console) -> Show:
    def show(lines: Iterable[Text]) -> None:
        for line in lines:
            display.say(console, line)

    return show


def _as_table(watcher: Watcher, live: Live) -> Show:
    drawn: object = None
    due = 0.0

    def show(_lines: Iterable[Text]) -> None:
        nonlocal drawn, due
        size = live.console.size
        if monotonic() >= due and drawn != (watcher.board.changes, size):
            drawn, due = (watcher.board.changes, size), monotonic() + REDRAW_S
            live.update(watcher.board.render(watcher.heading(), size.height), refresh=True)

    return show
