"""The RDM6300 and ID-12LA modules for 125 kHz fobs. They only talk."""

from functools import reduce
from operator import xor
from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.tags import em4100
from gateway.sim.tags.em4100 import Em4100Tag

_STX, _ETX = b"\x02", b"\x03"


class Rdm6300(SimReader):
    """Repeats the id of a fob for as long as it stays, and says nothing of two at once.

    model     "rdm6300", or "id12la": CR LF before ETX, and sent once for each visit
    repeat_s  from one frame to the next
    check     "xor", or "sum" as on some look-alike modules
    """

    families = ("em4100",)

    def __init__(
        self,
        field: Field,
        *,
        model: str = "rdm6300",
        repeat_s: float = 0.065,
        check: str = "xor",
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if model not in ("rdm6300", "id12la"):
            raise ValueError(f'model is {model!r}; it must be "rdm6300" or "id12la".')
        if check not in ("xor", "sum"):
            raise ValueError(f'check is {check!r}; it must be "xor" or "sum".')
        self.model = model
        self.repeat_s = repeat_s
        self.check = check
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

    def frame(self, uid: bytes) -> bytes:
        check = reduce(xor, uid) if self.check == "xor" else sum(uid) & 0xFF
        ending = b"\r\n" if self.model == "id12la" else b""
        return _STX + f"{uid.hex()}{check:02x}".upper().encode() + ending + _ETX
