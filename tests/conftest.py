import itertools
import zlib

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.support")


@pytest.fixture(autouse=True)
def _own_uids(request, monkeypatch):
    """A test gets the same fresh UIDs whatever ran before it, so that a failure can be repeated."""
    first = zlib.crc32(request.node.nodeid.encode())
    monkeypatch.setattr("gateway.sim.virtual_tag._serials", itertools.count(first))


@pytest.fixture
def rig(tmp_path):
    from tests.support.rig import Rig

    rig = Rig(tmp_path)
    yield rig
    rig.close()
