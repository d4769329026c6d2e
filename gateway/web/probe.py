"""Looking for a reader on one port, as `init` does, but with nobody to answer questions."""

import threading
from collections.abc import Callable, Sequence

from gateway.basics.errors import Code, CommandError, PortError
from gateway.finding import guessing, probing
from gateway.finding.listening import Listener
from gateway.finding.probing import Finding
from gateway.ports.opening import is_hidraw

TAG_PATIENCE_S = 15.0


class _Unattended:
    """Each step of the search passes through `say`, so that is where it can be ended."""

    unattended = True

    def __init__(self, is_abandoned: threading.Event) -> None:
        self._is_abandoned = is_abandoned

    def say(self, text: str) -> None:
        if self._is_abandoned.is_set():
            raise CommandError(Code.CANCELLED, "The page has gone away.")

    def confirm(self, question: str, default: bool) -> bool:
        return default

    def prompt(self, question: str, default: str, parse: Callable[[str], str]) -> str:
        return parse(default)


def probe(
    address: str, drivers: Sequence[str], listen: bool, is_abandoned: threading.Event
) -> Finding:
    """Blocks. With `listen` it sends nothing. Raises CommandError."""
    talk, finding = _Unattended(is_abandoned), None
    advice = "Check its power and cable. A reader that only talks is found by listening for a tag."
    try:
        if not listen:
            finding = probing.query(address, drivers, talk.say)
        elif not is_hidraw(address) and set(drivers) & set(guessing.DRIVERS):
            listener = Listener(talk, address, drivers)
            finding = listener.find(TAG_PATIENCE_S)
            advice = "Nothing came from it. Hold a tag to the reader while the gateway listens."
            if listener.heard:
                advice = "Bytes came from it, but no tag's id. Set the reader up by hand."
    except PortError as error:
        raise CommandError(Code.READER_ERROR, str(error).strip()) from None
    if not finding:
        raise CommandError(Code.NOT_FOUND, f"No reader was recognised on {address}. {advice}")
    return finding
