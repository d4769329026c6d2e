"""Commands to the PN532, and keeping it awake and set up."""

from gateway.basics.errors import ReaderError
from gateway.ports.base import Port
from gateway.readers.pn532 import frames
from gateway.readers.pn532.frames import Command, Target
from gateway.readers.wire import Wire

REPLY_TIMEOUT_S = 1.0

_NORMAL_MODE = b"\x01"  # no security module
_FIELD_OFF = b"\x01\x00"
# Two tries for a card. Without this, a poll of an empty field is never answered.
_FEW_RETRIES = b"\x05\x01\x00\x01"
_AUTOMATIC_RATS = 0x10
_TYPE_A = 0x00
_CASCADE_TAG = b"\x88"


class Chip:
    """After any failure the chip may have restarted, so the next command sets it up again."""

    def __init__(self, port: Port, baud: int) -> None:
        self.wire = Wire(port, frames.Decoder())
        self.fresh: Target | None = None  # the card that the last poll left selected, untouched
        self._wake_up = frames.wake_up(baud)
        self._set_up = False
        self._cards_are_idle = False  # each card in the field would answer a poll
        self._sends_rats = False

    def call(self, command: Command, data: bytes = b"", timeout: float = REPLY_TIMEOUT_S) -> bytes:
        if not self._set_up:
            self._wake()
        self.fresh, self._set_up = None, False
        answer = self._exchange(command, data, timeout)
        self._set_up = True
        return answer

    def firmware(self) -> bytes:
        """Changes no setting, and works on a chip that is asleep."""
        return self._exchange(Command.GET_FIRMWARE_VERSION, before=self._wake_up)

    def refresh(self) -> None:
        """Cures a chip that answers, but whose radio has stopped."""
        self.call(Command.SAM_CONFIGURATION, _NORMAL_MODE)

    def reset_cards(self) -> None:
        """A selected or halted card ignores polls until it has lost power."""
        if not (self._cards_are_idle and self._set_up):
            self.field_off()

    def rest(self, always: bool = False) -> None:
        """Does now what `reset_cards` would have to. A chip that has failed is left alone."""
        if self._set_up and (always or not self._cards_are_idle):
            self.field_off()

    def field_off(self) -> None:
        """The next poll switches it on again."""
        self.call(Command.RF_CONFIGURATION, _FIELD_OFF)
        self._cards_are_idle = True

    def list_cards(self, most: int, uid: bytes = b"", rats: bool = False) -> list[Target]:
        """`rats` also starts ISO 14443-4, after which a card takes nothing but APDUs."""
        if not self._set_up:
            self._wake()
        if rats != self._sends_rats:
            self.call(Command.SET_PARAMETERS, bytes([_AUTOMATIC_RATS if rats else 0]))
            self._sends_rats = rats
        were_idle, self._cards_are_idle = self._cards_are_idle, False
        request = bytes([most, _TYPE_A]) + _with_cascade_tags(uid)
        found = frames.targets(self.call(Command.IN_LIST_PASSIVE_TARGET, request))
        self._cards_are_idle = were_idle and not found
        return found

    def halt_cards(self) -> None:
        """The cards of the last poll stay out of the next."""
        self.call(Command.IN_DESELECT, b"\x00")

    def _wake(self) -> None:
        # Answers come in order and name their command, so all late ones precede this one's.
        self.wire.in_step = True
        self.wire.request(
            frames.ABORT + self._wake_up + frames.encode(Command.SAM_CONFIGURATION, _NORMAL_MODE),
            lambda answer: answer.command == Command.SAM_CONFIGURATION,
            REPLY_TIMEOUT_S,
        )
        self._exchange(Command.RF_CONFIGURATION, _FEW_RETRIES)
        self._exchange(Command.SET_PARAMETERS, b"\x00")
        self._set_up, self._sends_rats, self._cards_are_idle = True, False, False

    def _exchange(
        self,
        command: Command,
        data: bytes = b"",
        timeout: float = REPLY_TIMEOUT_S,
        before: bytes = b"",
    ) -> bytes:
        answer = self.wire.request(
            before + frames.encode(command, data),
            lambda answer: answer.command in (command, None),
            timeout,
        )
        if answer.command is None:
            raise ReaderError(f"the PN532 refused command {command:02X}")
        return answer.data


def _with_cascade_tags(uid: bytes) -> bytes:
    return uid if len(uid) <= 4 else _CASCADE_TAG + uid[:3] + _with_cascade_tags(uid[3:])
