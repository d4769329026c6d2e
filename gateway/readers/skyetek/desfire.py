"""A MIFARE DESFire card, whose commands and ciphers the reader's firmware runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.secrecy import concealed
from gateway.readers.skyetek import ber
from gateway.readers.skyetek.codes import FAILED, Command, Flag, Status, describe
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.target import SLOW_S, Failed, Target
from gateway.tags.model import NoAnswer, Refused, Sighting
from gateway.tags.tag import Tag

T = TypeVar("T")

CARD_LEVEL = bytes(3)

_ERRORS: dict[int | None, Code] = {
    Status.NOT_AUTHENTICATED: Code.AUTH_FAILED,
    Status.INVALID_KEY_FOR_AUTHENTICATION: Code.AUTH_FAILED,
    Status.INVALID_KEY_NUMBER: Code.AUTH_FAILED,
    Status.INVALID_KEY_LENGTH: Code.AUTH_FAILED,
    Status.NO_APPLICATION_PRESENT: Code.OUT_OF_RANGE,
    Status.FILE_NOT_FOUND: Code.OUT_OF_RANGE,
    Status.INVALID_ENCODING: Code.READER_ERROR,
}


class Refusal(CommandError):
    def __init__(self, refused: Refused, otherwise: Code) -> None:
        code = _ERRORS.get(refused.code, otherwise)
        super().__init__(code, f"The card refused: {describe(refused.code)}.")


class DesfireTag(Tag):
    """One command is one session: select the card, its application, and a key.

    Any failure ends the session, and with it what was not committed.
    """

    def __init__(self, target: Target, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._target = target
        self._session: int | None = None
        self._application = CARD_LEVEL
        self._key: tuple[int, bytes] | None = None

    def use(self, application: bytes, key_number: int, secret: bytes | None) -> None:
        self._application = application
        self._key = None if secret is None else (key_number, secret)
        self._session = None

    def get(self, command: Command, argument: "ber.Value | None" = None) -> ber.Value:
        """Asks a question. An answer without data is an empty list."""

        def question() -> bytes:
            self.open()
            try:
                return self.send(command, argument)
            except Failed:
                self.open()  # the card may have gone, or missed just this request
                return self.send(command, argument)

        try:
            data = self.ask(question)
        except Refused as refused:
            raise Refusal(refused, Code.BAD_REQUEST) from None
        try:
            return ber.decode(data) if data else []
        except ValueError as error:
            raise ReaderError(f"its DESFire data is unreadable: {error}") from None

    def peek(self, look: Callable[[], T]) -> T | None:
        """None for what the card does not show to this key."""
        self.open()
        try:
            return look()
        except Refusal as refusal:
            if refusal.code is Code.OUT_OF_RANGE:
                raise
        return None

    def change(self, send: Callable[[], object], shows: Callable[[], bool] | None) -> bool:
        """Sends a change once. Returns whether it was read back: `shows` is None if it can't be."""
        self.open()
        self.touched, refusal = True, None
        try:
            send()
            if shows is None:
                return False
        except Refused as refused:
            refusal = Refusal(refused, Code.VERIFY_FAILED)
        except (NoAnswer, ReaderError):
            pass
        if shows is None:
            self.open()  # to tell whether it has gone
        else:
            with suppress(Refusal):
                if shows():
                    return True
        if refusal:
            raise refusal
        if shows is None:
            raise CommandError(
                Code.VERIFY_FAILED, "The card did not acknowledge the change, and cannot show it."
            )
        raise CommandError(Code.VERIFY_FAILED, "The card does not show the change.")

    def transact(self, command: Command, argument: ber.Value, must_commit: bool = True) -> None:
        """A change that lasts only once it is committed."""
        self.send(command, argument)
        session = self._session
        try:
            self.send(Command.COMMIT_TRANSACTION)
        except Refused:
            self._session = session
            with suppress(NoAnswer, Refused):
                self.send(Command.ABORT_TRANSACTION)
            self._session = None
            if must_commit:
                raise

    def send(self, command: Command, argument: "ber.Value | None" = None) -> bytes:
        """Once, within the open session. Raises NoAnswer or Refused."""
        data = None if argument is None else ber.encode(argument)
        address = 0 if command is Command.AUTHENTICATE_TAG else None
        request = Request(command, Flag.RF, session=self._session, address=address, data=data)
        try:
            return self._target.send(request, SLOW_S, with_tid=False)
        except (NoAnswer, Refused, ReaderError) as error:
            self._session = None
            if isinstance(error, Refused) and error.code == Status.INVALID_SESSION:
                raise NoAnswer from None
            raise

    def open(self) -> None:
        if self._session is None:
            try:
                self.ask(self._open)
            except Refused as refused:
                raise Refusal(refused, Code.OUT_OF_RANGE) from None

    def close(self) -> None:
        self._target.channel.release_field()

    def _open(self) -> None:
        self._session = self._target.begin_session()
        try:
            if self._application != CARD_LEVEL:
                self.send(Command.SELECT_APPLICATION, self._application)
            if self._key:
                with concealed():
                    self.send(Command.AUTHENTICATE_TAG, list(self._key))
        except Failed as failed:
            self._target.begin_session()  # silence here shows that it was no refusal
            if failed.code == Command.AUTHENTICATE_TAG | FAILED:
                raise Refused(Status.INVALID_KEY_FOR_AUTHENTICATION) from None
            raise
