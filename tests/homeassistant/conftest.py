"""All tests share one broker and one Home Assistant. Each has a gateway id of its own."""

import itertools
import re
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.homeassistant.assistant import BOOT_S, PROJECT, HomeAssistant
from tests.homeassistant.home import Home
from tests.support.broker import Mosquitto

_numbers = itertools.count(1)
_VERSION = pytest.StashKey()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """Home Assistant is under the documented ACL. Other clients give no name, and may do all."""
    folder = tmp_path_factory.mktemp("broker")
    documented = re.search(r"```acl\n(.*?)```", (PROJECT / "docs/security.md").read_text(), re.S)
    (folder / "acl").write_text(f"topic readwrite #\n{documented[1]}")
    with Mosquitto(folder, "allow_anonymous true", f"acl_file {folder}/acl") as broker:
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
    yield shared_ha.start()
    assert shared_ha.take_warnings() == []


@pytest.fixture
def make_home(tmp_path, broker, ha):
    def make(gateway=None):
        gateway = gateway or f"g{next(_numbers)}"
        (tmp_path / gateway).mkdir()
        return homes.enter_context(closing(Home(tmp_path / gateway, gateway, broker, ha)))

    with ExitStack() as homes:
        yield make
        ha.set_automations([])


@pytest.fixture
def home(make_home):
    return make_home()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.timeout(3 * BOOT_S))


def pytest_terminal_summary(terminalreporter, config):
    if _VERSION in config.stash:
        terminalreporter.write_line(f"Home Assistant {config.stash[_VERSION]}")
