from pathlib import Path

from gateway.finding.listing import candidate_for, list_ports


def addresses(machine):
    return [str(Path(port.address).relative_to(machine.dev)) for port in list_ports()]


def test_an_adapter_goes_by_its_id_and_twins_by_their_sockets(machine):
    machine.plug("ttyUSB0", "1-1", "usb-FTDI_A1", vendor="0403", serial="A1")
    machine.plug("ttyUSB1", "1-2", "usb-FTDI_A2", vendor="0403", serial="A2")
    machine.plug("ttyUSB2", "1-3", "usb-1a86_USB_Serial")
    machine.plug("ttyUSB10", "1-4", "usb-1a86_USB_Serial")
    assert addresses(machine) == [
        "serial/by-id/usb-FTDI_A1",
        "serial/by-id/usb-FTDI_A2",
        "serial/by-path/platform-usb-1-3",
        "serial/by-path/platform-usb-1-4",
    ]
    assert [port.by_socket for port in list_ports()] == [False, False, True, True]


def test_without_udev_a_port_keeps_its_number(machine):
    machine.plug("ttyACM0", "1-1")
    assert addresses(machine) == ["ttyACM0"]


def test_the_pis_own_port_is_listed_once_by_its_alias(machine):
    for name in ("ttyAMA0", "rfcomm0", "tty1", "console"):
        (machine.dev / name).touch()
    machine.link("dev/serial0", machine.dev / "ttyAMA0")
    assert addresses(machine) == ["rfcomm0", "serial0"]


def test_of_hid_devices_only_readers_are_listed(machine):
    machine.plug("hidraw0", "1-1", vendor="046d")
    machine.link("dev/skyetek", machine.plug("hidraw1", "1-2", vendor="afef"))
    assert addresses(machine) == ["skyetek"]
    machine.plug("hidraw2", "1-3", vendor="afef")
    assert addresses(machine) == ["hidraw1", "hidraw2"]


def test_a_named_port_gets_a_stable_name_unless_it_has_one(machine):
    device = machine.plug("ttyUSB0", "1-1", "usb-FTDI_A1", serial="A1")
    own = str(machine.link("dev/door", device))
    assert candidate_for(str(device)).address.endswith("by-id/usb-FTDI_A1")
    assert candidate_for(own).address == own
