"""Requests to one tag, with the reader's many codes sorted into silence and refusal."""

from dataclasses import replace

from gateway.basics.errors import Code, CommandError
from gateway.readers.skyetek.channel import Channel, refusal
from gateway.readers.skyetek.codes import FAILED, Command, Flag, Status, describe
from gateway.readers.skyetek.frames import MOST_TID_BYTES, Reply, Request
from gateway.readers.skyetek.tag_types import Address
from gateway.tags.model import NoAnswer, Refused

SLOW_S = 2.0  # added to the time-out of a request that can take many steps on the air

_NEW_SESSION = 1
_SILENCE = (
    Status.NO_TAG_IN_FIELD,
    Status.SPECIFIED_TAG_NOT_IN_FIELD,
    Status.TAG_DATA_INTEGRITY_CHECK_FAILED,
    Command.SELECT_TAG | FAILED,
)
_UNSUPPORTED = (Status.INVALID_TAG_TYPE, Status.INVALID_COMMAND, Status.COMMAND_NOT_IMPLEMENTED)
_READER_FAULTS = (
    Status.UNKNOWN_ERROR,
    Status.INVALID_FLAGS,
    Status.NO_ANTENNA_DETECTED,
    Status.LOOP_EXITED,
)


class Unsupported(CommandError):
    def __init__(self, code: int) -> None:
        super().__init__(Code.UNSUPPORTED, f"This reader cannot do that: {describe(code)}.")


class Failed(Refused):
    """A command's own fail code, which does not say whether the tag refused or has gone."""


def outcome(request: Request, reply: Reply) -> bytes:
    code = reply.code
    if code == request.command:
        return reply.data
    if code in _SILENCE:
        raise NoAnswer
    if code in _UNSUPPORTED:
        raise Unsupported(code)
    if code in _READER_FAULTS:
        raise refusal(reply)
    if code == Status.COLLISION_DETECTED:
        raise CommandError(Code.SEVERAL_TAGS, "Several tags have this id. Leave only one of them.")
    raise Failed(code) if code == request.command | FAILED else Refused(code)


class Target:
    def __init__(self, channel: Channel, address: Address) -> None:
        self.channel = channel
        self.address = address

    def send(self, request: Request, extra_s: float = 0.0, with_tid: bool = True) -> bytes:
        """Once, addressed to this tag. Raises NoAnswer or Refused, which may be Failed."""
        tid = self.address.tid
        if len(tid) > MOST_TID_BYTES:
            raise CommandError(
                Code.UNSUPPORTED,
                f"This reader can address only tags whose id has at most {MOST_TID_BYTES} bytes.",
            )
        request = replace(request, tag_type=self.address.tag_type, tid=tid if with_tid else None)
        return outcome(request, self.channel.ask(request, extra_s))

    def change(self, request: Request, extra_s: float = 0.0) -> bytes:
        """As `send`, but Refused only from a tag that is still there."""
        try:
            return self.send(request, extra_s)
        except Failed:
            self.select()
            raise

    def query(self, request: Request) -> bytes:
        """As `change`, with a second try, since one missed answer also gives the fail code."""
        try:
            return self.change(request)
        except Failed:
            return self.change(request)

    def select(self, flags: Flag = Flag.NONE, session: int | None = None) -> bytes:
        return self.send(Request(Command.SELECT_TAG, flags, session=session))

    def begin_session(self) -> int:
        """Selects the tag, and returns the number that the reader gives the session."""
        told = self.select(Flag.RF, _NEW_SESSION)
        return told[0] if told else _NEW_SESSION

    def is_present(self) -> bool:
        for _ in range(2):
            try:
                self.select()
            except (NoAnswer, Refused):
                continue
            return True
        return False
