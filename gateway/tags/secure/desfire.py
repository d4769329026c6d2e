"""DESFire EV1 and later: an application of our own, AuthenticateAES, and ChangeKey.

The card's own master key and its other applications are never touched.
"""

from dataclasses import dataclass, field

from gateway.tags.secure.aes import (
    BLOCK,
    ZEROS,
    cmac,
    crc32,
    decrypt,
    encrypt,
    rotated,
    xor,
    zero_padded,
)
from gateway.tags.secure.chip import (
    CHANGE_KEY,
    NEXT_FRAME,
    Chip,
    Exchange,
    Status,
    call,
    check_proof,
)
from gateway.tags.secure.keys import MASTER_KEY, AesKey

APPLICATION = (0x524647).to_bytes(3, "little")  # enrolled cards hold it, so it can never change

_SELECT_APPLICATION, _CREATE_APPLICATION, _AUTHENTICATE_AES = 0x5A, 0xCA, 0xAA
# Key 0 changes keys and settings, and is needed to make files. Anyone may list the application.
_KEY_SETTINGS = 0x0B
_AES_KEYS = 0x80
_MAC_BYTES = 8


@dataclass
class Ev1Session:
    exchange: Exchange
    key: bytes = field(repr=False)
    iv: bytes = ZEROS  # it runs on through every command and answer

    def change_key(self, number: int, old: AesKey, new: AesKey) -> None:
        is_master = number == MASTER_KEY
        plain = (new.value if is_master else xor(new.value, old.value)) + bytes([new.version])
        plain += crc32(bytes([CHANGE_KEY, number]) + plain)
        plain += b"" if is_master else crc32(new.value)
        data = encrypt(self.key, zero_padded(plain), self.iv)
        answer = call(self.exchange, CHANGE_KEY, bytes([number]) + data)
        if not is_master:
            # The answer's CMAC starts from the command's last block. A library's CMAC takes no IV,
            # so it is given a first block that encrypts to that one.
            self.iv = cmac(self.key, decrypt(self.key, data[-BLOCK:]) + bytes([Status.OK]))
            check_proof(answer, self.iv[:_MAC_BYTES])


class Desfire(Chip):
    key_count = 2

    def select(self) -> None:
        call(self.exchange, _SELECT_APPLICATION, APPLICATION)

    def create_application(self) -> None:
        """Its keys are all zero at first."""
        call(self.exchange, _SELECT_APPLICATION, bytes(3))  # the card's own level
        settings = bytes([_KEY_SETTINGS, _AES_KEYS | self.key_count])
        call(self.exchange, _CREATE_APPLICATION, APPLICATION + settings)

    def authenticate(self, number: int, key: bytes, challenge: bytes) -> Ev1Session:
        first = call(self.exchange, _AUTHENTICATE_AES, bytes([number]), Status.MORE, BLOCK)
        ours, theirs = challenge, decrypt(key, first)
        reply = encrypt(key, ours + rotated(theirs), iv=first)
        proof = call(self.exchange, NEXT_FRAME, reply, length=BLOCK)
        check_proof(decrypt(key, proof, iv=reply[-BLOCK:]), rotated(ours))
        return Ev1Session(self.exchange, ours[:4] + theirs[:4] + ours[12:] + theirs[12:])
