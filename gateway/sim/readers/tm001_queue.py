"""How TI's firmware of 2013 takes its input: it queues characters, and counts them."""

_RING = 100  # characters that its receive buffer holds
_DIGITS = "0123456789ABCDEF"


class FrameQueue:
    """The third and fourth characters give a frame's length, and any character counts towards it.

    The firmware then waits for `01` at the head of the queue, and never moves past anything else.
    """

    def __init__(self, buffer: bytearray) -> None:
        self.hung = False
        self._buffer = buffer
        self._queued = ""

    def add(self, character: str) -> None:
        if not self.hung:
            self._queued += character

    def take_frame(self) -> bool:
        """Whether a frame was whole, and has been decoded over what the buffer held."""
        if self.hung or len(self._queued) < 4:
            return False
        length = 2 * (_nibble(self._queued[2]) << 4 | _nibble(self._queued[3])) % 256
        self.hung = length > _RING or not self._queued.startswith("01")
        if self.hung or len(self._queued) < length:
            return False
        body, line_feed, _ = self._queued[2 : max(length, 2)].partition("\n")
        self._queued = self._queued[2 + len(body + line_feed) :]
        self._decode(body)
        return True

    def _decode(self, body: str) -> None:
        digits, self._buffer[4] = 0, 0xFF  # a frame too short to name a command is a ping
        for character in body.upper():
            if character == "\b":
                digits = max(digits - 1, 0)
            elif character in _DIGITS:
                at, low = divmod(digits, 2)
                value = int(character, 16)
                self._buffer[at] = self._buffer[at] & 0xF0 | value if low else value << 4
                digits += 1


def _nibble(character: str) -> int:
    """The firmware does not check that it is a digit."""
    return (ord(character) + 9 * (character > "9")) & 0x0F
