"""A SkyeTek module that speaks SkyeTek Protocol v3."""

from gateway.sim.readers.skyetek.firmware import SkyeTek

__all__ = ["SkyeTek"]
