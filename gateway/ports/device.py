"""Serial and hidraw devices."""

import errno
import fcntl
import grp
import os
import pwd
import termios
from contextlib import suppress

import serial

from gateway.basics.errors import PortError
from gateway.ports.base import DescriptorPort

_GONE = "It was unplugged or switched off, or another program reads it."
BLUETOOTH_HINT = "Switch the Bluetooth reader on, bring it in range, and check that it is paired."
_RFCOMM_MAJOR = 216  # Linux's device number for Bluetooth serial ports


def is_bluetooth(address: str) -> bool:
    """Opening such a port only starts the dialling, and closing it ends the call.

    The kernel queues what is written meanwhile, and hangs the port up if nobody answers.
    """
    with suppress(OSError, ValueError):
        if os.major(os.stat(address).st_rdev) == _RFCOMM_MAJOR:
            return True  # under any name, as in a container
    paths = () if "://" in address else (address, os.path.realpath(address))
    return any(os.path.basename(path).startswith("rfcomm") for path in paths)


class SerialPort(DescriptorPort):
    """pyserial opens and sets up the line; reading and writing use its descriptor."""

    def __init__(self, path: str, baud: int, dtr: bool = True, rts: bool = True) -> None:
        self.gone_hint = BLUETOOTH_HINT if is_bluetooth(path) else _GONE
        self._serial = serial.Serial(baudrate=baud, exclusive=True)
        self._serial.port, self._serial.dtr, self._serial.rts = path, dtr, rts
        try:
            self._serial.open()
        except (OSError, ValueError, termios.error) as error:
            raise cannot_open(path, error) from error
        # FTDI adapters hold bytes for 16 ms unless told otherwise; other ports refuse this.
        with suppress(OSError, ValueError):
            self._serial.set_low_latency_mode(True)
        super().__init__(path, self._serial.fileno())

    def close(self) -> None:
        # The kernel would wait up to 30 s for unsent bytes to drain into a dead link.
        with suppress(OSError, termios.error):
            if self._serial.is_open and self._serial.out_waiting:
                self._serial.reset_output_buffer()
        with suppress(OSError):
            self._serial.close()


class HidrawPort(DescriptorPort):
    """One report a read or write. What a report holds is the driver's business."""

    gone_hint = _GONE

    def __init__(self, path: str) -> None:
        try:
            fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            raise cannot_open(path, error) from error
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(fd)
            raise cannot_open(path, error) from error
        super().__init__(path, fd)

    def close(self) -> None:
        if self._fd >= 0:
            with suppress(OSError):
                os.close(self._fd)
            self._fd = -1


def cannot_open(path: str, error: BaseException) -> PortError:
    match _error_number(error):
        case errno.ENOENT | errno.ENXIO | errno.ENODEV if is_bluetooth(path):
            why = "no such device. Pair the Bluetooth reader, and make its port with rfcomm bind."
        case errno.ENOENT | errno.ENXIO | errno.ENODEV:
            why = "no such device. Plug the reader in, or see ls /dev/serial/by-id for its name."
        case errno.EACCES | errno.EPERM:
            why = f"permission denied. {_permission_cure(path)}"
        case errno.EAGAIN | errno.EBUSY:
            why = (
                "it is in use. Stop the other program: the rfid-gateway service, a terminal, "
                "getty or ModemManager."
            )
        case errno.ENOTTY | errno.EISDIR:
            why = "it is not a serial port. Check the port setting."
        case errno.EHOSTDOWN | errno.EHOSTUNREACH | errno.ECONNREFUSED:
            why = f"the Bluetooth device does not answer. {BLUETOOTH_HINT}"
        case None:
            why = f"{error}. Check the port and baud settings."
        case number if is_bluetooth(path):
            why = f"{os.strerror(number).lower()}. {BLUETOOTH_HINT}"
        case number:
            why = f"{os.strerror(number).lower()}. Check the port setting and the cable."
    return PortError(f"cannot open {path}: {why}")


def _error_number(error: BaseException | None) -> int | None:
    """pyserial often keeps the number only in the error that it replaced."""
    while error is not None:
        if error.args and isinstance(error.args[0], int):
            return error.args[0]
        error = error.__context__
    return None


def _permission_cure(path: str) -> str:
    with suppress(OSError, KeyError):
        group = grp.getgrgid(os.stat(path).st_gid).gr_name
        if group != "root":
            return f'Add the user "{pwd.getpwuid(os.geteuid()).pw_name}" to the group "{group}".'
    return "Give this user access to it, for example with a udev rule."
