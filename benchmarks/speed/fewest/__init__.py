"""The fewest exchanges that can do each job, written from the protocols and not from our drivers.

docs/performance.md lists them in words.
"""

from benchmarks.speed.fewest.iso15693 import Gis, Ppt8800, Puk, SkyeTek, Tm001
from benchmarks.speed.fewest.plan import Plan
from benchmarks.speed.fewest.pn532 import Pn532

PLANS: tuple[type[Plan], ...] = Puk, Ppt8800, Gis, SkyeTek, Tm001, Pn532
