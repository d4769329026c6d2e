"""Every driver and mode that the behaviour suite runs against: one module a vendor."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module

import pytest


@dataclass(frozen=True)
class Setup:
    id: str
    driver: str
    settings: dict = field(default_factory=dict)  # besides driver, port and allow
    simulator: dict = field(default_factory=dict)  # its options
    # It reports each of these with its whole uid. The first is used where any tag will do.
    chips: tuple = ("icode-slix",)
    # Its commands read and write these, in blocks numbered as in the virtual tag.
    writes: tuple = ("icode-slix",)
    polled: bool = True
    departs: bool = True  # it tells when a tag has left
    sees_resting: bool = True  # a tag that was there before the gateway is already_present
    probed: bool = True  # a mute reader is noticed within seconds
    several: bool = True  # it reports several tags at once
    trigger: Callable | None = None  # takes the host, after a tag was put in: a button press
    link: str = "tty"  # the port's file name

    @property
    def iso15693(self):
        return "icode-slix" in self.writes


def all_setups():
    modules = [import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
    return [setup for module in modules for setup in module.SETUPS]


def setup_named(name):
    return next(setup for setup in all_setups() if setup.id == name)


def every_setup(where=lambda setup: True):
    """Runs a test once for each setup that fits, as its `setup`."""
    return pytest.mark.parametrize(
        "setup", [setup for setup in all_setups() if where(setup)], ids=lambda setup: setup.id
    )
