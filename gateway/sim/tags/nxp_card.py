"""What the NTAG 424 DNA and the DESFire share: native commands in APDUs, and NDEF files."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from gateway.sim.tags.iso14443_4 import TypeACard

# The status of a native command, which follows 91.
OK, NO_SUCH_COMMAND, INTEGRITY_ERROR, NO_SUCH_KEY, LENGTH_ERROR = 0x00, 0x1C, 0x1E, 0x40, 0x7E
DENIED, AUTHENTICATION_ERROR, MORE, ABORTED = 0x9D, 0xAE, 0xAF, 0xCA

CC_FILE, NDEF_FILE = 0xE103, 0xE104
_NDEF_APPLICATION = bytes.fromhex("D2760000850101")
_ISO_OK, _ISO_LENGTH, _ISO_SECURITY = b"\x90\x00", b"\x67\x00", b"\x69\x82"
_ISO_NO_FILE_SELECTED, _ISO_NOT_FOUND, _ISO_OFFSET = b"\x69\x85", b"\x6a\x82", b"\x6a\x86"

Handler = Callable[[bytes], bytes]  # from a command's data to its answer's


class Failure(Exception):
    """Ends a native command, and the authentication. Without a status, the card stays silent."""

    def __init__(self, status: int | None) -> None:
        self.status = status


def need(condition: bool, status: int) -> None:
    if not condition:
        raise Failure(status)


@dataclass
class IsoFile:
    data: bytearray
    free_read: bool = True
    free_write: bool = True


def ndef_files(size: int, longest_read: int, longest_write: int) -> dict[int, IsoFile]:
    """A capability container of mapping version 2, and an empty NDEF file."""
    container = f"000F 20 {longest_read:04X} {longest_write:04X} 0406 E104 {size:04X} 00 00"
    return {
        CC_FILE: IsoFile(bytearray.fromhex(container), free_write=False),
        NDEF_FILE: IsoFile(bytearray(size)),
    }


class NxpCard(TypeACard, ABC):
    """A subclass fills `handlers`. One that sets `next_frame` is answered with status AF.

    `iso_files` are those of the NDEF application, if there is one. `overheard` has the latest
    commands and their answers, as a listener would record them. A test may replace `draw`, which
    gives the card's random bytes.
    """

    version_frames: tuple[bytes, bytes]  # hardware, software

    def __init__(self, uid: bytes | None, chip: str, ats: str) -> None:
        super().__init__(uid, chip, 0x0344, bytes.fromhex(ats))
        self.iso_files: dict[int, IsoFile] = {}
        self.overheard: deque[tuple[bytes, bytes]] = deque(maxlen=100)
        self.draw: Callable[[int], bytes] = os.urandom
        self.handlers: dict[int, Handler] = {0x60: self._get_version}
        self.next_frame: Handler | None = None
        self.in_ndef_application = False
        self._iso_file: IsoFile | None = None

    @property
    @abstractmethod
    def is_authenticated(self) -> bool: ...

    @abstractmethod
    def end_authentication(self) -> None: ...

    def end_session(self) -> None:
        super().end_session()
        self.leave_application()

    def leave_application(self) -> None:
        self.end_authentication()
        self.in_ndef_application, self._iso_file, self.next_frame = False, None, None

    def respond(self, command: bytes) -> bytes | None:
        if len(command) < 5:
            return _ISO_LENGTH
        if command[0] not in (0x00, 0x90):
            return b"\x6e\x00"
        answer = self._native(command) if command[0] else self._iso(command)
        if answer:
            self.overheard.append((command, answer))
        return answer

    def run_native(self, instruction: int, data: bytes, handler: Handler) -> bytes:
        """A chip overrides this to add its secure messaging."""
        return handler(data)

    def _native(self, command: bytes) -> bytes | None:
        instruction, data = command[1], command[5:-1]
        expected, self.next_frame = self.next_frame, None
        try:
            need(command[4] == len(data) and command[-1] == 0, LENGTH_ERROR)
            need(expected is None or instruction == MORE, ABORTED)
            handler = expected or self.handlers.get(instruction)
            if handler is None:
                raise Failure(NO_SUCH_COMMAND)
            answer = self.run_native(instruction, data, handler)
        except Failure as failure:
            self.end_authentication()
            return None if failure.status is None else bytes([0x91, failure.status])
        return answer + bytes([0x91, MORE if self.next_frame else OK])

    def _get_version(self, data: bytes) -> bytes:
        need(not data, LENGTH_ERROR)
        self.end_authentication()  # a simplification: the real chips add a MAC instead

        def software(_: bytes) -> bytes:
            self.next_frame = lambda _: (
                self.uid.ljust(7, b"\0")[:7] + bytes.fromhex("CF39D449804820")
            )
            return self.version_frames[1]

        self.next_frame = software
        return self.version_frames[0]

    def _iso(self, command: bytes) -> bytes | None:
        self.next_frame = None
        instruction, length = command[1], command[4]
        if instruction == 0xA4:
            return self._select(command[2], command[5 : 5 + length])
        if instruction not in (0xB0, 0xD6):
            return b"\x6d\x00"
        file, offset = self._iso_file, int.from_bytes(command[2:4], "big")
        if file is None:
            return _ISO_NO_FILE_SELECTED
        if self.is_authenticated or not (
            file.free_read if instruction == 0xB0 else file.free_write
        ):
            return _ISO_SECURITY
        if offset >= len(file.data):
            return _ISO_OFFSET
        if instruction == 0xB0:
            return bytes(file.data[offset : offset + (length or 256)]) + _ISO_OK
        if len(command) != 5 + length or offset + length > len(file.data):
            return _ISO_LENGTH

        def update() -> None:
            file.data[offset : offset + length] = command[5:]

        return _ISO_OK if self.commit(update) else None

    def _select(self, how: int, name: bytes) -> bytes:
        if how == 0x04:
            if name != _NDEF_APPLICATION or not self.iso_files:
                return _ISO_NOT_FOUND
            self.leave_application()
            self.in_ndef_application = True
            return _ISO_OK
        file = self.iso_files.get(int.from_bytes(name, "big"))
        if file is None or not self.in_ndef_application:
            return _ISO_NOT_FOUND
        self._iso_file = file
        return _ISO_OK
