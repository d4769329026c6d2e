import asyncio
from unittest.mock import Mock

from gateway.basics.clock import Clock
from gateway.doors import gpio_pins
from gateway.doors.settings import GpioPin
from tests.support.waiting import PATIENCE_S


def test_a_pulse_is_answered_after_an_unexpected_error_and_the_next_one_works(monkeypatch):
    """The events of a door's reader wait for that answer."""
    line, clock = Mock(), Clock()
    line.set.side_effect = [RuntimeError, None]
    monkeypatch.setattr(gpio_pins, "GpioLine", lambda *_: line)
    monkeypatch.setattr(gpio_pins, "RETRY_S", 0)

    async def pulse_twice():
        strike = gpio_pins.GpioWorker(GpioPin(17), True, False, clock, lambda: None)
        errors = []
        for _ in range(2):
            while strike.level is None:
                await asyncio.sleep(0.002)
            errors.append(await strike.pulse(300, clock.now(), PATIENCE_S))
        await strike.stop()
        return errors

    first, second = asyncio.run(asyncio.wait_for(pulse_twice(), PATIENCE_S))
    assert (first.code, second, line.close.call_count) == ("reader_error", None, 2)
