import os

import pytest

from gateway.finding import listing


class Machine:
    """A /dev and a /sys with only what a test plugs in."""

    def __init__(self, root):
        self.root = root
        self.dev = root / "dev"
        self.dev.mkdir(parents=True)

    def plug(self, name, socket, by_id=None, vendor="1a86", serial=None, target=None):
        """Without a target, the device is a plain file."""
        usb = self.root / "sys/devices/usb1" / socket
        (port := usb / "interface" / name).mkdir(parents=True)
        facts = {"idVendor": vendor, "idProduct": "7523", "product": "USB Serial", "serial": serial}
        for fact, value in (facts | {"interface/bInterfaceNumber": "00"}).items():
            if value:
                (usb / fact).write_text(value + "\n")
        kind = "hidraw" if name.startswith("hidraw") else "tty"
        self.link(f"sys/class/{kind}/{name}/device", port)
        device = self.link(f"dev/{name}", target) if target else self.dev / name
        if not target:
            device.touch()
        if by_id:
            self.link(f"dev/serial/by-id/{by_id}", device)
            self.link(f"dev/serial/by-path/platform-usb-{socket}", device)
        return device

    def link(self, name, target):
        link = self.root / name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(target)
        return link


@pytest.fixture
def machine(tmp_path, monkeypatch):
    machine = Machine(tmp_path / "machine")
    monkeypatch.setattr(listing, "ROOT", machine.root)
    for name in list(os.environ):
        if name.startswith("RFID_GATEWAY_"):
            monkeypatch.delenv(name)
    return machine
