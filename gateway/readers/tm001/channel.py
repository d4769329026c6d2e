"""One command at a time, on a line that has no checksum and a firmware that has no time-out."""

import re
from collections import deque
from collections.abc import Sequence
from time import monotonic

from gateway.basics.errors import NoReply, NoUsableReply, ReaderError, UnreadableReply
from gateway.ports.base import Port
from gateway.readers.tm001 import frames, replies
from gateway.readers.tm001.frames import Command, Line, Token
from gateway.readers.tm001.replies import Dialect, End, Reply, Shape
from gateway.readers.wire import Wire

REPLY_S = 1.0  # until a reply begins
ECHO_S = 0.25  # until the first digits of a connection are echoed
DIGIT_S = 0.04  # until a frame that one digit has ended is answered
TAG_WAIT_S = 0.7  # the longest pause in a request's reply: an unanswered write took 0.48 s
PAUSE_S = 0.4  # the longest pause in any other reply: 16 unprinted slots of up to 20 ms
QUIET_S = 0.025  # confirms a likely end; a USB adapter holds bytes back for up to 16 ms
BUSY_S = 0.08  # a running command prints something this often: it waits 60 ms for a tag
MOST_BUSY_S = 1.5  # how long a failed reply may go on before the ping is tried anyway
MOST_BABBLE_S = 2.0  # how long bytes may come without a line end or a bracket
# Lasting noise or cloned UIDs make the firmware recurse without end.
LONGEST_REPLY_S, MOST_GROUPS = 15.0, 2000 * replies.SLOTS

_NAME = re.compile(r"(?:TRF|DLP|TM-?0)[ -~]{0,40}$")
_ENDS_IN_ECHO = re.compile(r"[0-9A-F]$")
_POLLS = (Command.INVENTORY, Command.SID_POLL, Command.REQA, Command.REQB, Command.WUPB)


class UnknownCommand(ReaderError):
    """The firmware says that it has no such command."""


