"""The settings for reader mode that a device stores."""

from dataclasses import dataclass
from enum import IntEnum

from gateway.basics.errors import ReaderError
from gateway.readers.gis.channel import Channel
from gateway.readers.gis.frames import STX, Command
from gateway.readers.gis.records import Shape
from gateway.readers.gis.structures import parse_structures

END_MARK = b"\xff"
# By name: the commands that read and store each text.
TEXTS = {
    "prefix": (Command.GET_PREFIX, Command.SET_PREFIX),
    "suffix": (Command.GET_SUFFIX, Command.SET_SUFFIX),
    "termix": (Command.GET_TERMIX, Command.SET_TERMIX),
    "postcode": (Command.GET_POSTCODE, Command.SET_POSTCODE),
}


class Sending(IntEnum):
    ON_CHANGE = 0
    ON_REQUEST = 1
    CYCLIC = 3


@dataclass(frozen=True, slots=True)
class Timing:
    """The defaults are the manual's, for a device that lacks the command."""

    sending: Sending = Sending.ON_CHANGE
    cycle_s: float = 1.0
    request: bytes = b"?"
    away_s: float = 2.0  # how long a tag must be away to count as new, when sending on change


def read_texts(channel: Channel) -> dict[str, bytes]:
    return {
        name: (channel.run_if_known(command) or b"").split(END_MARK)[0]
        for name, (command, _) in TEXTS.items()
    }


def read_shape(channel: Channel, structures: bytes) -> Shape:
    return Shape(parse_structures(structures), **read_texts(channel))


def read_timing(channel: Channel) -> Timing:
    data = channel.run_if_known(Command.GET_SENDING)
    if data is None:
        return Timing()
    if len(data) < 4 or data[0] not in set(Sending) or (data[0], data[2]) == (1, STX):
        raise ReaderError(
            "the device's sending mode is not understood. Use "
            'mode = "poll", in which the native command set_sending can store another'
        )
    return Timing(Sending(data[0]), max(data[1], 1) / 10, data[2:3], data[3] / 10)
