"""A reader's relay, lights and inputs, as a door uses them. The reader's `allow` does not apply."""

import asyncio

from gateway.basics.errors import Code, CommandError
from gateway.core.hub import Hub
from gateway.doors.settings import ReaderPin
from gateway.station.commands.control import Output
from gateway.station.commands.table import COMMANDS
from gateway.station.queue import Job

RELAY = "relay"
SIGNALS = {  # the outputs to pulse, and for how many seconds
    "granted": (("led_green", 1.5), ("buzzer", 0.1)),
    "denied": (("led_red", 1.5), ("buzzer", 0.6)),
}


class ReaderLine:
    """It finds its reader by name each time, since a reload may have replaced that."""

    def __init__(self, hub: Hub, pin: ReaderPin, inverted: bool) -> None:
        self._hub = hub
        self._reader = pin.reader
        self._name = RELAY if pin.number is None else f"input_{pin.number}"
        self._inverted = inverted

    @property
    def level(self) -> bool | None:
        reader = self._hub.readers.get(self._reader)
        level = reader.view.state.get(self._name) if reader and reader.view.online else None
        return None if level is None else level != self._inverted

    @property
    def error(self) -> str | None:
        reader = self._hub.readers.get(self._reader)
        if self.level is not None or reader is None or reader.view.starting:
            return None
        cause = f"has no {self._name}" if reader.view.online else "is offline"
        return f'the reader "{self._reader}" {cause}.'

    def pulse(
        self, seconds: float, sent_after: float, max_age_s: float
    ) -> asyncio.Future[CommandError | None]:
        """The future gets None once the reader has switched it, or else the error."""
        return _pulse(self._hub, self._reader, self._name, seconds, sent_after, max_age_s)

    def halt(self) -> None:
        """The reader's own thread releases its relay."""

    async def stop(self) -> None:
        """It holds nothing."""


def show_outcome(hub: Hub, reader: str, access: str) -> None:
    identity = hub.readers[reader].view.identity if reader in hub.readers else None
    for output, seconds in SIGNALS[access]:
        if identity and output in identity.outputs:
            _pulse(hub, reader, output, seconds, hub.clock.now(), hub.settings.max_age_s)


def _pulse(
    hub: Hub, reader: str, output: str, seconds: float, sent_after: float, max_age_s: float
) -> asyncio.Future[CommandError | None]:
    done: asyncio.Future[CommandError | None] = asyncio.get_running_loop().create_future()
    request = Output(name=output, on=bool(seconds), pulse_s=seconds or None)
    job = Job(COMMANDS["output"], request, hub.clock.now(), sent_after, max_age_s)
    try:
        if reader not in hub.readers:
            raise CommandError(Code.READER_OFFLINE, "The reader has left the configuration.")
        hub.readers[reader].submit(job, lambda _, error: done.set_result(error))
    except CommandError as error:
        done.set_result(error)
    return done
