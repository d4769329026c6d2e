"""How to send a connection's first ping, which two kinds of firmware need in opposite ways.

Firmware that echoes keeps a cut frame for ever, and only backspaces stop the ping from completing
it. TI's firmware of 2013 has no echo, and hangs until it is reset if a frame begins with anything
but `01`. So the ping goes out in pieces, and what comes back between them decides the rest.

Pieces have a price: a 2013 board that starts between two of them hears half a frame, and hangs.
So each port gets no more pieces than its history calls for.
"""

from dataclasses import dataclass

from gateway.readers.tm001.frames import LONGEST_FRAME, PING, PING_TAIL, START

WHOLE = (PING,)
START_FIRST = (START, PING_TAIL)
# The 2013 firmware ends a cut frame by counting characters, and hangs on one that is left over.
DIGIT_BY_DIGIT = tuple(bytes([digit]) for digit in PING)


@dataclass
class PortHistory:
    """It outlasts a connection."""

    pings: int = 0  # since the last one that was answered
    echo: bool | None = None  # of the firmware that answered

    def next_ping(self, over_bluetooth: bool) -> tuple[bytes, ...]:
        self.pings += 1
        if self.echo is False:
            return WHOLE
        # While a Bluetooth link dials, replies come too late to say which digit drew them.
        if over_bluetooth or self.pings * len(PING) > LONGEST_FRAME:
            return START_FIRST
        return DIGIT_BY_DIGIT

    def answered(self, echo: bool) -> None:
        self.pings, self.echo = 0, echo
