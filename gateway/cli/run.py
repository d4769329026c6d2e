"""rfid-gateway run"""

from pathlib import Path

import click

from gateway.basics.logs import set_up_logging
from gateway.cli.options import config_option, load_settings, on_stop_signal
from gateway.service import Service


@click.command()
@config_option
def run(config_path: Path | None) -> None:
    """Run the service until it is stopped.

    \b
    Example:
      rfid-gateway run --config rfid-gateway.toml
    """
    settings = load_settings(config_path)
    set_up_logging(settings.log)
    service = Service(settings)
    on_stop_signal(service.stop)
    if not service.run():
        raise SystemExit(1)
