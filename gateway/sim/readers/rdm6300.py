"""The RDM6300 and other modules for 125 kHz fobs. They only talk."""

from functools import reduce
from operator import xor
from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.tags import em4100
from gateway.sim.tags.em4100 import Em4100Tag

_STX, _ETX = b"\x02", b"\x03"
_MODELS = ("rdm6300", "id12la", "em18", "7941e")


class Rdm6300(SimReader):
    """Repeats the id of a fob for as long as it stays, and says nothing of two at once.

    model     "rdm6300"; or one that sends once for each visit: "id12la" (CR LF before ETX),
              "em18" (no STX or ETX) or "7941e" (binary)
    repeat_s  from one frame to the next
    check     "xor", or "sum" as on some look-alike modules
    check_as  "hex", or "raw": one byte, as on other look-alikes
    """

    families = ("em4100",)

    def __init__(
        self,
        field: Field,
        *,
        model: str = "rdm6300",
        repeat_s: float = 0.065,
        check: str = "xor",
        check_as: str = "hex",
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if model not in _MODELS:
            raise ValueError(f"model is {model!r}; it must be one of {', '.join(_MODELS)}.")
        if check_as not in ("hex", "raw"):
            raise ValueError(f'check_as is {check_as!r}; it must be "hex" or "raw".')
        if check not in ("xor", "sum"):
            raise ValueError(f'check is {check!r}; it must be "xor" or "sum".')
        self.model = model
        self.repeat_s = repeat_s
        self.check = check
        self.check_as = check_as
        self._next_look = 0.0
        self._reported: tuple[Em4100Tag, int] | None = None

    def receive(self, data: bytes) -> None:
        """It has no receiver."""

    def reboot(self) -> None:
        super().reboot()
        self._reported = None

    def tick(self, now: float) -> float | None:
        if not any(isinstance(tag, Em4100Tag) for tag in self.field.tags):
            return None
        if now >= self._next_look:
            self._next_look = now + self.repeat_s
            tag = em4100.listen(self.field)
            visit = (tag, tag.entries) if tag else None
            if tag and (self.model == "rdm6300" or visit != self._reported):
                self.spend(em4100.FRAME_S)
                self.send(self.frame(tag.uid))
            self._reported = visit
        return self._next_look

    def ghost(self, uid: bytes) -> None:
        """Take radio noise for this id, once. On a host: `host.call(lambda: r.ghost(uid))`."""
        self.send(self.frame(uid))

    def frame(self, uid: bytes) -> bytes:
        if self.model == "7941e":
            body = bytes([len(uid) + 5, 0x02]) + uid  # the frame's length, and the type EM4100
            return _STX + body + bytes([reduce(xor, body)]) + _ETX
        check = reduce(xor, uid) if self.check == "xor" else sum(uid) & 0xFF
        text = uid.hex().upper().encode()
        text += bytes([check]) if self.check_as == "raw" else b"%02X" % check
        if self.model == "em18":
            return text
        return _STX + text + (b"\r\n" if self.model == "id12la" else b"") + _ETX
