"""The read-only 125 kHz EM4100 and EM4102."""

from gateway.sim.field import Field
from gateway.sim.virtual_tag import VirtualTag, choose_uid

FRAME_S = 64 * 64 / 125_000  # 64 bits of 64 carrier cycles


class Em4100Tag(VirtualTag):
    """Repeats its five id bytes for as long as it has power."""

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__("em4100", "em4100", choose_uid(uid, b"\x10", 5))


CHIPS = {"em4100": Em4100Tag}


def listen(field: Field) -> Em4100Tag | None:
    """One poll, which takes `FRAME_S`. Two tags talk at once, so that neither is understood."""
    tags = field.poll(Em4100Tag)
    return tags[0] if len(tags) == 1 else None
