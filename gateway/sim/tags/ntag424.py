"""An NTAG 424 DNA: its NDEF files, AuthenticateEV2First, and the commands that concern keys.

It has no SUN messages, no LRP mode, and no native commands for files.
"""

from dataclasses import dataclass

from gateway.sim.tags.ciphers import cmac, crc, decipher, encipher, padded, xor
from gateway.sim.tags.nxp_card import (
    AUTHENTICATION_ERROR,
    CC_FILE,
    DENIED,
    INTEGRITY_ERROR,
    LENGTH_ERROR,
    NO_SUCH_KEY,
    OK,
    Failure,
    IsoFile,
    NxpCard,
    ndef_files,
    need,
)

BLOCKED_AT, FORGIVEN_BY_SUCCESS = 1000, 10
_AUTHENTICATE, _CHANGE_KEY, _GET_KEY_VERSION, _GET_CARD_UID = 0x71, 0xC4, 0x64, 0x51


@dataclass
class Session:
    key_number: int
    enc_key: bytes
    mac_key: bytes
    ti: bytes
    counter: int = 0

    def mac(self, first_byte: int, data: bytes) -> bytes:
        text = bytes([first_byte]) + self.counter.to_bytes(2, "little") + self.ti + data
        whole = cmac(self.mac_key, text)
        return bytes(whole[index] for index in range(1, 16, 2))

    def iv(self, label: str) -> bytes:
        text = bytes.fromhex(label) + self.ti + self.counter.to_bytes(2, "little")
        return encipher(self.enc_key, text.ljust(16, b"\0"))

    def checked(self, instruction: int, data: bytes) -> bytes:
        """A command's data without its MAC."""
        need(len(data) >= 8, LENGTH_ERROR)
        need(self.mac(instruction, data[:-8]) == data[-8:], INTEGRITY_ERROR)
        return data[:-8]

    def answer(self, data: bytes = b"", encrypted: bool = False) -> bytes:
        self.counter += 1
        if encrypted:
            data = encipher(self.enc_key, padded(data), self.iv("5AA5"))
        return data + self.mac(OK, data)


class Ntag424(NxpCard):
    """`failures` counts each key's failed and abandoned authentications, as the chip does."""

    version_frames = (bytes.fromhex("04040230001105"), bytes.fromhex("04040201021105"))

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__(uid, "ntag424", ats="067777710280")
        self.keys = [bytes(16)] * 5
        self.versions = [0] * 5
        self.failures = [0] * 5
        self.session: Session | None = None
        self.iso_files = ndef_files(256, longest_read=256, longest_write=255)
        # The container also lists a proprietary file, which needs keys 2 and 3.
        container = self.iso_files[CC_FILE].data
        container[1] = 0x17
        container += bytes.fromhex("0506 E105 0080 82 83") + bytes(9)
        self.iso_files[0xE105] = IsoFile(bytearray(128), free_read=False, free_write=False)
        self.handlers |= {
            _AUTHENTICATE: self._authenticate,
            _CHANGE_KEY: self._change_key,
            _GET_KEY_VERSION: self._get_key_version,
            _GET_CARD_UID: self._get_card_uid,
        }

    @property
    def is_authenticated(self) -> bool:
        return self.session is not None

    def end_authentication(self) -> None:
        self.session = None

    def _key_number(self, data: bytes) -> int:
        need(bool(data), LENGTH_ERROR)
        need(self.in_ndef_application and data[0] < len(self.keys), NO_SUCH_KEY)
        return data[0]

    def _current_session(self) -> Session:
        if self.session is None:
            raise Failure(AUTHENTICATION_ERROR)
        return self.session

    def _authenticate(self, data: bytes) -> bytes:
        self.session = None
        number = self._key_number(data)
        need(len(data) >= 2 and len(data) == 2 + data[1], LENGTH_ERROR)
        need(self.failures[number] < BLOCKED_AT, DENIED)
        self.failures[number] += 1  # before the outcome is known, so an abandoned attempt counts
        key, rnd_b = self.keys[number], self.draw(16)

        def second_part(reply: bytes) -> bytes:
            need(len(reply) == 32, LENGTH_ERROR)
            plain = decipher(key, reply)
            rnd_a = plain[:16]
            need(plain[31:] + plain[16:31] == rnd_b, AUTHENTICATION_ERROR)
            self.failures[number] = max(0, self.failures[number] - 1 - FORGIVEN_BY_SUCCESS)
            mixed = rnd_a[:2] + xor(rnd_a[2:8], rnd_b[:6]) + rnd_b[6:] + rnd_a[8:]
            enc_key = cmac(key, bytes.fromhex("A55A00010080") + mixed)
            mac_key = cmac(key, bytes.fromhex("5AA500010080") + mixed)
            self.session = Session(number, enc_key, mac_key, ti=self.draw(4))
            capabilities = bytes(6) + data[2:8].ljust(6, b"\0")
            return encipher(key, self.session.ti + rnd_a[1:] + rnd_a[:1] + capabilities)

        self.next_frame = second_part
        return encipher(key, rnd_b)

    def _get_key_version(self, data: bytes) -> bytes:
        session = self.session
        data = session.checked(_GET_KEY_VERSION, data) if session else data
        need(len(data) == 1, LENGTH_ERROR)
        version = bytes([self.versions[self._key_number(data)]])
        return session.answer(version) if session else version

    def _get_card_uid(self, data: bytes) -> bytes:
        session = self._current_session()
        need(not session.checked(_GET_CARD_UID, data), LENGTH_ERROR)
        return session.answer(self.uid, encrypted=True)

    def _change_key(self, data: bytes) -> bytes:
        session = self._current_session()
        data = session.checked(_CHANGE_KEY, data)
        need(len(data) == 33, LENGTH_ERROR)
        number = self._key_number(data)
        need(session.key_number == 0, AUTHENTICATION_ERROR)
        plain = decipher(session.enc_key, data[1:], session.iv("A55A"))
        new = xor(plain[:16], self.keys[number]) if number else plain[:16]
        need(plain == padded(plain[:17] + (crc(new) if number else b"")), INTEGRITY_ERROR)

        def store() -> None:
            self.keys[number], self.versions[number], self.failures[number] = new, plain[16], 0

        if not self.commit(store):
            raise Failure(None)
        if number:
            return session.answer()
        self.session = None
        return b""


CHIPS = {"ntag424": Ntag424}
