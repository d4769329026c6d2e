import pytest


@pytest.fixture(autouse=True)
def _no_bytecode(monkeypatch):
    """pip would compile every module that it installs, and a test imports only a few of them."""
    monkeypatch.setenv("PIP_COMPILE", "0")
