"""rfid-gateway demo"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.basics.logs import LogSettings, set_up_logging
from gateway.cli.broker import BrokerTrouble
from gateway.cli.demonstration import broker_cleanup, cast
from gateway.cli.demonstration.configuration import configure, set_new_password
from gateway.cli.demonstration.readers import DemoReaders
from gateway.cli.demonstration.tour import Tour
from gateway.cli.options import broker_address, configuring
from gateway.cli.stopping import StopRequests
from gateway.config.settings import Settings
from gateway.config.sources import Table
from gateway.service import Service

if TYPE_CHECKING:
    from fastapi import APIRouter

_LOGIN_HINT = (
    "The demo takes its [mqtt] settings from the environment, as in "
    "RFID_GATEWAY_MQTT__USERNAME and RFID_GATEWAY_MQTT__PASSWORD."
)


@click.command()
@click.option(
    "--broker",
    metavar="HOST:PORT",
    callback=broker_address,
    help="Use this broker, such as Home Assistant's, and not an embedded one.",
)
def demo(broker: Table | None) -> None:
    """Run the service on simulated readers and tags.

    It needs no hardware, broker or configuration. It shows a door, a loan, the tag list and the
    history, and serves the web page. With --broker, the readers appear in Home Assistant under
    the gateway "demo", and are removed when the demo stops.

    \b
    Examples:
      rfid-gateway demo
      export RFID_GATEWAY_MQTT__USERNAME=rfid RFID_GATEWAY_MQTT__PASSWORD=secret
      rfid-gateway demo --broker homeassistant.local:1883
    """
    stop = StopRequests()
    set_up_logging(LogSettings(level="warning"))
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rfid-demo-")))
        readers = DemoReaders(folder, cleanup)
        mqtt = broker or _start_own_broker()
        config = folder / "demo.toml"
        with configuring():
            settings = configure(config, cast.tables(readers.ports), mqtt, is_own_broker=not broker)
        if broker:
            _use_other_broker(settings, cleanup)
        click.echo(f"Simulated readers, the real service, and a broker at {settings.mqtt.address}.")
        service, password = Service(settings, config), None
        if settings.web:
            password = set_new_password(settings)
            service.demo_routes = lambda: _panel_routes(readers)
        _perform(service, Tour(settings, config, readers, password, stop), stop)


def _panel_routes(readers: DemoReaders) -> "APIRouter":
    from gateway.cli.demonstration.panel import panel_routes

    return panel_routes(readers)


def _start_own_broker() -> Table:
    try:
        from gateway.cli.demonstration.embedded import start_broker
    except ImportError:
        raise click.ClickException(
            "the demo's own broker (amqtt) is not installed. In the project's folder, run "
            "make demo or pip install '.[demo]'; or name another broker with --broker."
        ) from None
    return start_broker()


def _use_other_broker(settings: Settings, cleanup: ExitStack) -> None:
    try:
        broker_cleanup.refuse_if_running(settings)
    except BrokerTrouble as trouble:
        raise click.ClickException(f"{trouble.message}\n{_LOGIN_HINT}") from None
    cleanup.callback(_leave, settings)
    click.echo("In Home Assistant, the demo's scans fire any automation that takes every tag.")


def _leave(settings: Settings) -> None:
    try:
        broker_cleanup.clear_topics(settings)
    except BrokerTrouble as trouble:
        note = f"The demo's topics may be left: {trouble.message} Its next run clears them."
    else:
        note = "The demo's devices and topics are removed. Its tags stay in Settings > Tags."
    click.echo(note, err=True)


def _perform(service: Service, tour: Tour, stop: StopRequests) -> None:
    """Whichever of the two ends, the other follows."""
    stop.then = service.stop
    if stop.count:
        return
    with ThreadPoolExecutor(1) as pool:
        touring = pool.submit(tour.run)
        touring.add_done_callback(lambda _: service.stop())
        try:
            healthy = service.run()
        finally:
            stop.add()
        touring.result()
    if not healthy:
        raise SystemExit(1)
