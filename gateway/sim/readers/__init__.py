"""Simulated readers by driver name."""

from importlib import import_module
from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader

# "module:Class" within this package, imported on first use.
SIMULATORS = {
    "puk": "tsl:Puk",
    "ppt8800": "tsl:Ppt8800",
    "gis": "gis:Gis",
    "skyetek": "skyetek:SkyeTek",
    "tm001": "tm001:Tm001",
    "pn532": "pn532:Pn532",
    "rdm6300": "rdm6300:Rdm6300",
    "line": "line:Line",
}


def make_reader(driver: str, field: Field, **options: Any) -> SimReader:
    """The simulator of the reader that `driver` drives. Its class describes the options."""
    if driver not in SIMULATORS:
        raise ValueError(f"There is no simulator {driver!r}. Choose from: {', '.join(SIMULATORS)}.")
    module, name = SIMULATORS[driver].split(":")
    simulator: type[SimReader] = getattr(import_module(f"{__name__}.{module}"), name)
    return simulator(field, **options)
