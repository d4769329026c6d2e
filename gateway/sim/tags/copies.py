"""Copies of a secure tag, as someone without its keys could make them."""

from copy import deepcopy
from typing import Literal, get_args

from gateway.sim.tags.desfire_ev1 import DesfireEv1
from gateway.sim.tags.iso14443_4 import TypeACard
from gateway.sim.tags.ntag424 import Ntag424

Kind = Literal["uid", "ok", "replay"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_NEXT_FRAME = 0xAF
_PROOF_BYTES = {0x71: 32, 0xAA: 16}  # by the instruction that begins the authentication


def make_copy(original: Ntag424 | DesfireEv1, kind: Kind = "uid") -> TypeACard:
    """A tag with the UID of `original`.

    uid     a chip of the same kind, with the same NDEF files and with factory keys
    ok      answers every command with success, and with as many bytes as are expected
    replay  repeats the answers that `original` has given so far, so let that be challenged first
    """
    if kind == "uid":
        copy = type(original)(original.uid)
        copy.iso_files = deepcopy(original.iso_files)
        return copy
    return {"ok": _AlwaysOk, "replay": _Replayer}[kind](original)


class _Emulator(TypeACard):
    def __init__(self, original: Ntag424 | DesfireEv1) -> None:
        super().__init__(original.uid, original.chip, original.atqa, original.ats)


class _AlwaysOk(_Emulator):
    _proof_bytes = 0

    def respond(self, command: bytes) -> bytes:
        if len(command) < 2 or command[0] != 0x90:
            return b"\x90\x00"
        if command[1] in _PROOF_BYTES:
            self._proof_bytes = _PROOF_BYTES[command[1]]
            return bytes(16) + b"\x91\xaf"
        return bytes(self._proof_bytes if command[1] == _NEXT_FRAME else 0) + b"\x91\x00"


class _Replayer(_Emulator):
    def __init__(self, original: Ntag424 | DesfireEv1) -> None:
        super().__init__(original)
        self._recording = list(original.overheard)
        self._position = 0

    def respond(self, command: bytes) -> bytes:
        """The last answer to this command. A further frame gets whatever followed that one."""
        if command[1:2] == bytes([_NEXT_FRAME]):
            matches = [self._position + 1]
        else:
            matches = [at for at, (heard, _) in enumerate(self._recording) if heard == command]
        if not matches or matches[-1] >= len(self._recording):
            return b"\x91\x1c"
        self._position = matches[-1]
        return self._recording[self._position][1]
