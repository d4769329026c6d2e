"""rfid-gateway password"""

import sys
from pathlib import Path

import click

from gateway.basics.errors import CommandError
from gateway.basics.text import printable
from gateway.cli.local import find_service
from gateway.cli.options import config_option, load_settings
from gateway.cli.state import as_owner_of, state_dir_of
from gateway.config.settings import Settings
from gateway.web.password import LONGEST, PasswordFile, check_new, hash_of


@click.command()
@config_option
def password(config_path: Path) -> None:
    """Set the web page's password, and log everybody out.

    On a terminal it asks twice. Otherwise it takes the first line of standard
    input. It counts at once, whether the service runs or not.

    \b
    Examples:
      sudo rfid-gateway password
      rfid-gateway password --config rfid-gateway.toml
    """
    settings = load_settings(config_path)
    store_password(settings, config_path, ask_password() if sys.stdin.isatty() else _first_line())
    click.echo("The password is set.")
    if not (settings.web and settings.web.enabled):
        click.echo(printable(f"The page is off. A [web] table in {config_path} turns it on."))


def ask_password() -> str:
    answer: str = click.prompt(
        "A password for the page", hide_input=True, confirmation_prompt=True, value_proc=_checked
    )
    return answer


def store_password(settings: Settings, config_path: Path, new: str) -> None:
    folder = state_dir_of(settings, config_path)
    if client := find_service(settings, config_path):
        with client:
            folder = client.state_dir
    try:
        hashed = hash_of(new)
        with as_owner_of(folder):
            PasswordFile(folder).write(hashed)
    except CommandError as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        message = f"cannot write to {folder}: {error.strerror}. Use sudo if it is the service's."
        raise click.ClickException(printable(message)) from None


def _first_line() -> str:
    try:
        return _checked(sys.stdin.buffer.readline(8 * LONGEST).decode("utf-8-sig").rstrip("\r\n"))
    except UnicodeError:
        raise click.UsageError("the password must be UTF-8.") from None


def _checked(text: str) -> str:
    try:
        check_new(text)
    except ValueError as error:
        raise click.UsageError(f"the password {error}.") from None
    return text
