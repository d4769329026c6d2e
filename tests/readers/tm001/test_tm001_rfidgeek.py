"""A client that was written against real boards, and not by us, works with the simulator."""

import sys
from contextlib import closing
from importlib import import_module, metadata
from types import SimpleNamespace

import pytest

from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag

PATIENCE_S = 0.4  # it takes a silence for the end of a reply, and its own 0.1 s is short here


@pytest.fixture
def rfidgeek(monkeypatch):
    """It asks pkg_resources for its own version, and setuptools no longer ships that."""
    stand_in = SimpleNamespace(require=lambda name: [metadata.distribution(name)])
    monkeypatch.setitem(sys.modules, "pkg_resources", stand_in)
    return import_module("rfidgeek")


@pytest.mark.parametrize("firmware", ["2007", "2013"])
def test_it_inventories_and_writes(rfidgeek, tmp_path, firmware):
    tag = make_tag("icode-slix", "E00401500752EEC5")
    field = Field(tag, make_tag("icode-slix", "E00401500752EE15"))
    with (
        PtyHost(make_reader("tm001", field, firmware=firmware), tmp_path / "tty") as host,
        closing(rfidgeek.PyRFIDGeek(str(host.link))) as client,
    ):
        client.sp.timeout = PATIENCE_S
        client.set_protocol(rfidgeek.ISO15693)
        assert set(client.inventory()) == {"C5EE5207500104E0", "15EE5207500104E0"}
        assert client.write_block("C5EE5207500104E0", 3, ["DE", "AD", "BE", "EF"])
    assert tag.block(3).hex() == "deadbeef"


def test_it_finds_a_type_a_card(rfidgeek, tmp_path):
    field = Field(make_tag("mifare-classic-1k", "C247A75D"))
    with (
        PtyHost(make_reader("tm001", field), tmp_path / "tty") as host,
        closing(rfidgeek.PyRFIDGeek(str(host.link))) as client,
    ):
        client.sp.timeout = PATIENCE_S
        client.set_protocol(rfidgeek.ISO14443A)
        assert list(client.inventory()) == ["C247A75D"]
