"""The conversation about a reader that cannot be asked, and is known by what it sends for a tag."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from math import ceil
from time import monotonic
from typing import Protocol

from gateway.basics.text import printable
from gateway.finding import guessing, probing
from gateway.finding.guessing import Guess, Trust
from gateway.finding.probing import Finding
from gateway.ports.base import Port
from gateway.ports.opening import open_port

BAUDS = (9600, 19200, 38400, 57600, 115200, 4800, 2400)
BOOT_S = 2.5  # Opening the port restarts an Arduino, and its boot loader takes up to 2 s.
LONGEST_BOOT_S = 9.0  # with a second to spare, this is the most that settle_ms takes
MOST_QUESTIONS = 4
SHORTEST_TEXT = 5  # bytes; fewer are printable by chance now and then, at a wrong baud rate
HEX_OR_DECIMAL = "[0-9A-Fa-f]{6,}"


class Dialogue(Protocol):
    """With the person who holds the tag. If it is unattended, each question takes its default."""

    unattended: bool

    def say(self, text: str) -> None: ...

    def confirm(self, question: str, default: bool) -> bool: ...

    def prompt(self, question: str, default: str, parse: Callable[[str], str]) -> str:
        """`parse` raises ValueError for an answer that will not do."""


class Listener:
    """Listens to one port, at one baud rate after another. It sends nothing."""

    def __init__(self, talk: Dialogue, address: str, drivers: Sequence[str]) -> None:
        self.heard = b""  # what it could not use: text if there was any, else the first bytes
        self.heard_baud = 0
        self._talk = talk
        self._address = address
        self._drivers = drivers
        self._baud = 0
        self._refused: set[str] = set()
        self._boot_message = b""
        self._boot_s = 0.0

    def find(self, patience_s: float) -> Finding | None:
        """Raises PortError."""
        request = "Nothing answered, but some readers only talk. Hold a tag to it now"
        for baud in BAUDS[: None if probing.has_baud(self._address) else 1]:
            self._baud, self._boot_message = baud, b""
            with closing(open_port(self._address, baud)) as port:
                opened_at = monotonic()
                if finding := self._wait_out_boot(port, opened_at):
                    return finding
                self._talk.say(f"{request} (listening for {patience_s:g} s at {baud} baud).")
                finding, is_garbled = self._wait_for_tag(port, opened_at, patience_s)
            if not is_garbled:
                return finding
            request = "That was unreadable. Take the tag away, and hold it there again"
        return None

    def _wait_out_boot(self, port: Port, opened_at: float) -> Finding | None:
        """Only a frame with a check byte counts meanwhile, since no boot message has one."""
        while "line" in self._drivers and (
            burst := probing.overhear(port, opened_at + BOOT_S - monotonic())
        ):
            for guess in guessing.guesses(burst, self._drivers)[:1]:
                if guess.driver != "line":
                    return self._finding(guess, burst)
            self._set_aside(burst, monotonic() - opened_at)
        return None

    def _wait_for_tag(
        self, port: Port, opened_at: float, patience_s: float
    ) -> tuple[Finding | None, bool]:
        """The finding, and whether another baud rate is worth a try."""
        deadline = monotonic() + patience_s
        doubtful = [  # A tag may have come before we asked for it.
            (guess, self._boot_message)
            for guess in self._guesses(self._boot_message)
            if guess.trust in (Trust.CERTAIN, Trust.LIKELY)
        ]
        longest = 0
        while burst := probing.overhear(port, deadline - monotonic()):
            after_s, guesses = monotonic() - opened_at, self._guesses(burst)
            for guess in guesses:
                if guess.trust is Trust.UNLIKELY:  # A slow board may only now have started.
                    doubtful.insert(0, (guess, burst))
                    continue
                asked_at = monotonic()
                if self._is_accepted(guess):
                    return self._finding(guess, burst), False
                deadline += monotonic() - asked_at
            self._set_aside(burst, after_s)
            if not guesses and not guessing.is_text(burst):
                return None, True
            if guesses and self._refused:
                self._talk.say("Still listening.")
            longest = max(longest, len(burst))
        for guess, burst in doubtful[:1]:
            if self._confirm(guess, default=False):
                return self._finding(guess, burst), False
        return None, 0 < longest < SHORTEST_TEXT

    def _guesses(self, heard: bytes) -> list[Guess]:
        return guessing.guesses(heard, self._drivers)

    def _set_aside(self, burst: bytes, after_s: float) -> None:
        if after_s <= LONGEST_BOOT_S:
            self._boot_message, self._boot_s = self._boot_message + burst, after_s
        if not self.heard or guessing.is_text(burst):
            self.heard, self.heard_baud = burst, self._baud

    def _is_accepted(self, guess: Guess) -> bool:
        if guess.trust is Trust.CERTAIN:
            return True
        # Any device that prints text would pass for a reader, unless the user has named the driver.
        if (
            list(self._drivers) == ["line"]
            and "pattern" not in guess.settings
            and not self._refused
        ):
            return True
        return self._confirm(guess, default=guess.trust is Trust.LIKELY)

    def _confirm(self, guess: Guess, default: bool) -> bool:
        if self._talk.unattended:
            return default
        if guess.tag in self._refused or len(self._refused) >= MOST_QUESTIONS:
            return False
        what = guess.tag if "pattern" in guess.settings else "that"
        question = f'It sent "{printable(guess.line, 80)}". Is {what} the id of your tag?'
        if self._talk.confirm(question, default):
            return True
        self._refused.add(guess.tag)
        return False

    def _finding(self, guess: Guess, burst: bytes) -> Finding:
        settings, tag = dict(guess.settings), guess.tag
        if guess.driver == "line":
            if guessing.may_be_hex(guess):
                settings |= self._hex_or_decimal(guess, burst)
                tag = guessing.read(burst, settings)[-1].plain_id
            if any(other.plain_id != tag for other in guessing.read(self._boot_message, settings)):
                # The service would take the boot message for a tag, at each of its starts.
                settings["settle_ms"] = 1000 * ceil(self._boot_s + 1)
        baud = self._baud if probing.has_baud(self._address) else None
        return Finding(guess.driver, baud, guess.model, settings, tag)

    def _hex_or_decimal(self, guess: Guess, burst: bytes) -> Mapping[str, object]:
        self._talk.say(f"{guess.tag} has only digits, so it may be decimal or hex.")
        default = {"hex": "yes", "decimal": "no"}.get(guessing.likely_format(guess, burst) or "")
        question = "Does this reader print hex, with A to F in other ids? (yes, no or unsure)"
        chosen = self._talk.prompt(question, default or "unsure", _as_format)
        if chosen != "text":
            return {"format": chosen}
        self._talk.say("Its ids are taken as they are printed, which works for both.")
        return {"format": "text", "pattern": guess.settings.get("pattern", HEX_OR_DECIMAL)}


def _as_format(answer: str) -> str:
    formats = {"y": "hex", "h": "hex", "n": "decimal", "d": "decimal", "u": "text"}
    try:
        return formats[answer.strip().lower()[:1]]
    except KeyError:
        raise ValueError("answer yes, no or unsure.") from None
