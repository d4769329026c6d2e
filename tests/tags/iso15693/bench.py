"""Virtual ISO 15693 tags behind a bare link, with no reader in between."""

from gateway.sim.field import Field
from gateway.sim.tags import iso15693 as air
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import HIGH_RATE, AirLink, Command
from gateway.tags.iso15693.tag import open_tag
from gateway.tags.model import NoAnswer

CHANGES = {0x21, 0x22, 0x27, 0x28, 0x29, 0x2A}


class Air(AirLink):
    """`meddle(request)` may raise, or give an answer in place of the tag, which then hears nothing.

    A `deaf` link passes on no answer to a change without the option flag, like the PUK.
    """

    def __init__(self, field, deaf, meddle):
        super().__init__(HIGH_RATE)
        self.field, self.deaf, self.meddle = field, deaf, meddle

    def transceive(self, request):
        answer = self.meddle(request) or air.exchange(self.field, request).answer
        if not answer or (self.deaf and request[1] in CHANGES and not request[0] & air.OPTION):
            raise NoAnswer
        return answer


def opened(virtual, *others, deaf=False, meddle=lambda request: None):
    return open_tag(Air(Field(virtual, *others), deaf, meddle), chips.sighting(virtual.uid))


def on(commands, outcome, times=1000):
    """Meddles with these commands. `outcome` is an answer, or an exception to raise."""
    left = iter(range(times, 0, -1))

    def meddle(request):
        if request[1] not in commands or not next(left, 0):
            return None
        if isinstance(outcome, bytes):
            return outcome
        raise outcome

    return meddle


def is_read_of(request, block):
    return request[1] == Command.READ_BLOCK and request[-1] == block
