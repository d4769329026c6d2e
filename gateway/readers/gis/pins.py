"""The relay, the LEDs, the buzzer and the inputs."""

from math import inf
from time import monotonic

from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.readers.gis.channel import Channel
from gateway.readers.gis.frames import Command
from gateway.readers.gis.settings import GisSettings

RELAY = 0x01
OUTPUTS = {"relay": RELAY, "buzzer": 0x10, "led_red": 0x20, "led_green": 0x40, "led_yellow": 0x80}
INPUT_POLL_S = 0.1

# When each bit's pulse ends, by port and address: a pulse can outlast its connection.
_pulse_ends: dict[tuple[str, int], dict[int, float]] = {}


class Pins:
    """The device has no timer for its outputs, so each pulse is ended from here."""

    def __init__(self, channel: Channel, state: dict[str, bool], settings: GisSettings) -> None:
        self.outputs: tuple[str, ...] = ()
        self.inputs = tuple(f"input_{number}" for number in range(settings.inputs))
        self._channel = channel
        self._state = state
        self._ends = _pulse_ends.setdefault((settings.port, settings.address), {})
        self._ends.update(dict.fromkeys(self._ends, -inf))  # before this connection's first request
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
            reply = self._channel.run_if_known(Command.SET_IO, bytes([bit, bit if on else 0]))
        except (ReaderError, PortError):
            self._ends[bit] = -inf  # it may be on although the command fails
            raise
        if reply is None:
            raise CommandError(Code.UNSUPPORTED, "This device refuses to set the output.")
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
        if not self.outputs:
            return
        bits = sum(self._ends) | RELAY
        try:
            self._switch_off(bits)
        except ReaderError:
            self._channel.send_blindly(Command.SET_IO, bytes([bits, 0]))  # the last chance
            raise

    def _switch_off(self, bits: int) -> None:
        if not bits:
            return
        self._ending, off = True, bytes([bits, 0])
        # Only a device that was put in the place of another can lack the command.
        run = self._channel.run if self.outputs else self._channel.run_if_known
        try:
            if not self._channel.wire.in_step:
                self._channel.send_blindly(Command.SET_IO, off)
            run(Command.SET_IO, off)
        finally:
            self._ending = False
        for bit in [bit for bit in self._ends if bit & bits]:
            del self._ends[bit]
        self._note(bits, False)

    def _note(self, bits: int, on: bool) -> None:
        self._state.update((name, on) for name, bit in OUTPUTS.items() if bit & bits)

    def _read_inputs(self) -> None:
        levels = self._channel.run(Command.READ_IO, size=1)[0]
        self._state.update((name, bool(levels >> n & 1)) for n, name in enumerate(self.inputs))
        self._inputs_due = monotonic() + INPUT_POLL_S
