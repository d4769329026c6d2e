"""The relay, the LEDs, the buzzer and the inputs."""

from math import inf
from time import monotonic

from gateway.basics.errors import ReaderError
from gateway.readers.gis.channel import Channel
from gateway.readers.gis.frames import Command

RELAY = 0x01
OUTPUTS = {"relay": RELAY, "buzzer": 0x10, "led_red": 0x20, "led_green": 0x40, "led_yellow": 0x80}
INPUT_POLL_S = 0.1


class Pins:
    """The device has no timer for its outputs, so each pulse is ended from here."""

    def __init__(self, channel: Channel, state: dict[str, bool], inputs: int) -> None:
        self.outputs: tuple[str, ...] = ()
        self.inputs = tuple(f"input_{number}" for number in range(inputs))
        self._channel = channel
        self._state = state
        self._ends: dict[int, float] = {}  # by bit
        self._ending = False
        self._inputs_due = inf

    def connect(self) -> None:
        """Releases the relay, which a process that was killed may have left on."""
        if self._channel.run_if_known(Command.SET_IO, bytes([RELAY, 0])) is not None:
            self.outputs = tuple(OUTPUTS)
            self._note(RELAY, False)
        if self.inputs:
            if self._channel.run_if_known(Command.READ_IO) is None:
                raise ReaderError("this device has no inputs. Take out the setting `inputs`")
            self._read_inputs()

    def set(self, bit: int, on: bool, pulse_s: float | None) -> None:
        self.end_pulses()
        self._ends.pop(bit, None)
        try:
            self._channel.run(Command.SET_IO, bytes([bit, bit if on else 0]))
        except ReaderError:
            self._ends[bit] = -inf  # it may be on although the command fails
            raise
        self._note(bit, on)
        if on and pulse_s:
            self._ends[bit] = monotonic() + pulse_s

    def end_pulses(self) -> None:
        """Called before every request."""
        if self._ends and not self._ending:
            now = monotonic()
            self._switch_off(sum(bit for bit, end in self._ends.items() if end <= now))

    def tend(self) -> float:
        self.end_pulses()
        if monotonic() >= self._inputs_due:
            self._read_inputs()
        return min([self._inputs_due, *self._ends.values()])

    def release(self) -> None:
        if self.outputs:
            self._switch_off(sum(self._ends) | RELAY)

    def _switch_off(self, bits: int) -> None:
        if not bits:
            return
        self._ending = True
        try:
            self._channel.insist(Command.SET_IO, bytes([bits, 0]))
        finally:
            self._ending = False
        self._ends = {bit: end for bit, end in self._ends.items() if not bit & bits}
        self._note(bits, False)

    def _note(self, bits: int, on: bool) -> None:
        self._state.update((name, on) for name, bit in OUTPUTS.items() if bit & bits)

    def _read_inputs(self) -> None:
        levels = self._channel.run(Command.READ_IO, size=1)[0]
        self._state.update((name, bool(levels >> n & 1)) for n, name in enumerate(self.inputs))
        self._inputs_due = monotonic() + INPUT_POLL_S
