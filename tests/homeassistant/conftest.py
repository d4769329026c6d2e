"""All tests share one broker and one Home Assistant. Each has a gateway id of its own, and reader
names of its own, since entity ids are made from those."""

import itertools

import pytest

from tests.homeassistant.assistant import HomeAssistant
from tests.homeassistant.home import Home
from tests.support.broker import Mosquitto

_numbers = itertools.count(1)
_VERSION = pytest.StashKey()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="session")
def shared_ha(tmp_path_factory, broker, pytestconfig):
    ha = HomeAssistant(tmp_path_factory.mktemp("home-assistant"), broker.port)
    try:
        pytestconfig.stash[_VERSION] = ha.start().version
        yield ha
    finally:
        ha.stop()


@pytest.fixture
def ha(shared_ha):
    """Every test fails if Home Assistant has warned about anything of ours."""
    yield shared_ha
    shared_ha.set_automations([])
    assert shared_ha.take_warnings() == []


@pytest.fixture
def make_home(tmp_path, broker, ha):
    homes = []

    def make(gateway=None):
        homes.append(Home(tmp_path, gateway or f"g{next(_numbers)}", broker, ha))
        return homes[-1]

    yield make
    for home in homes:
        home.close()


@pytest.fixture
def home(make_home):
    return make_home()


def pytest_terminal_summary(terminalreporter, config):
    if _VERSION in config.stash:
        terminalreporter.write_line(f"Home Assistant {config.stash[_VERSION]}")
