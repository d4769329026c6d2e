"""The ciphers of the secure chips, built up from AES on one block."""

BLOCK = 16


def xor(one: bytes, other: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def encipher(key: bytes, data: bytes, iv: bytes = bytes(BLOCK)) -> bytes:
    """CBC."""
    result = b""
    for at in range(0, len(data), BLOCK):
        iv = _aes(key, xor(data[at : at + BLOCK], iv), forwards=True)
        result += iv
    return result


def decipher(key: bytes, data: bytes, iv: bytes = bytes(BLOCK)) -> bytes:
    return xor(_aes(key, data, forwards=False), (iv + data)[: len(data)])


def cmac(key: bytes, data: bytes, iv: bytes = bytes(BLOCK)) -> bytes:
    """NIST SP 800-38B, but for the IV, which a DESFire carries from message to message."""
    subkey = _doubled(encipher(key, bytes(BLOCK)))
    if not data or len(data) % BLOCK:
        data, subkey = padded(data), _doubled(subkey)
    return encipher(key, data[:-BLOCK] + xor(data[-BLOCK:], subkey), iv)[-BLOCK:]


def padded(data: bytes) -> bytes:
    return data + b"\x80" + bytes(-(len(data) + 1) % BLOCK)


def crc(data: bytes) -> bytes:
    """CRC-32 as it stands in the register at the end, low byte first."""
    register = 0xFFFFFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xEDB88320 if register & 1 else 0)
    return register.to_bytes(4, "little")


def _doubled(block: bytes) -> bytes:
    number = int.from_bytes(block, "big") << 1
    return (number ^ (1 << 128 | 0x87) if number >> 128 else number).to_bytes(BLOCK, "big")


def _aes(key: bytes, blocks: bytes, forwards: bool) -> bytes:
    # Imported here, so that the table of chips can be loaded without the extra "secure".
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    cipher = Cipher(algorithms.AES(key), modes.ECB())
    return (cipher.encryptor() if forwards else cipher.decryptor()).update(blocks)
