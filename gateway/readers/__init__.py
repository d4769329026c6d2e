"""One package a vendor, and the table from driver name to driver."""

from importlib import import_module
from typing import Any

from gateway.readers.driver import Driver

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


def load_driver(name: str) -> type[Driver[Any]]:
    module, _, attribute = DRIVERS[name].partition(":")
    driver: type[Driver[Any]] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return driver
