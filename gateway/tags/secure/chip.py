"""What NTAG 424 DNA and DESFire share: NXP's native commands, wrapped in APDUs."""

import hmac
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from gateway.tags.model import Refused
from gateway.tags.secure.keys import AesKey

# It returns the answer with its status word, or raises NoAnswer.
Exchange = Callable[[bytes], bytes]

NEXT_FRAME, CHANGE_KEY = 0xAF, 0xC4
_GET_KEY_VERSION, _GET_VERSION = 0x64, 0x60
_NATIVE_CLASS, _NATIVE_ANSWER = 0x90, 0x91


class Status(IntEnum):
    OK = 0x00
    OUT_OF_MEMORY = 0x0E
    DENIED = 0x9D
    NO_APPLICATION = 0xA0
    MUST_WAIT = 0xAD
    NOT_AUTHENTICATED = 0xAE
    MORE = 0xAF
    TOO_MANY_APPLICATIONS = 0xCE


class WrongProof(Refused):
    """The tag claimed success, but its answer was not made with the key."""


class Session(Protocol):
    def change_key(self, number: int, old: AesKey, new: AesKey) -> None:
        """Needs a session with the master key. Changing that key itself ends the session."""


class Chip(ABC):
    """Every method raises Refused for an answer that it did not expect."""

    key_count: int

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange

    @abstractmethod
    def select(self) -> None:
        """Selects the application that holds our keys."""

    @abstractmethod
    def authenticate(self, number: int, key: bytes, challenge: bytes) -> Session:
        """Returns only if the tag has encrypted `challenge`, 16 fresh random bytes, with `key`."""

    def key_version(self, number: int) -> int:
        """Only outside a session, where the command and its answer carry no MAC."""
        return call(self.exchange, _GET_KEY_VERSION, bytes([number]), length=1)[0]


def call(
    exchange: Exchange,
    instruction: int,
    data: bytes = b"",
    status: Status = Status.OK,
    length: int | None = None,
) -> bytes:
    """The data of an answer that has this `status` and, if one is given, this `length`."""
    body = bytes([len(data)]) + data if data else b""
    answer = exchange(bytes([_NATIVE_CLASS, instruction, 0, 0]) + body + b"\x00")
    if len(answer) < 2 or answer[-2] != _NATIVE_ANSWER:
        raise Refused
    if answer[-1] != status:
        raise Refused(answer[-1])
    if length not in (None, len(answer) - 2):
        raise Refused
    return answer[:-2]


def hardware_version(exchange: Exchange) -> bytes:
    """Vendor, type, subtype, major and minor version, size and protocol."""
    hardware = call(exchange, _GET_VERSION, status=Status.MORE, length=7)
    # The chip would refuse the next command if the other two frames were left unread.
    call(exchange, NEXT_FRAME, status=Status.MORE)
    call(exchange, NEXT_FRAME)
    return hardware


def check_proof(received: bytes, expected: bytes) -> None:
    if not hmac.compare_digest(received, expected):
        raise WrongProof
