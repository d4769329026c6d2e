"""EPC Class 1 Generation 2 tags, at the level of the standard's access commands.

A reader simulator finds the tag by its `uid`, calls `singulate`, then perhaps `access`, then any
of `read`, `write`, `lock_areas` and `kill`. They raise `Backscatter` for the tag's error reply, and
`Silence` if it gives none.
"""

from functools import partial

from gateway.sim.virtual_tag import VirtualTag, choose_uid

RESERVED, EPC, TID, USER = range(4)
OVERRUN, LOCKED = 0x03, 0x04
# In the order of a lock's payload, highest bits first.
AREAS = ("kill", "access", "epc", "tid", "user")
PASSWORD, PERMANENT = 0b10, 0b01

_ZEROS = bytes(4)


class Silence(Exception):
    pass


class Backscatter(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Gen2Tag(VirtualTag):
    """`memory` is the user bank and `uid` the EPC. A test may also set `banks`, `kill_password`,
    `access_password`, `killed`, and `locks`: for each of `AREAS`, `PASSWORD` and `PERMANENT` bits.
    """

    def __init__(
        self, chip: str, tid: str, epc_words: int, user_words: int, uid: bytes | None = None
    ) -> None:
        uid = choose_uid(uid, b"\x30\x08", 12, *set(range(2, 2 * epc_words + 1, 2)) - {12})
        super().__init__(chip, "epc_gen2", uid, 2, user_words)
        protocol_control = (len(uid) // 2 << 11).to_bytes(2, "big")
        self.banks = [
            bytearray(8),
            bytearray(bytes(2) + protocol_control + uid.ljust(2 * epc_words, b"\0")),
            bytearray(bytes.fromhex(tid) + uid[-8:].rjust(8, b"\0")),
            self.memory,
        ]
        self.locks = dict.fromkeys(AREAS, 0) | {"tid": PASSWORD | PERMANENT}
        self.killed = False
        self._secured = False
        self._refresh_identity()

    @property
    def kill_password(self) -> bytes:
        return bytes(self.banks[RESERVED][:4])

    @kill_password.setter
    def kill_password(self, password: bytes) -> None:
        self.banks[RESERVED][:4] = password

    @property
    def access_password(self) -> bytes:
        return bytes(self.banks[RESERVED][4:])

    @access_password.setter
    def access_password(self, password: bytes) -> None:
        self.banks[RESERVED][4:] = password

    def is_locked(self, number: int) -> bool:
        return number in self.locked or self.locks["user"] == PASSWORD | PERMANENT

    def singulate(self) -> None:
        """A tag without an access password is secured at once."""
        self._secured = self.access_password == _ZEROS

    def access(self, password: bytes) -> None:
        self._hear()
        if password != self.access_password:
            raise Silence
        self._secured = True

    def read(self, bank: int, first: int, count: int) -> bytes:
        self._hear()
        self._check_range(bank, first + count)
        if bank == RESERVED and not all(self._is_open(bank, first + n) for n in range(count)):
            raise Backscatter(LOCKED)
        return bytes(self.banks[bank][2 * first : 2 * (first + count)])

    def write(self, bank: int, word: int, data: bytes) -> None:
        """One word."""
        self._hear()
        self._check_range(bank, word + 1)
        if not self._is_open(bank, word) or (bank == USER and word in self.locked):
            raise Backscatter(LOCKED)

        def change() -> None:
            self.banks[bank][2 * word : 2 * word + 2] = data
            self._refresh_identity()

        if not self.commit(change):
            raise Silence

    def lock_areas(self, payload: int) -> None:
        self._hear()
        if not self._secured:
            raise Silence
        locks = {}
        for place, area in enumerate(reversed(AREAS)):
            mask, action = payload >> 10 + 2 * place & 3, payload >> 2 * place & 3
            locks[area] = self.locks[area] & ~mask | action & mask
            if self.locks[area] & PERMANENT and locks[area] != self.locks[area]:
                raise Backscatter(LOCKED)
        if not self.commit(partial(self.locks.update, locks)):
            raise Silence

    def kill(self, password: bytes) -> None:
        self._hear()
        if password != self.kill_password or password == _ZEROS:
            raise Silence
        if not self.commit(partial(setattr, self, "killed", True)):
            raise Silence

    def _hear(self) -> None:
        if self.killed or self.on_leave is None or not self.begin_exchange():
            raise Silence

    def _check_range(self, bank: int, end: int) -> None:
        if 2 * end > len(self.banks[bank]):
            raise Backscatter(OVERRUN)

    def _is_open(self, bank: int, word: int) -> bool:
        bits = self.locks[AREAS[word // 2 if bank == RESERVED else bank + 1]]
        return not bits & PASSWORD or (self._secured and not bits & PERMANENT)

    def _refresh_identity(self) -> None:
        bank = self.banks[EPC]
        covered = bytes(bank[2 : 4 + 2 * (bank[2] >> 3)])
        crc = 0xFFFF
        for byte in covered:
            crc ^= byte << 8
            for _ in range(8):
                crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
        bank[:2] = (crc ^ 0xFFFF).to_bytes(2, "big")
        self.uid = covered[2:]


CHIPS = {
    "higgs-3": partial(Gen2Tag, "higgs-3", "E2003412", 6, 32),
    "monza-4qt": partial(Gen2Tag, "monza-4qt", "E2801105", 8, 32),
    "monza-r6": partial(Gen2Tag, "monza-r6", "E2801160", 6, 0),
}
