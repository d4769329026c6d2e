"""One package a vendor, and the table from driver name to driver."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from gateway.readers.driver import Driver
from gateway.readers.native import Native

# Imported on first use, so that the service holds only the drivers that it runs.
DRIVERS = {
    "puk": "tsl.driver:Puk",
    "ppt8800": "tsl.driver:Ppt8800",
    "gis": "gis.driver:Gis",
    "skyetek": "skyetek.driver:SkyeTek",
    "tm001": "tm001.driver:Tm001",
    "pn532": "pn532.driver:Pn532",
    "rdm6300": "rdm6300.driver:Rdm6300",
    "line": "line.driver:LineReader",
}
# The rest of each manual. A table's commands use their driver, so the driver does not import it.
NATIVES = {
    "puk": "tsl.natives:PUK",
    "ppt8800": "tsl.natives:PPT8800",
    "gis": "gis.natives:NATIVES",
    "skyetek": "skyetek.natives:NATIVES",
    "tm001": "tm001.natives:NATIVES",
}


def load_driver(name: str) -> type[Driver[Any]]:
    driver: type[Driver[Any]] = _load(DRIVERS[name])
    return driver


def load_natives(driver: str) -> Mapping[str, Native]:
    """The native commands of the driver with this name."""
    return _load(NATIVES[driver]) if driver in NATIVES else {}


def _load(place: str) -> Any:
    module, _, attribute = place.partition(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)
