"""Questions, which take their defaults when nobody is there to ask."""

from collections.abc import Callable
from typing import TypeVar

import click

from gateway.cli import display
from gateway.config.settings import topic_name

T = TypeVar("T")


class Dialogue:
    def __init__(self, unattended: bool) -> None:
        self.unattended = unattended
        self.console = display.make_console()

    def say(self, text: str = "", style: str = "") -> None:
        display.say(self.console, text, style=style)

    def warn(self, text: str) -> None:
        self.say(text, style="yellow")

    def confirm(self, question: str, default: bool) -> bool:
        return default if self.unattended else click.confirm(question, default=default)

    def prompt(self, question: str, default: str, parse: Callable[[str], T]) -> T:
        """Asks again for as long as `parse` raises BadParameter or ValueError."""

        def parsed(text: str) -> T:
            try:
                return parse(text)
            except ValueError as error:
                raise click.BadParameter(str(error)) from None

        if self.unattended:
            return parse(default)
        answer: T = click.prompt(question, default=default, value_proc=parsed)
        return answer


def as_name(text: str) -> str:
    try:
        return topic_name(text)
    except ValueError as error:
        raise click.BadParameter(f"a name {error}.") from None
