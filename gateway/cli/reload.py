"""rfid-gateway reload"""

from pathlib import Path

import click

from gateway.basics.text import printable
from gateway.cli.local import find_service, not_running_here
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.local import Local
from gateway.cli.stopping import StopRequests
from gateway.core.calls import GATEWAY


@click.command()
@config_option
def reload(config_path: Path) -> None:
    """Have the running service apply its changed configuration file.

    It says what has changed, and what needs a restart. A file with a mistake changes nothing,
    and ends this command with status 2.

    \b
    Example:
      sudo rfid-gateway reload
    """
    settings = load_settings(config_path)
    if not (client := find_service(settings, config_path)):
        raise not_running_here(settings)
    with client:
        result = Local(client, StopRequests()).ask(GATEWAY, "reload", {})
    if problems := result.get("problems"):
        click.echo("\n".join(map(printable, problems)), err=True)
        raise SystemExit(2)
    if "error" in result:
        raise click.ClickException(printable(result["error"]["message"]))
    click.echo("Reloaded:" if result["changes"] else "Reloaded. Nothing has changed.")
    for change in result["changes"]:
        click.echo(printable(f"  {change}"))
    for key in result["needs_restart"]:
        click.echo(printable(f"The change to {key} needs a restart."))
