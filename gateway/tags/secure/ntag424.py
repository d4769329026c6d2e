"""NTAG 424 DNA: AuthenticateEV2First, and ChangeKey in its session."""

from dataclasses import dataclass, field

from gateway.tags.iso14443.apdu import DONE, SELECT_NDEF_APPLICATION
from gateway.tags.model import Refused
from gateway.tags.secure.aes import BLOCK, cmac, crc32, decrypt, encrypt, rotated, xor, zero_padded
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

_AUTHENTICATE_EV2_FIRST = 0x71
_FOR_CIPHER, _FOR_MAC = b"\xa5\x5a", b"\x5a\xa5"


@dataclass
class Ev2Session:
    exchange: Exchange
    cipher_key: bytes = field(repr=False)
    mac_key: bytes = field(repr=False)
    transaction: bytes  # NXP's TI
    counter: int = 0

    def change_key(self, number: int, old: AesKey, new: AesKey) -> None:
        if number == MASTER_KEY:
            plain = new.value + bytes([new.version])
        else:
            plain = xor(new.value, old.value) + bytes([new.version]) + crc32(new.value)
        iv = encrypt(self.cipher_key, _FOR_CIPHER + self.transaction + self._count() + bytes(8))
        data = bytes([number]) + encrypt(self.cipher_key, zero_padded(plain + b"\x80"), iv)
        answer = call(self.exchange, CHANGE_KEY, data + self._mac(CHANGE_KEY, data))
        self.counter += 1
        if number != MASTER_KEY:  # that one has ended the session, so its answer has no MAC
            check_proof(answer, self._mac(Status.OK, b""))

    def _count(self) -> bytes:
        return self.counter.to_bytes(2, "little")

    def _mac(self, code: int, data: bytes) -> bytes:
        return cmac(self.mac_key, bytes([code]) + self._count() + self.transaction + data)[1::2]


class Ntag424(Chip):
    key_count = 5

    def select(self) -> None:
        if self.exchange(SELECT_NDEF_APPLICATION)[-2:] != DONE:
            raise Refused

    def authenticate(self, number: int, key: bytes, challenge: bytes) -> Ev2Session:
        first = call(self.exchange, _AUTHENTICATE_EV2_FIRST, bytes([number, 0]), Status.MORE, BLOCK)
        ours, theirs = challenge, decrypt(key, first)
        reply = encrypt(key, ours + rotated(theirs))
        proof = decrypt(key, call(self.exchange, NEXT_FRAME, reply, length=2 * BLOCK))
        check_proof(proof[4:20], rotated(ours))
        seed = b"\x00\x01\x00\x80" + ours[:2] + xor(ours[2:8], theirs[:6]) + theirs[6:] + ours[8:]
        cipher_key, mac_key = cmac(key, _FOR_CIPHER + seed), cmac(key, _FOR_MAC + seed)
        return Ev2Session(self.exchange, cipher_key, mac_key, transaction=proof[:4])
