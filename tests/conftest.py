import itertools
import zlib
from pathlib import Path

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

# These folders test how the service starts and ends, or stand for a user's whole run. So their
# rigs start the installed command, and the others fork it (see support/forking.py).
FRESH_INTERPRETER = ("homeassistant", "install", "release", "service")


def is_in(test, *folders):
    return test.path.relative_to(Path(__file__).parent).parts[0] in folders


def pytest_collection_modifyitems(items):
    """Starts the long tests first, so that no worker is still at one when the others are done.

    A long test is one with a time limit of its own. Each worker is first given two tests that
    follow each other, so every second place is left to a short one.
    """
    limited = (item for item in items if item.get_closest_marker("timeout"))
    long = [item for item in limited if not is_in(item, "homeassistant")]  # those all have one
    for place, item in enumerate(long):
        items.remove(item)
        items.insert(2 * place, item)


@pytest.fixture(autouse=True)
def _own_uids(request, monkeypatch):
    """A test gets the same fresh UIDs whatever ran before it, so that a failure can be repeated."""
    first = zlib.crc32(request.node.nodeid.encode())
    monkeypatch.setattr("gateway.sim.virtual_tag._serials", itertools.count(first))


@pytest.fixture
def rig(tmp_path, request):
    from tests.support.rig import Rig

    rig = Rig(tmp_path, forked=not is_in(request.node, *FRESH_INTERPRETER))
    yield rig
    rig.close()
