"""The `rfid-gateway` command."""

from importlib import import_module

import click

from gateway import __version__

# Each is a module here with a command of that name, imported only when it is used.
COMMANDS = ("check", "demo", "run", "simulate")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"gateway.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rfid-gateway")
def main() -> None:
    """RFID readers to MQTT and Home Assistant.

    \b
    Examples:
      rfid-gateway demo
      rfid-gateway run --config rfid-gateway.toml
    """
