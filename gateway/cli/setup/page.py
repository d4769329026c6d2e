"""The conversation about the web page. It comes last, when the file is already written."""

import socket
import stat
from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.basics.text import printable
from gateway.cli.options import load_settings
from gateway.cli.password import ask_password, store_password
from gateway.cli.setup.dialogue import Dialogue
from gateway.config import editing, sources
from gateway.config.sources import Table
from gateway.web.settings import WebSettings


def offer_page(talk: Dialogue, path: Path) -> None:
    try:
        if not talk.confirm("Turn on the web page, to manage tags in a browser?", default=False):
            return
        table = _ask(talk)
        password = ask_password()
    except click.Abort:  # Piped answers may end before this question, and that means no.
        talk.say()
        return
    try:
        editing.change(path, sources.read_file(path), {"web": table})
        if table["edit_config"] and path.absolute() == sources.SYSTEM_FILE:
            path.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWGRP)  # the service's group
    except (ConfigError, OSError) as error:
        cause = f"{(error.strerror or 'error').lower()}." if isinstance(error, OSError) else error
        raise click.ClickException(printable(f"cannot add [web] to {path}: {cause}")) from None
    store_password(load_settings(path), path, password)
    url = WebSettings.model_validate(table).url
    name = f"{socket.gethostname().partition('.')[0]}.local"
    talk.say(f"The page will be at {url.replace('0.0.0.0', name)}", style="green")


def _ask(talk: Dialogue) -> Table:
    is_open = talk.confirm("May other devices on the network reach it, such as a phone?", False)
    if is_open:
        talk.warn("Without TLS, others on the network can read its password. See docs/web.md.")
    may_edit = talk.confirm("May it change the configuration?", default=False)
    return {"host": "0.0.0.0" if is_open else "127.0.0.1", "edit_config": may_edit}
