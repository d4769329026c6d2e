"""The reader's system parameters. The manual lists none; these are the vendor libraries'."""

from typing import NamedTuple

from gateway.readers.skyetek.codes import Command
from gateway.readers.skyetek.frames import Request


class Parameter(NamedTuple):
    address: int
    size: int
    harmless: bool = True  # a wrong value neither cuts the link nor changes the reader's identity

    def read(self, command: Command = Command.READ_SYSTEM_PARAMETER) -> Request:
        return Request(command, address=self.address, count=self.size)

    def write(self, value: bytes, command: Command = Command.WRITE_SYSTEM_PARAMETER) -> Request:
        return Request(command, address=self.address, count=self.size, data=value)


PARAMETERS = {
    "serial_number": Parameter(0x00, 4, harmless=False),
    "firmware_version": Parameter(0x01, 4, harmless=False),
    "hardware_version": Parameter(0x02, 4, harmless=False),
    "product_code": Parameter(0x03, 2, harmless=False),
    "reader_id": Parameter(0x04, 4, harmless=False),
    "reader_name": Parameter(0x05, 32),
    "host_interface": Parameter(0x06, 1, harmless=False),
    "baud_rate": Parameter(0x07, 1, harmless=False),
    "user_port_direction": Parameter(0x08, 1),
    "user_port_value": Parameter(0x09, 1),
    "multiplexer": Parameter(0x0A, 1),
    "bootload": Parameter(0x0B, 1, harmless=False),
    "operating_mode": Parameter(0x0C, 1, harmless=False),
    "encryption_scheme": Parameter(0x0D, 1),
    "hmac_scheme": Parameter(0x0E, 1),
    "peripheral": Parameter(0x0F, 1, harmless=False),
    "tag_population": Parameter(0x10, 1),
    "retry_count": Parameter(0x11, 1),
    "power": Parameter(0x12, 1),
    "sensitivity": Parameter(0x20, 1),
    "desfire_framing": Parameter(0x21, 1),
    "data_rate_1": Parameter(0x22, 1),
    "data_rate_2": Parameter(0x23, 1),
    "current_frequency": Parameter(0x30, 4),
    "start_frequency": Parameter(0x31, 4),
    "stop_frequency": Parameter(0x32, 4),
    "hop_spacing": Parameter(0x34, 4),
    "hop_sequence": Parameter(0x35, 1),
    "modulation_depth": Parameter(0x36, 1),
    "regulatory_mode": Parameter(0x37, 1),
    "listen_before_talk": Parameter(0x38, 1),
}
POWER, MULTIPLEXER = PARAMETERS["power"], PARAMETERS["multiplexer"]


def power_value(dbm: float) -> bytes:
    return bytes([round(dbm * 10) - 50])


def power_dbm(value: bytes) -> float:
    return (value[0] + 50) / 10
