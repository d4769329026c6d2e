"""A driver joined to its simulator with no pty between, on a clock that never waits."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pkgutil import walk_packages
from types import ModuleType
from typing import Any

from gateway import readers
from gateway.ports.base import Port, Waker
from gateway.readers import load_driver
from gateway.readers.driver import Driver
from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.sim.virtual_tag import VirtualTag

_TICK_S = 0.0001
_LONGEST_S = 600  # of that clock; a driver that takes longer is in a loop


class Bench(Port):
    def __init__(self, driver: str, tag: VirtualTag) -> None:
        self._simulator = make_reader(driver, Field(tag))
        self._now = 0.0

    def monotonic(self) -> float:
        self.sleep(_TICK_S)
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0)
        self._simulator.now = self._now
        assert self._now < _LONGEST_S, "the driver never ends"

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        self._simulator.tick(self._now)
        if not (data := self._simulator.take_output()):
            self.sleep(timeout)
        return data

    def write(self, data: bytes) -> None:
        self._simulator.receive(data)

    def close(self) -> None:
        pass


@contextmanager
def driver_with(name: str, tag: VirtualTag, **settings: object) -> Iterator[Driver[Any]]:
    """Not yet connected."""
    bench, driver = Bench(name, tag), load_driver(name)
    real = [(module, call, getattr(module, call)) for module, call in _uses_of_the_clock()]
    for module, call, _ in real:
        setattr(module, call, getattr(bench, call))
    try:
        fields = {"driver": name, "port": "/dev/null", **settings}
        yield driver(bench, driver.Settings.model_validate(fields))
    finally:
        for module, call, function in real:
            setattr(module, call, function)


def fresh_tag(chip: str) -> VirtualTag:
    """Always with the same UID, so that an input gives the same run each time."""
    return make_tag(chip, _uid_of(chip))


@cache
def _uid_of(chip: str) -> bytes:
    samples = zip(*(make_tag(chip).uid for _ in range(3)), strict=True)
    return bytes(values[0] if len(set(values)) == 1 else 0x11 for values in samples)


@cache
def _uses_of_the_clock() -> list[tuple[ModuleType, str]]:
    names = [module.name for module in walk_packages(readers.__path__, "gateway.readers.")]
    for name in names:
        __import__(name)
    calls = ("monotonic", "sleep")
    return [
        (sys.modules[n], call) for n in names for call in calls if hasattr(sys.modules[n], call)
    ]
