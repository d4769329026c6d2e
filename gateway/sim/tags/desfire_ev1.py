"""A DESFire EV1 as APDUs reach it: applications with AES keys, and EV1's secure messaging.

It has no DES, so the card's own master key cannot be used, and no native commands for files.
`desfire` models those, for a reader that runs the ciphers itself.
"""

from dataclasses import dataclass

from gateway.sim.tags.ciphers import cmac, crc, decipher, encipher, xor
from gateway.sim.tags.nxp_card import (
    AUTHENTICATION_ERROR,
    DENIED,
    INTEGRITY_ERROR,
    LENGTH_ERROR,
    NO_SUCH_KEY,
    OK,
    Failure,
    Handler,
    NxpCard,
    ndef_files,
    need,
)

MOST_APPLICATIONS = 28
_PARAMETER_ERROR, _NO_APPLICATION, _COUNT_ERROR, _DUPLICATE = 0x9E, 0xA0, 0xCE, 0xDE
_SELECT, _CREATE, _AUTHENTICATE_AES = 0x5A, 0xCA, 0xAA
_CHANGE_KEY, _GET_KEY_VERSION, _GET_CARD_UID = 0xC4, 0x64, 0x51
_MASTER_KEY_CHANGEABLE, _AES = 0x01, 0x80


@dataclass
class AesApplication:
    settings: int
    keys: list[bytes]
    versions: list[int]


@dataclass
class Session:
    key_number: int
    key: bytes
    iv: bytes = bytes(16)

    def mac(self, data: bytes) -> bytes:
        """Every plain message moves the IV, whether or not its MAC is sent."""
        self.iv = cmac(self.key, data, self.iv)
        return self.iv[:8]


class DesfireEv1(NxpCard):
    """`applications` is keyed by the id as it is sent, low byte first.

    With `free_create` false, it is an issuer's card, to which nobody else may add an application.
    """

    version_frames = (bytes.fromhex("04010101001805"), bytes.fromhex("04010101041805"))

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__(uid, "desfire-ev1", ats="067577810280")
        self.applications: dict[bytes, AesApplication] = {}
        self.free_create = True
        self.selected: AesApplication | None = None
        self.session: Session | None = None
        self.handlers |= {
            _SELECT: self._select_application,
            _CREATE: self._create_application,
            _AUTHENTICATE_AES: self._authenticate,
            _CHANGE_KEY: self._change_key,
            _GET_KEY_VERSION: self._get_key_version,
            _GET_CARD_UID: self._get_card_uid,
        }

    def format_for_ndef(self, size: int = 2048) -> None:
        """As its maker's app would. A new card has no NDEF application."""
        self.iso_files = ndef_files(size, longest_read=59, longest_write=52)

    @property
    def is_authenticated(self) -> bool:
        return self.session is not None

    def end_authentication(self) -> None:
        self.session = None

    def leave_application(self) -> None:
        super().leave_application()
        self.selected = None

    def run_native(self, instruction: int, data: bytes, handler: Handler) -> bytes:
        session = self.session
        if session and instruction != _CHANGE_KEY:
            session.mac(bytes([instruction]) + data)
        answer = handler(data)
        if session and session is self.session and instruction != _GET_CARD_UID:
            answer += session.mac(answer + bytes([OK]))
        return answer

    def _select_application(self, name: bytes) -> bytes:
        need(len(name) == 3, LENGTH_ERROR)
        self.leave_application()
        need(name in self.applications or not any(name), _NO_APPLICATION)
        self.selected = self.applications.get(name)
        return b""

    def _create_application(self, data: bytes) -> bytes:
        need(len(data) == 5, LENGTH_ERROR)
        name, settings, count = data[:3], data[3], data[4] & 0x0F
        need(self.selected is None and not self.in_ndef_application, DENIED)
        need(self.free_create, AUTHENTICATION_ERROR)
        need(any(name) and data[4] & 0xF0 == _AES and count <= 14, _PARAMETER_ERROR)
        need(name not in self.applications, _DUPLICATE)
        need(len(self.applications) < MOST_APPLICATIONS, _COUNT_ERROR)
        application = AesApplication(settings, [bytes(16)] * count, [0] * count)
        if not self.commit(lambda: self.applications.update({name: application})):
            raise Failure(None)
        return b""

    def _application_with(self, key_number: int) -> AesApplication:
        if self.selected is None:
            raise Failure(AUTHENTICATION_ERROR)  # the keys elsewhere are DES keys
        need(key_number < len(self.selected.keys), NO_SUCH_KEY)
        return self.selected

    def _current_session(self) -> Session:
        if self.session is None:
            raise Failure(AUTHENTICATION_ERROR)
        return self.session

    def _authenticate(self, data: bytes) -> bytes:
        self.session = None
        need(len(data) == 1, LENGTH_ERROR)
        key, rnd_b = self._application_with(data[0]).keys[data[0]], self.draw(16)
        sent = encipher(key, rnd_b)

        def second_part(reply: bytes) -> bytes:
            need(len(reply) == 32, LENGTH_ERROR)
            plain = decipher(key, reply, sent)
            rnd_a = plain[:16]
            need(plain[31:] + plain[16:31] == rnd_b, AUTHENTICATION_ERROR)
            self.session = Session(data[0], rnd_a[:4] + rnd_b[:4] + rnd_a[12:] + rnd_b[12:])
            return encipher(key, rnd_a[1:] + rnd_a[:1], reply[16:])

        self.next_frame = second_part
        return sent

    def _get_key_version(self, data: bytes) -> bytes:
        need(len(data) == 1, LENGTH_ERROR)
        return bytes([self._application_with(data[0]).versions[data[0]]])

    def _get_card_uid(self, data: bytes) -> bytes:
        session = self._current_session()
        plain = self.uid + crc(self.uid + bytes([OK]))
        session.iv = encipher(session.key, plain.ljust(16, b"\0"), session.iv)
        return session.iv

    def _change_key(self, data: bytes) -> bytes:
        session = self._current_session()
        need(len(data) == 33, LENGTH_ERROR)
        number, application = data[0], self._application_with(data[0])
        changer = application.settings >> 4
        if number == 0:
            need(bool(application.settings & _MASTER_KEY_CHANGEABLE), DENIED)
        needed = 0 if number in (0, changer) else number if changer == 0x0E else changer
        need(session.key_number == needed, AUTHENTICATION_ERROR)
        plain = decipher(session.key, data[1:], session.iv)
        session.iv = data[-16:]
        is_own = number == session.key_number
        new = plain[:16] if is_own else xor(plain[:16], application.keys[number])
        checks = crc(bytes([_CHANGE_KEY, number]) + plain[:17]) + (b"" if is_own else crc(new))
        need(plain[17:] == checks.ljust(15, b"\0"), INTEGRITY_ERROR)

        def store() -> None:
            application.keys[number], application.versions[number] = new, plain[16]

        if not self.commit(store):
            raise Failure(None)
        if is_own:
            self.session = None
        return b""


CHIPS = {"desfire-ev1": DesfireEv1}
