"""rfid-gateway run"""

import signal
from contextlib import ExitStack
from pathlib import Path

import click

from gateway import __version__
from gateway.basics.folder_lock import FolderInUse
from gateway.basics.logs import flush_log, set_up_logging
from gateway.basics.text import printable
from gateway.cli.options import config_option, load_settings
from gateway.cli.stopping import USUAL_SIGNALS, on_stop_signal
from gateway.config.settings import Settings
from gateway.ports.trace import Trace
from gateway.ports.trace_file import TraceFile
from gateway.service import Service


@click.command()
@config_option
@click.option(
    "--trace",
    "trace_path",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    metavar="FILE",
    help="Record the bytes to and from each reader, with keys and passwords masked.",
)
def run(config_path: Path, trace_path: Path | None) -> None:
    """Run the service until it is stopped. SIGHUP reloads the configuration.

    \b
    Examples:
      rfid-gateway run
      rfid-gateway run --config rfid-gateway.toml --trace wire.jsonl
    """
    settings = load_settings(config_path)
    set_up_logging(settings.log)
    with ExitStack() as cleanup:
        cleanup.callback(flush_log)
        if trace_path:
            trace = Trace(cleanup.enter_context(_trace_file(trace_path, settings)))
            service = Service(settings, config_path, trace.wrap)
        else:
            service = Service(settings, config_path)
        raise SystemExit(_serve(service))


def _serve(service: Service) -> int:
    """The exit status. It tells systemd to start the service again after an unusual signal."""
    signals: list[int] = []

    def stop(number: int) -> None:
        signals.append(number)
        service.stop()

    on_stop_signal(stop)
    signal.signal(signal.SIGHUP, lambda *_: service.reload())
    try:
        if not service.run():
            return 1
    except FolderInUse as error:
        raise click.ClickException(printable(str(error))) from None
    return 0 if signals[0] in USUAL_SIGNALS else 128 + signals[0]


def _trace_file(path: Path, settings: Settings) -> TraceFile:
    readers = {
        name: reader.model_dump(mode="json", exclude_unset=True)
        for name, reader in settings.readers.items()
    }
    try:
        return TraceFile(path, {"gateway": __version__, "readers": readers})
    except OSError as error:
        cause = error.strerror or "error"
        raise click.BadParameter(
            printable(f"cannot write {path}: {cause}. Name another file."), param_hint="--trace"
        ) from None
