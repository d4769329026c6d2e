"""The ports that a reader may be on, by names that survive a reboot. It opens none."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path("/")  # tests put a tree of their own here

_NUMBERED = ("ttyUSB*", "ttyACM*")  # in the order of plugging in
_FIXED = ("rfcomm*", "serial[0-9]", "ttyAMA*", "ttyS0")
# By USB vendor, the link that our udev rule makes. Other hidraw devices are keyboards and the like.
_HID_READERS = {"afef": "dev/skyetek"}


@dataclass(frozen=True)
class Candidate:
    device: str
    address: str  # for the configuration
    description: str = ""
    by_socket: bool = False  # its name is that of the USB socket


@dataclass(frozen=True)
class _Usb:
    vendor: str = ""
    description: str = ""
    identity: tuple[str, ...] = ()


def list_ports() -> list[Candidate]:
    numbered = {path: _usb_of("tty", path.name) for path in _matching(_NUMBERED)}
    identities = Counter(usb.identity for usb in numbered.values())
    found = []
    for path, usb in numbered.items():
        # Adapters without a serial number share one by-id name, which goes to either.
        has_twin = bool(usb.identity) and identities[usb.identity] > 1
        by_id = None if has_twin else _link_to(path, "by-id")
        by_path = None if by_id else _link_to(path, "by-path")
        address = str(by_id or by_path or path)
        found.append(Candidate(str(path), address, usb.description, bool(by_path)))
    found += _hid_readers()
    for path in _matching(_FIXED):
        if not any(same_port(str(path), other.device) for other in found):
            kind = "Bluetooth" if path.name.startswith("rfcomm") else "built-in serial port"
            found.append(Candidate(str(path), str(path), kind))
    return found


def candidate_for(address: str) -> Candidate:
    """A port that the user names. A name of their own choosing is kept."""
    if "://" in address:
        return Candidate(address, address)
    address = os.path.abspath(address)
    if re.fullmatch(r"(ttyUSB|ttyACM|hidraw)\d+", os.path.basename(address)):
        for candidate in list_ports():
            if same_port(candidate.device, address):
                return candidate
    return Candidate(address, address)


def same_port(one: str, other: str) -> bool:
    if "://" in one or "://" in other:  # a serial server's port, by whichever protocol
        return one.partition("://")[2].lower() == other.partition("://")[2].lower()
    return os.path.realpath(one) == os.path.realpath(other)


def is_other_file(address: str) -> bool:
    """Whether it names something that exists, and that is no device."""
    return os.path.exists(address) and not Path(address).is_char_device()


def _hid_readers() -> list[Candidate]:
    devices = {path: _usb_of("hidraw", path.name) for path in _matching(("hidraw*",))}
    vendors = Counter(usb.vendor for usb in devices.values())
    found = []
    for path, usb in devices.items():
        if usb.vendor in _HID_READERS:
            link = str(ROOT / _HID_READERS[usb.vendor])
            is_its_own = vendors[usb.vendor] == 1 and same_port(link, str(path))
            found.append(Candidate(str(path), link if is_its_own else str(path), usb.description))
    return found


def _matching(patterns: tuple[str, ...]) -> list[Path]:
    def natural(path: Path) -> tuple[int, str]:
        return len(path.name), path.name

    return [path for p in patterns for path in sorted((ROOT / "dev").glob(p), key=natural)]


def _link_to(device: Path, kind: str) -> Path | None:
    links = sorted((ROOT / "dev/serial" / kind).glob("*"))
    return next((link for link in links if same_port(str(link), str(device))), None)


def _usb_of(subsystem: str, name: str) -> _Usb:
    place = Path(os.path.realpath(ROOT / "sys/class" / subsystem / name / "device"))
    interface = ""
    for folder in (place, *place.parents):
        interface = interface or _fact(folder, "bInterfaceNumber")
        if vendor := _fact(folder, "idVendor"):
            words = _fact(folder, "manufacturer"), _fact(folder, "product")
            numbers = vendor, _fact(folder, "idProduct"), _fact(folder, "serial"), interface
            return _Usb(vendor, " ".join(filter(None, words)), numbers)
    return _Usb()


def _fact(folder: Path, name: str) -> str:
    try:
        return (folder / name).read_text(errors="replace").strip()
    except OSError:
        return ""
