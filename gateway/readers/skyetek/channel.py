"""Requests and their replies, to one reader."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gateway.basics.errors import ReaderError
from gateway.ports.base import Port
from gateway.ports.opening import is_hidraw
from gateway.readers.skyetek import frames
from gateway.readers.skyetek.codes import FAILED, Command, Flag, Status, describe, is_general_error
from gateway.readers.skyetek.frames import Frame, Reply, Request
from gateway.readers.skyetek.parameters import PARAMETERS, Parameter
from gateway.readers.skyetek.ports import HidReports, Spaced
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.readers.wire import SETTLE_S, Decoder, Wire

MOST_REPORTS = 20_000  # an inventory with more than this will never end

# The only parameter of two bytes, so its reply is like no other.
_PROBE = PARAMETERS["product_code"].read()
# The request came damaged, perhaps in pieces that are each answered.
_GARBLED = (Status.INVALID_CRC, Status.INVALID_MESSAGE_LENGTH, Status.INVALID_ASCII_BYTE)
_PARAMETER_READS = (Command.READ_SYSTEM_PARAMETER, Command.RETRIEVE_DEFAULT_SYSTEM_PARAMETER)
_ABOUT_READER = range(Command.LOAD_DEFAULTS, Command.RETRIEVE_DEFAULT_SYSTEM_PARAMETER + 1)


class Channel:
    """`unprompted` gets the replies that no request is waiting for, as a loop sends them."""

    def __init__(self, port: Port, settings: SkyeTekSettings) -> None:
        self.unprompted: Callable[[Reply], None] = lambda reply: None
        self.timeout = settings.reply_timeout_ms / 1000
        self._byte_s = 10 / settings.baud
        if is_hidraw(settings.port):
            port, self._byte_s = HidReports(port, self._count_noise), 0.0
        self._spaced = Spaced(port, self._byte_s)
        decoder: Decoder[Frame]
        self._is_ascii = settings.framing == "ascii"
        if self._is_ascii:
            decoder, self._frame = frames.AsciiDecoder(), frames.encode_ascii
        else:
            port, decoder, self._frame = self._spaced, frames.BinaryDecoder(), frames.encode_binary
        self.wire = Wire(port, decoder, self._on_frame)
        self._holding_field: Request | None = None
        self.address(settings.reader_id or frames.ANY_READER)

    def address(self, reader_id: bytes | None) -> None:
        self._reader_id = reader_id

    def exchange(self, request: Request, extra_s: float = 0.0) -> Reply:
        """The first reply, whatever it says."""
        self._get_in_step()
        if Flag.RF in request.flags and request.command == Command.SELECT_TAG:
            self._holding_field = request
        data = self._encode(request)
        timeout = self.timeout + extra_s + len(data) * self._byte_s
        return self._read(self.wire.request(data, partial(self._fits, request), timeout))

    def further(self, request: Request, timeout: float) -> Reply:
        """The next reply to a request that has several."""
        return self._read(self.wire.reply(partial(self._fits, request), timeout))

    def ask(self, request: Request, extra_s: float = 0.0) -> Reply:
        """A running loop takes a request only as its end, so that request is sent again."""
        reply = self.exchange(request, extra_s)
        return self.exchange(request, extra_s) if reply.code == Status.LOOP_EXITED else reply

    def demand(self, request: Request) -> bytes:
        """The data of a request that must pass."""
        reply = self.ask(request)
        if reply.code != request.command:
            raise refusal(reply)
        return reply.data

    def parameter(self, parameter: Parameter) -> bytes | None:
        """None if this reader does not have it."""
        reply = self.ask(parameter.read())
        return None if reply.code & FAILED else reply.data

    def end_loop(self) -> None:
        """Does no harm if none is running."""
        self._get_in_step()
        reply = self._read(self._probe())
        if is_general_error(reply.code):
            self.wire.in_step = False
            raise refusal(reply)

    def release_field(self) -> None:
        """Ends a selection that kept the field on: the selected card would miss an inventory."""
        if held := self._holding_field:
            self.ask(replace(held, flags=Flag.NONE, session=None))
            self._holding_field = None

    def endless(self) -> ReaderError:
        self.wire.in_step = False
        return ReaderError("the inventory does not end")

    def _get_in_step(self) -> None:
        """A reader answers in order, so all that comes before the probe's reply is late."""
        if not self.wire.in_step:
            if self._is_ascii:
                self._realign()
            self._probe()
            self.wire.resynchronise()

    def _probe(self) -> Frame:
        """Its reply may wait behind an inventory of many seconds that was given up."""
        wire = self.wire
        wire.listen(0)
        wire.send(self._encode(_PROBE))
        for _ in range(MOST_REPORTS):
            frame = wire.reply(self._shows_life, self.timeout)
            if frame.code != Command.SELECT_TAG:
                return frame
            self._on_frame(frame)
        raise self.endless()

    def _shows_life(self, frame: Frame) -> bool:
        return frame.code == Command.SELECT_TAG or self._fits(_PROBE, frame)

    def _realign(self) -> None:
        """A CR both opens and closes an ASCII request. After a lost one the reader has the two
        the wrong way round, and stays so until it gets an odd one."""
        wire = self.wire
        wire.listen(0)
        heard_at = wire.heard_at
        try:
            if not is_general_error(self._probe().code):
                return
        except ReaderError:
            if wire.heard_at == heard_at:
                raise
        wire.send(b"\r")
        wire.settle(SETTLE_S)

    def _encode(self, request: Request) -> bytes:
        return self._frame(request.body(self._reader_id))

    def _fits(self, request: Request, frame: Frame) -> bool:
        reply = frames.parse(frame, self._reader_id)
        if reply is None:
            return False
        code = reply.code
        if code in (request.command | FAILED, Status.LOOP_EXITED):
            return True
        if is_general_error(code):
            # A late error about a tag must not pass for the answer to a question to the reader.
            return request.command not in _ABOUT_READER or code >> 8 == 0x90
        if Flag.LOOP in request.flags:
            return code == Status.LOOP_ENTERED
        if code == Status.INVENTORY_COMPLETE:
            return Flag.INVENTORY in request.flags
        if code == request.command and code in _PARAMETER_READS:
            return request.count is None or _has_size(reply.data, request.count)
        return code == request.command

    def _read(self, frame: Frame) -> Reply:
        self._spaced.answered()
        reply = frames.parse(frame, self._reader_id) or Reply(frame.code)
        if reply.code in _GARBLED:
            self.wire.in_step = False
            raise refusal(reply)
        return reply

    def _on_frame(self, frame: Frame) -> None:
        if reply := frames.parse(frame, self._reader_id):
            self.unprompted(reply)
        else:
            self._count_noise()

    def _count_noise(self) -> None:
        self.wire.noise += 1


def _has_size(value: bytes, size: int) -> bool:
    """The reader's name may come without its padding."""
    return len(value) == size or (size == PARAMETERS["reader_name"].size and len(value) < size)


def refusal(reply: Reply) -> ReaderError:
    return ReaderError(f"the reader answered: {describe(reply.code)}")
