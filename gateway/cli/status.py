"""rfid-gateway status"""

import json
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.text import Text

from gateway.cli import display
from gateway.cli.broker import Client
from gateway.cli.display import Payload, safe
from gateway.cli.local import find_service
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.local import Local
from gateway.cli.stopping import StopRequests
from gateway.config.settings import Settings
from gateway.core.calls import GATEWAY
from gateway.mqtt.topics import ONLINE, Topics, door_level


@click.command()
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print it as one line of JSON.")
def status(config_path: Path, as_json: bool) -> None:
    """Show the readers, the broker, the doors and the counters, once.

    The exit status is 1 if the gateway is not running.

    \b
    Examples:
      sudo rfid-gateway status
      sudo rfid-gateway status --json | jq .readers
    """
    settings = load_settings(config_path)
    if client := find_service(settings, config_path):
        with client:
            result = Local(client, StopRequests()).ask(GATEWAY, "status", {})
        if "error" in result:
            raise click.ClickException(display.outcome_text(result).plain)
        report = display.details_of(result)
    else:
        report = _from_broker(settings)
    if as_json:
        click.echo(json.dumps(report))
    else:
        _show(display.make_console(), report)


def _from_broker(settings: Settings) -> Payload:
    """As much of the report as the retained topics hold."""
    topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
    leaves = ("status", "info", "state", "tags")
    with Client(settings.mqtt) as client:
        kept = client.retained(
            topics.status,
            topics.info,
            topics.of(door_level("+"), "state"),
            *(topics.of("+", x) for x in leaves),
        )
    if kept.get(topics.status) != ONLINE.encode():
        raise click.ClickException(
            f'the gateway "{topics.gateway}" is not running, or not on the broker at '
            f"{client.address}."
        )

    def payload(topic: str) -> dict[str, Any]:
        return dict(display.as_object(kept.get(topic, b"")))

    def reader(name: str) -> Payload:
        status = kept[topics.of(name, "status")].decode(errors="replace")
        info, state, tags = (payload(topics.of(name, leaf)) for leaf in leaves[1:])
        return {"status": status, **info, "state": state, **tags}

    info = payload(topics.info)
    names = [name for name, leaf in map(topics.split, kept) if leaf == "status"]
    broker = {key: info.pop(key) for key in ("health", "outbox_error") if key in info}
    return {
        "gateway": topics.gateway,
        **{key: value for key, value in info.items() if key != "instance"},
        "readers": {name: reader(name) for name in sorted(names)},
        "doors": {
            topic.split("/")[-2]: {"state": payload(topic)}
            for topic in kept
            if topic.startswith(f"{topics.root}/{door_level('')}")
        },
        "mqtt": {"status": ONLINE, "address": client.address, **broker},
    }


def _show(console: Console, report: Payload) -> None:
    def detail(text: Text) -> None:
        if text:
            display.say(console, "  ", text)

    def faults_and_counters(part: Payload) -> None:
        for key in part:
            if key.endswith("error") and key != "last_error":
                detail(safe(part[key], "red", limit=None))
        if isinstance(health := part.get("health"), dict):
            detail(safe(", ".join(f"{k} {v}" for k, v in health.items()), "dim", limit=None))

    up = f", up for {_duration(report['uptime_s'])}" if "uptime_s" in report else ""
    display.say(console, f"{report['gateway']}: version {report.get('version')}{up}", style="bold")
    faults_and_counters(report)
    broker = report.get("mqtt", {})
    display.say(console, f"Broker {broker.get('address')}  ", display.state(broker.get("status")))
    faults_and_counters(broker)
    if web := report.get("web"):
        display.say(console, f"Page {web['url']}")
        faults_and_counters(web)
    for name, reader in report["readers"].items():
        model = reader.get("model") or reader.get("driver", "")
        paused = "  paused" if reader["state"].get("paused") else ""
        display.say(
            console, f"Reader {name}  ", display.state(reader["status"]), f"{paused}  {model}"
        )
        faults_and_counters(reader)
        for tag in display.objects_in(reader.get("tags")):
            detail(Text("in the field  ") + display.tag_text(tag))
    for name, door in report.get("doors", {}).items():
        display.say(console, f"Door {name}  ", display.door_text(door["state"]))
        faults_and_counters(door["state"])


def _duration(seconds: int) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length} {unit}"
    return f"{seconds} s"
