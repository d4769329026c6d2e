import gc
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

# These folders and files test how the service starts and ends, or stand for a user's whole run.
# So they start the installed command, and the others fork it (see support/forking.py).
FRESH_INTERPRETER = ("homeassistant", "install", "release", "test_lifecycle.py", "test_systemd.py")
# Fixtures that start a process for a whole module. One worker gets all the tests that use one.
SHARED_PROCESSES = {"demo", "door"}


def is_in(test, *places):
    return not set(places).isdisjoint(test.path.relative_to(Path(__file__).parent).parts)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        if SHARED_PROCESSES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    # A test with a time limit of its own is long. It starts first, so that it does not end last.
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))


def pytest_collection_finish():
    """The thousands of collected tests never become garbage, so the collector can skip them."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_uids(request, monkeypatch):
    """A test gets the same fresh UIDs whatever ran before it, so that a failure can be repeated."""
    first = zlib.crc32(request.node.nodeid.encode())
    monkeypatch.setattr("gateway.sim.virtual_tag._serials", itertools.count(first))


@pytest.fixture(autouse=True)
def _forking(request, monkeypatch):
    may_fork = not is_in(request.node, *FRESH_INTERPRETER)
    monkeypatch.setattr("tests.support.process.MAY_FORK", may_fork)


@pytest.fixture
def rig(tmp_path):
    from tests.support.rig import Rig

    rig = Rig(tmp_path)
    yield rig
    rig.close()


@pytest.fixture
def hub_bench(tmp_path):
    from tests.support.hub import HubBench

    bench = HubBench(tmp_path)
    yield bench
    bench.close()


@pytest.fixture
def web(rig):
    from tests.support.web import WebRig

    return WebRig(rig)
