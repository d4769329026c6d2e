"""rfid-gateway watch"""

from collections.abc import Callable, Iterable
from pathlib import Path
from time import monotonic

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from gateway.cli import display
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.dashboard import Dashboard, as_update
from gateway.cli.local import LocalClient, ServiceGone, find_service
from gateway.cli.options import config_option, load_settings
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.config.settings import Settings
from gateway.core.feed import Update
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics

RECONNECT_S = 0.5
SETTLE_S = 1.0  # for the retained topics to arrive
REDRAW_S = 0.2

Show = Callable[[Iterable[Text]], None]


@click.command()
@config_option
def watch(config_path: Path) -> None:
    """Show readers, tags and events live, until Ctrl-C.

    It listens to the running service, on this machine or through the broker.
    Piped, it prints a line an event.

    \b
    Examples:
      rfid-gateway watch
      rfid-gateway watch --config rfid-gateway.toml | grep arrived
    """
    settings = load_settings(config_path)
    watcher = Watcher(settings, config_path)
    console = display.make_console()
    if console.is_terminal and console.file.isatty() and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False, screen=True) as live:
            watcher.follow(_as_table(watcher, live))
    else:
        watcher.follow(_as_lines(console))


class Watcher:
    def __init__(self, settings: Settings, config_path: Path) -> None:
        self.dashboard = Dashboard(settings.gateway.id)
        self._settings = settings
        self._config_path = config_path
        self._topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
        # At the start, having neither the service nor the broker is an error.
        self._client: Client | LocalClient | None = self._connect()
        self._stop = StopRequests()

    def follow(self, show: Show) -> None:
        """Calls `show` several times a second, with the new lines."""
        while not self._stop.count:
            try:
                self._listen(show)
            except ServiceGone:
                self._client = None
                show(self.dashboard.take(Update("", "status", OFFLINE)))
                self.dashboard.readers.clear()
            except BrokerTrouble as trouble:
                lost, self._client = self._client, None
                self.dashboard.forget()
                cause = display.safe(f"{trouble.message} Trying again.", "red", limit=None)
                show([self.dashboard.note("broker", cause)] if lost else [])

    def heading(self) -> Text:
        status = display.state(self.dashboard.status or "not heard")
        if not self._client:
            status = Text("not connected", "red")
        is_local = isinstance(self._client, LocalClient)
        place = "this machine" if is_local else self._settings.mqtt.address
        where = f"{self._topics.root} on {place}: "
        return Text.assemble(display.safe(where, "bold"), status, ("   Ctrl-C quits", "dim"))

    def _connect(self) -> Client | LocalClient:
        if local := find_service(self._settings, self._config_path):
            return local
        client = Client(self._settings.mqtt)
        client.subscribe(f"{self._topics.root}/#")
        return client

    def _listen(self, show: Show) -> None:
        if not self._client:
            self._stop.sleep(RECONNECT_S)
            self._client = self._connect()
            if isinstance(self._client, Client) and not self.dashboard.status:
                show([self.dashboard.note("broker", Text("connected again", "green"))])
        with self._client as client:
            if isinstance(client, LocalClient):
                self._listen_locally(client, show)
            else:
                self._listen_to_broker(client, show)
        self._client = None

    def _listen_locally(self, client: LocalClient, show: Show) -> None:
        client.send({"watch": True})
        show(self.dashboard.take(Update("", "status", ONLINE)))
        while not self._stop.count:
            updates = [Update(*m["update"]) for m in client.receive(TURN_S) if "update" in m]
            show([line for update in updates for line in self.dashboard.take(update)])

    def _listen_to_broker(self, client: Client, show: Show) -> None:
        settled_at: float | None = monotonic() + SETTLE_S
        while not self._stop.count:
            updates = [as_update(self._topics, message) for message in client.receive(TURN_S)]
            lines = [line for update in updates for line in self.dashboard.take(update)]
            if settled_at and monotonic() > settled_at:
                settled_at = None
                if not self.dashboard.status:
                    cure = "is not on this broker. Start it, or check gateway.id."
                    lines.append(self.dashboard.note(self._topics.gateway, Text(f"gateway {cure}")))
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
        if monotonic() >= due and drawn != (watcher.dashboard.changes, size):
            drawn, due = (watcher.dashboard.changes, size), monotonic() + REDRAW_S
            live.update(watcher.dashboard.render(watcher.heading(), size.height), refresh=True)

    return show
