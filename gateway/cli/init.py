"""rfid-gateway init"""

import os
import shlex
from contextlib import suppress
from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.basics.text import printable
from gateway.cli.options import broker_address, configuring, load_settings, own_command
from gateway.cli.setup import writing
from gateway.cli.setup.broker import find_broker, given_settings
from gateway.cli.setup.dialogue import Dialogue, as_name
from gateway.cli.setup.readers import find_readers
from gateway.config import sources
from gateway.config.settings import host_id, topic_name
from gateway.config.sources import Table
from gateway.ports.opening import check_address
from gateway.readers import DRIVERS


def _ports(_ctx: click.Context, _option: click.Parameter, ports: tuple[str, ...]) -> list[str]:
    try:
        return [check_address(port.strip()) for port in ports]
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.option(
    "--config",
    "-c",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help=f"The file to write. Default: the installed service's, else ./{sources.LOCAL_FILE}.",
)
@click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="PORT",
    callback=_ports,
    help="Query this port, without asking, and no other. Repeat it for more readers.",
)
@click.option(
    "--driver",
    type=click.Choice(list(DRIVERS)),
    metavar="DRIVER",
    help=f"Look only for this reader: {', '.join(DRIVERS)}.",
)
@click.option("--broker", metavar="HOST:PORT", callback=broker_address, help="The MQTT broker.")
@click.option("--id", "gateway_id", metavar="NAME", help="The gateway's name in topics.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing. Needs --port.")
@click.option("--force", is_flag=True, help="Replace the file if it exists, and keep a copy.")
@click.option("--add", is_flag=True, help="Add readers to the file, and keep the rest of it.")
def init(
    config_path: Path | None,
    ports: list[str],
    driver: str | None,
    broker: Table | None,
    gateway_id: str | None,
    yes: bool,
    force: bool,
    add: bool,
) -> None:
    """Find readers, test the broker, and write a configuration.

    It asks before it sends anything to a port. With --yes, the broker's login comes from
    RFID_GATEWAY_MQTT__USERNAME and RFID_GATEWAY_MQTT__PASSWORD.

    \b
    Examples:
      rfid-gateway init
      rfid-gateway init --add
      rfid-gateway init --port /dev/ttyUSB0 --config /tmp/found.toml
      rfid-gateway init --yes --port /dev/ttyUSB0 --broker homeassistant.local
    """
    talk, path = Dialogue(unattended=yes), config_path or _default_target()
    drivers = [driver] if driver else list(DRIVERS)
    if add:
        if broker or gateway_id is not None or force:
            raise click.UsageError(
                "--add only adds readers, so it takes no --broker, --id or --force."
            )
        _add_readers(talk, path, ports, drivers)
        return
    gateway_id = None if gateway_id is None else as_name(gateway_id)
    with configuring():
        mqtt = given_settings(broker, path.parent)
    replaces = _check_target(talk, path, force)
    readers = find_readers(talk, ports, drivers, known={})
    mqtt = find_broker(talk, mqtt, path.parent, ask_first=broker is None)
    gateway_id = gateway_id or talk.prompt("The gateway's name in topics", _id_in(path), as_name)
    talk.say()
    _save(talk, path, writing.compose(gateway_id, mqtt, readers), "password" in mqtt, replaces)
    if not yes:
        from gateway.cli.setup.page import offer_page

        offer_page(talk, path)
    _say_what_is_next(talk, path)


def _add_readers(talk: Dialogue, path: Path, ports: list[str], drivers: list[str]) -> None:
    from gateway.config import editing  # Only this needs tomlkit.

    known = {name: reader.port for name, reader in load_settings(path).readers.items()}
    _check_writable(path)
    readers = find_readers(talk, ports, drivers, known)
    tables = writing.reader_tables(readers)
    talk.say()
    try:
        editing.add_readers(path, tables)
    except (ConfigError, OSError) as error:
        for line in tables.strip().split("\n"):  # so that the search was not in vain
            talk.say(line)
        cause = f"{(error.strerror or 'error').lower()}." if isinstance(error, OSError) else error
        raise click.ClickException(printable(f"cannot add this to {path}: {cause}")) from None
    talk.say(f"Added {', '.join(readers)} to {path}.", style="green")
    talk.say("Make the running service take it up:")
    sudo = "sudo " if path.absolute() == sources.SYSTEM_FILE else ""
    talk.say(f"  {sudo}{own_command()} reload{_config_option(path)}", style="cyan")


def _default_target() -> Path:
    """With sudo it is the service's file, even where an earlier try has left a local one."""
    if not os.path.isdir(sources.SYSTEM_FILE.parent):
        return sources.LOCAL_FILE
    may_not = writing.why_unwritable(sources.SYSTEM_FILE)
    return sources.default_path() if may_not else sources.SYSTEM_FILE


def _check_writable(path: Path) -> None:
    if cause := writing.why_unwritable(path):
        raise click.ClickException(printable(f"cannot write {path}: {cause}"))


def _check_target(talk: Dialogue, path: Path, force: bool) -> bool:
    """Whether a file is to be replaced. First, so that nobody answers questions in vain."""
    _check_writable(path)
    if not path.exists():
        return False
    is_blank = False  # as the installer leaves it
    with suppress(ConfigError):
        is_blank = not sources.read_file(path)
    state = "has no settings yet" if is_blank else "exists"
    question = printable(f"{path} {state}. Replace it, and keep a copy?")
    if force or talk.confirm(question, default=is_blank):
        return True
    raise click.ClickException(
        printable(
            f"{path} is left as it is. --add adds a reader to it, --force replaces it, and "
            "--config names another file."
        )
    )


def _id_in(path: Path) -> str:
    """A new id would make new devices in Home Assistant, so the old one is offered."""
    with suppress(ConfigError, KeyError, TypeError, ValueError):
        return topic_name(str(sources.read_file(path)["gateway"]["id"]))
    return host_id()


def _save(talk: Dialogue, path: Path, text: str, secret: bool, replaces: bool) -> None:
    try:
        if not replaces:
            writing.create(path, text, secret)
            private = " It holds a password, so other users cannot read it." if secret else ""
            talk.say(f"Wrote {path}.{private}", style="green")
            return
        backup, was_exposed = writing.replace(path, text, secret)
    except OSError as error:
        cause = (error.strerror or "error").lower()
        raise click.ClickException(printable(f"cannot write {path}: {cause}.")) from None
    talk.say(f"Wrote {path}. What it held is in {backup}.", style="green")
    if was_exposed:
        talk.warn(
            "It holds a password now, so only its owner and group can read it. The service's "
            "user must be one of those."
        )


def _config_option(path: Path) -> str:
    is_default = path.absolute() == sources.default_path().absolute()
    return "" if is_default else f" --config {shlex.quote(str(path))}"


def _say_what_is_next(talk: Dialogue, path: Path) -> None:
    config = _config_option(path)
    start, program = f"{own_command()} run{config}", own_command()
    if path.absolute() == sources.SYSTEM_FILE:
        start, program = "sudo systemctl restart rfid-gateway", f"sudo {program}"
    talk.say("Start the service, and then watch it from another terminal:")
    for line in (start, f"{program} watch{config}"):
        talk.say(f"  {line}", style="cyan")
