"""AES-128 and the small helpers that both chips need. No I/O."""

import zlib

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

BLOCK = 16
ZEROS = bytes(BLOCK)


def encrypt(key: bytes, data: bytes, iv: bytes = ZEROS) -> bytes:
    """In CBC mode. `data` is whole blocks."""
    return Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor().update(data)


def decrypt(key: bytes, data: bytes, iv: bytes = ZEROS) -> bytes:
    return Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor().update(data)


def cmac(key: bytes, data: bytes) -> bytes:
    mac = CMAC(algorithms.AES(key))
    mac.update(data)
    return mac.finalize()


def xor(one: bytes, other: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def rotated(data: bytes) -> bytes:
    return data[1:] + data[:1]


def zero_padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % BLOCK)


def crc32(data: bytes) -> bytes:
    """NXP's form, which leaves out the final inversion."""
    return (zlib.crc32(data) ^ 0xFFFFFFFF).to_bytes(4, "little")
