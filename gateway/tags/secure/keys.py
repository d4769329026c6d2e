"""Each tag's own keys, derived from the gateway's secret. No I/O.

Enrolled tags hold the results, so nothing in the derivation may ever change.
"""

from dataclasses import dataclass, field

from gateway.tags.secure.aes import BLOCK, ZEROS, cmac

MASTER_KEY = 0  # the only one that may change keys
DOOR_KEY = 1  # the one that is proven on arrival; it gives no right on the tag


@dataclass(frozen=True)
class AesKey:
    value: bytes = field(repr=False)
    version: int  # a byte that the tag stores with the key, and tells anyone


FACTORY_KEY = AesKey(ZEROS, 0)


def derive_key(secret: bytes, uid: bytes, number: int) -> AesKey:
    """The version is derived too, and is never the factory's.

    So the key of another system is nearly always known by its version, without a failed
    authentication, which an NTAG 424 DNA would count.
    """
    version = 1 + diversify(secret, b"rfid-gateway ver" + bytes([number]) + uid)[0] % 255
    return AesKey(diversify(secret, b"rfid-gateway key" + bytes([number]) + uid), version)


def diversify(secret: bytes, data: bytes) -> bytes:
    """NXP's AN10922 for AES-128, which is a plain CMAC only for inputs of these lengths."""
    if not BLOCK <= len(data) < 2 * BLOCK:
        raise ValueError("the input must have 16 to 31 bytes")
    return cmac(secret, b"\x01" + data)
