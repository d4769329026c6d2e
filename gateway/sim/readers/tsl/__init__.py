"""TSL's HF Bluetooth PUK and PPT8800 Triband."""

from gateway.sim.readers.tsl.ppt8800 import Ppt8800
from gateway.sim.readers.tsl.puk import Puk

__all__ = ["Ppt8800", "Puk"]
