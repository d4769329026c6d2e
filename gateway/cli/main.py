"""The `rfid-gateway` command."""

import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import click

from gateway import __version__
from gateway.basics.text import did_you_mean, printable

# Each is a module here with a command of that name, imported only when it is used.
COMMANDS = (
    "backup",
    "batch",
    "check",
    "demo",
    "dump",
    "history",
    "init",
    "password",
    "reload",
    "restore",
    "run",
    "send",
    "simulate",
    "status",
    "tags",
    "watch",
)


def _import_structlog_without_rich() -> None:
    """It would load most of rich, for a kind of traceback that we never show."""
    if "rich" in sys.modules:
        return
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        import_module("structlog")
    finally:
        del sys.modules["rich"]


@contextmanager
def _for_good() -> Iterator[None]:
    """Modules never become garbage. Searching them slows the start, and later stalls events."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with _for_good():
            _import_structlog_without_rich()
            command: click.Command = getattr(import_module(f"gateway.cli.{cmd_name}"), cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if hint := args[0] not in COMMANDS and did_you_mean(args[0], COMMANDS):
            ctx.fail(f'There is no command "{printable(args[0], 40)}".{hint}')
        return super().resolve_command(ctx, args)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rfid-gateway")
def main() -> None:
    """RFID readers to MQTT and Home Assistant.

    \b
    Examples:
      rfid-gateway demo              try it, with no hardware
      rfid-gateway init              find readers, write rfid-gateway.toml
      rfid-gateway run               run the service
      rfid-gateway watch             see its readers and tags
      rfid-gateway send door read    read the tag on the reader "door"
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has UTF-8
