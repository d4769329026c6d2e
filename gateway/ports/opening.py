"""From a `port` setting to an open port."""

import os

from gateway.ports.base import Port
from gateway.ports.device import HidrawPort, SerialPort
from gateway.ports.network import Rfc2217Port, TcpPort, split_address


def check_address(address: str) -> str:
    """Raises ValueError for an address that can never be opened."""
    scheme, separator, rest = address.partition("://")
    if not separator:
        return address
    if scheme.lower() not in ("socket", "rfc2217"):
        raise ValueError("must be a device path, socket://host:port or rfc2217://host:port")
    split_address(address)
    return f"{scheme.lower()}://{rest}"


def is_hidraw(address: str) -> bool:
    names = (address, os.path.realpath(address))
    return any(os.path.basename(name).startswith("hidraw") for name in names)


def open_port(address: str, baud: int, dtr: bool = True, rts: bool = True) -> Port:
    if address.startswith("socket://"):
        return TcpPort(address)
    if address.startswith("rfc2217://"):
        return Rfc2217Port(address, baud, dtr, rts)
    if is_hidraw(address):
        return HidrawPort(address)
    return SerialPort(address, baud, dtr, rts)
