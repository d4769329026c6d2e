"""Damage to one reply on its way from a simulated reader."""

from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event

from gateway.sim.reader import Sent, Spent

RequestTest = Callable[[bytes], bool]
Steps = list[Sent | Spent]


@dataclass(eq=False)
class Fault:
    """Waits for a reply whose request passes `when`. `struck` is set once it has met one."""

    when: RequestTest | None
    rewrite: Callable[[bytes], bytes] = bytes
    delay: float = 0.0
    struck: Event = field(default_factory=Event)

    def apply(self, steps: Steps) -> Steps:
        """Rewrite the reply's bytes, leaving the pauses between them where they were."""
        rest = self.rewrite(b"".join(step.data for step in steps if isinstance(step, Sent)))
        damaged: Steps = [Spent(self.delay, even_unpaced=True)]
        for step in steps:
            if isinstance(step, Spent):
                damaged.append(step)
            elif rest:
                damaged.append(Sent(rest[: len(step.data)], step.baud))
                rest = rest[len(step.data) :]
        self.struck.set()
        return damaged


def flip_bit(reply: bytes, index: int | None) -> bytes:
    damaged = bytearray(reply)
    damaged[len(reply) // 2 if index is None else index % len(reply)] ^= 0x01
    return bytes(damaged)


def cut(reply: bytes, keep: int | None) -> bytes:
    return reply[: len(reply) // 2 if keep is None else keep]


def garble(data: bytes) -> bytes:
    """Stand in for what a UART makes of bytes that come at another speed."""
    return bytes((byte * 29 + 0x47) & 0xFF | 0x80 for byte in data)
