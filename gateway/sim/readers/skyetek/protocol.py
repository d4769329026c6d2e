"""The layout of requests, and the codes with which one is turned down."""

from dataclasses import dataclass

LOOP, INVENTORY, LOCK, RF, AFI, CRC, TID, RID, ENCRYPTION, HMAC, SESSION, DATA = (
    1 << bit for bit in range(12)
)

SELECT, READ, WRITE, TAG_INFO, LOCK_STATUS, KILL = 0x0101, 0x0102, 0x0103, 0x0107, 0x0108, 0x0109
REVIVE, ERASE, FORMAT, READ_CONFIG, WRITE_CONFIG = 0x010A, 0x010B, 0x010C, 0x0110, 0x0111
AUTHENTICATE, PASSWORD, INITIALIZE_SECURE, SETUP_SECURE = 0x0201, 0x0202, 0x0203, 0x0204
ENABLE_EAS, DISABLE_EAS, SCAN_EAS = 0x0501, 0x0502, 0x0503
WRITE_AFI, READ_AFI, WRITE_DSFID, READ_DSFID = 0x0504, 0x0505, 0x0506, 0x0507
CREDIT, DEBIT = 0x0508, 0x0509
STORE_KEY, LOAD_KEY = 0x0601, 0x0602
READ_PARAMETER, WRITE_PARAMETER, STORE_DEFAULT, RETRIEVE_DEFAULT = 0x1201, 0x1202, 0x1301, 0x1302

BAD_TAG_TYPE, NO_TAG, COLLISION, BLOCK_LOCKED = 0x8001, 0x8002, 0x8003, 0x8005
NOT_AUTHENTICATED, TAG_NOT_IN_FIELD, BAD_KEY = 0x8006, 0x8007, 0x800F
NO_APPLICATION, NO_FILE, BAD_KEY_NUMBER, BAD_KEY_LENGTH = 0x8010, 0x8011, 0x8013, 0x8014
BAD_COMMAND, BAD_CRC, BAD_LENGTH, BAD_ADDRESS, BAD_FLAGS = 0x9002, 0x9003, 0x9004, 0x9005, 0x9006
BAD_ASCII, BAD_COUNT, BAD_DATA_LENGTH, NO_ANTENNA = 0x9007, 0x9008, 0x9009, 0x900F
BAD_ENCODING, BAD_ARGUMENT, BAD_SESSION, NOT_IMPLEMENTED = 0x9010, 0x9011, 0x9012, 0x9013

_WITH_COUNT = {READ, WRITE, LOCK_STATUS, ERASE, READ_CONFIG, WRITE_CONFIG}
_WITH_COUNT |= {READ_PARAMETER, WRITE_PARAMETER, STORE_DEFAULT, RETRIEVE_DEFAULT}
_WITH_ADDRESS = _WITH_COUNT | {AUTHENTICATE, CREDIT, DEBIT, STORE_KEY, LOAD_KEY}
_ONLY_FOR = {
    LOOP: (SELECT,),
    INVENTORY: (SELECT,),
    AFI: (SELECT,),
    LOCK: (WRITE, WRITE_CONFIG, WRITE_AFI, WRITE_DSFID),
    ENCRYPTION: (),  # the vendor's crypto libraries are not simulated
    HMAC: (),
}


class Failure(Exception):
    """Without a code, the answer is the command's own fail code."""

    def __init__(self, code: int | None = None) -> None:
        self.code = code


@dataclass
class Request:
    flags: int
    command: int
    reader_id: bytes | None = None
    tag_type: int = 0
    tid: bytes | None = None
    afi: int | None = None
    session: int | None = None
    address: int = 0
    count: int = 1
    data: bytes = b""


def checksum(data: bytes) -> bytes:
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0x8408 if value & 1 else 0)
    return value.to_bytes(2, "big")


def parse(message: bytes) -> Request:
    """From the flags up to the CRC."""
    rest = bytearray(message)

    def take(size: int) -> bytes:
        if size > len(rest):
            raise Failure(BAD_LENGTH)
        taken = bytes(rest[:size])
        del rest[:size]
        return taken

    def number(size: int) -> int:
        return int.from_bytes(take(size), "big")

    request = Request(number(2), number(2))
    flags, command = request.flags, request.command
    if flags & RID:
        request.reader_id = take(4)
    if command < 0x1100:
        request.tag_type = number(2)
    if flags & TID:
        request.tid = take(number(1))
    if flags & AFI:
        request.afi = number(1)
    if flags & SESSION:
        request.session = number(1)
    if command in _WITH_ADDRESS:
        request.address = number(2)
    # The vendor's C library leaves the count out of these two.
    if command in _WITH_COUNT and (rest or command not in (LOCK_STATUS, ERASE)):
        request.count = number(2)
    if flags & DATA:
        request.data = take(number(2))
    if rest or len(request.tid or b"") > 16 or len(request.data) > 1024:
        raise Failure(BAD_LENGTH)
    if any(flags & flag and command not in commands for flag, commands in _ONLY_FOR.items()):
        raise Failure(BAD_FLAGS)
    return request
