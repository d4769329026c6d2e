"""A simulator on a modelled clock: how long exchanges take when the host takes no time."""

from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.wire import Wire

SIMULATOR_OPTIONS = {"skyetek": {"model": "m2"}}  # its default is no real module


class Model:
    def __init__(self, driver: str) -> None:
        self.field = Field()
        self._reader = make_reader(driver, self.field, **SIMULATOR_OPTIONS.get(driver, {}))
        self._wire = Wire(True, self._reader.bits_per_byte)

    def exchange(self, request: bytes) -> tuple[float, bytes]:
        """The wire time and the reply. What overlaps, as an echo does, counts once."""
        reader, wire = self._reader, self._wire
        began = reader.now
        for byte in request:
            reader.now += wire.byte_time(reader.baud)
            reader.receive(bytes([byte]))
            self._react()
        if not wire.outbound and (due := reader.tick(reader.now)):  # silence ends this request
            reader.tick(due)
            self._react()
        reply = b"".join(sent.data for _, sent in wire.outbound)
        reader.now = max([reader.now, *(due for due, _ in wire.outbound)])
        wire.clear()
        return reader.now - began, reply

    def _react(self) -> None:
        self._wire.begin(self._reader.now)
        for step in self._reader.take_steps():
            self._wire.from_reader(step)
