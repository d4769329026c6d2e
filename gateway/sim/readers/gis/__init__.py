"""A GiS TS-HRW, speaking protocol G200."""

from gateway.sim.readers.gis.device import Gis
from gateway.sim.readers.gis.printer import structure

__all__ = ["Gis", "structure"]