class Channel:
    def __init__(self, port: Port) -> None:
        self._decoder = frames.Decoder()
        self._overheard: deque[Token] = deque(maxlen=4 * replies.SLOTS)
        self.wire: Wire[Token] = Wire(port, self._decoder, self._overheard.append)
        self.wire.in_step = False
        self.dialect = Dialect()

    def greet(self, pieces: Sequence[bytes]) -> None:
        """Gets in step with the firmware, and learns how it talks. See the module `greeting`."""
        lines = self._first_ping(pieces)
        echo = lines[0].endswith(frames.PING_TAIL.decode())
        name = next((match[0] for line in lines if (match := _NAME.search(line))), None)
        self.dialect = Dialect(name, echo, closing_line=not lines[-1])

    def ask(self, command: int, parameters: bytes, shape: Shape, *, checked: bool = False) -> Reply:
        """A `checked` command runs only if its echo, where there is one, is right."""
        reply = self._exchange(command, parameters, shape, checked)
        if reply.ended or (command in self.dialect.open_ended and self._may_stop(command, reply)):
            return reply
        if not self._may_stop(command, reply):
            raise self._failed(ReaderError("the reply was cut short"))
        # Either it was cut, or this firmware prints no more. A cut does not repeat itself.
        self.wire.in_step = False
        again = self._exchange(command, parameters, shape, checked)
        if not again.ended:
            if not self._may_stop(command, again):
                raise self._failed(ReaderError("the reply was cut short"))
            self.dialect.open_ended.add(command)
        return again

    def unreadable(self) -> ReaderError:
        """For a reply whose content makes no sense."""
        self.wire.noise += 1
        return self._failed(UnreadableReply())

    def _may_stop(self, command: int, reply: Reply) -> bool:
        if command == Command.INVENTORY and self.dialect.empty_slots:
            return False
        if command == Command.WRITE_REGISTERS:
            return not self.dialect.banners
        return command in _POLLS and reply.only_answers and not self._decoder.in_group

    def _exchange(self, command: int, parameters: bytes, shape: Shape, checked: bool) -> Reply:
        if len(parameters) > frames.MOST_PARAMETERS:
            raise ReaderError("the request is too long for this reader")
        if not self.wire.in_step:
            self.wire.settle(BUSY_S, MOST_BUSY_S)
            self._discard_leftovers()
            self._ping(frames.FRESH_PING if self.dialect.echo else frames.PING)
        self._discard_leftovers()
        frame = frames.encode(command, parameters)
        if checked and self.dialect.echo:
            self._send_checked(frame)
        else:
            self.wire.send(frame)
        reply = self._collect(command, frame.decode(), shape)
        if reply.unknown_command:
            raise UnknownCommand(f"the firmware does not know command {command:02X}")
        return reply

    def _send_checked(self, frame: bytes) -> None:
        """The firmware runs a frame at its last digit, so the trailer waits for the echo."""
        body = frame.removesuffix(frames.TRAILER)
        self.wire.send(body)
        sent_at = monotonic()
        while not self._decoder.unfinished.endswith(body):
            deadline = min(self._silent_until(sent_at, PAUSE_S), sent_at + REPLY_S)
            expired = monotonic() >= deadline
            self.wire.listen(deadline)
            if expired and not self._decoder.unfinished.endswith(body):
                self.wire.send(frames.ERASE)
                raise self._failed(ReaderError("the echo was wrong, so the request was withdrawn"))
        self.wire.send(frames.TRAILER)

    def _collect(self, command: int, frame: str, shape: Shape) -> Reply:
        dialect, noise, sent_at = self.dialect, self.wire.noise, monotonic()
        pause = TAG_WAIT_S if command == Command.REQUEST else PAUSE_S
        # What comes before the echo, or else the banner, is left over from something else.
        reply = None if dialect.echo or dialect.banners else Reply(dialect)
        end = End.NOT_YET
        while end is not End.NOW:
            likely = end is End.IF_QUIET
            token = self._next(sent_at, QUIET_S if likely else pause)
            if token is None and likely and self._decoder.in_group:
                end = End.NOT_YET
                continue
            if self.wire.noise != noise:
                raise self._failed(UnreadableReply())
            if token is None:
                break
            if isinstance(token, Line) and token.text.endswith(frame):
                dialect.echo, reply = True, Reply(dialect)
            elif reply:
                reply.add(token)
            elif not dialect.echo and replies.is_banner(token) and not _is_ping_reply(token):
                reply = Reply(dialect)
                reply.add(token)
            if reply:
                end = reply.after(0) if reply.unknown_command else shape(reply)
            if (
                monotonic() > sent_at + LONGEST_REPLY_S
                or len(reply.groups if reply else ()) > MOST_GROUPS
            ):
                raise self._failed(ReaderError("the reply does not end"))
        if self.wire.heard_at < sent_at:
            raise self._failed(NoReply())
        if reply is None:
            raise self.unreadable()
        reply.ended = end is not End.NOT_YET
        return reply

    def _next(self, sent_at: float, silence: float) -> Token | None:
        """The next token, or None once the line has been silent for that long."""
        started = monotonic()
        while monotonic() < started + MOST_BABBLE_S:
            heard_at = self.wire.heard_at
            token = self.wire.receive(self._silent_until(sent_at, silence))
            if token or self.wire.heard_at == heard_at:
                return token
        raise self.unreadable()

    def _silent_until(self, sent_at: float, silence: float) -> float:
        heard_at = self.wire.heard_at
        return heard_at + silence if heard_at > sent_at else sent_at + REPLY_S

    def _first_ping(self, pieces: Sequence[bytes]) -> list[str]:
        self._discard_leftovers()
        sent = b""
        for piece in pieces[:-1]:
            sent += piece
            heard = self._try_piece(piece, ECHO_S if sent == frames.START else DIGIT_S)
            if any(_ENDS_IN_ECHO.search(text) for text in heard):
                return self._ping(frames.FRESH_PING)
            if len(heard) > 1:  # a whole line without an echo: this piece has ended a cut frame
                return self._ping(frames.PING)
        try:
            return self._ping(pieces[-1])
        except NoUsableReply:
            # On a slow link the echo comes only now, and shows that a cut frame took the ping.
            if not self._decoder.unfinished.endswith(frames.PING_TAIL):
                raise
        return self._ping(frames.FRESH_PING)

    def _try_piece(self, piece: bytes, patience: float) -> list[str]:
        """The lines that it draws, and last the text after them."""
        self._overheard.clear()
        heard_at, deadline, expired = self.wire.heard_at, monotonic() + patience, False
        self.wire.send(piece)
        while not expired and self.wire.heard_at == heard_at:
            expired = monotonic() >= deadline  # one last read, in case this thread was held up
            self.wire.listen(deadline)
        if self.wire.heard_at != heard_at:
            self.wire.settle(BUSY_S, MOST_BUSY_S)
        lines = [token.text for token in self._overheard if isinstance(token, Line)]
        rest = b"" if self._decoder.in_group else self._decoder.unfinished
        return [*lines, rest.decode("ascii", "replace")]

    def _ping(self, request: bytes) -> list[str]:
        """The lines of the reply. The firmware answers in order, so all that was late has come."""
        self.wire.send(request)
        sent_at = monotonic()
        token: Token | None = self.wire.reply(_is_ping_reply, REPLY_S)
        lines: list[str] = []
        while token and (not lines or monotonic() < sent_at + 2 * REPLY_S):
            if isinstance(token, Line):
                lines.append(token.text)
            token = self._next(sent_at, QUIET_S)
        self.wire.in_step = True
        return lines

    def _discard_leftovers(self) -> None:
        self.wire.listen(0)
        self.wire.noise += len(self._decoder.flush())

    def _failed(self, error: ReaderError) -> ReaderError:
        self.wire.in_step = False
        return error


def _is_ping_reply(token: Token) -> bool:
    return isinstance(token, Line) and (
        token.text.endswith(frames.PING_TAIL.decode()) or _NAME.search(token.text) is not None
    )
