"""ISO 14443-4: passing APDUs to a card."""

from collections.abc import Sequence
from contextlib import suppress

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.secrecy import concealed
from gateway.tags.iso14443.link import ApduLink
from gateway.tags.model import NoAnswer, Refused
from gateway.tags.tag import Tag

DONE = b"\x90\x00"  # the status word for success
SELECT_NDEF_APPLICATION = bytes.fromhex("00A40400 07 D2760000850101 00")


class ApduTag(Tag):
    """Any ISO 14443 card. It has an `apdu_link` if both it and the reader may take APDUs."""

    apdu_link: ApduLink | None = None
    ats = b""  # its answer to the last activation, where the reader tells that
    is_active = False  # it is in the protocol, and has answered every APDU since
    _must_deactivate = False

    def activate(self) -> None:
        """Starts the protocol, unless that has been done."""
        link = self.apdu_link
        if link is None:
            raise self.unsupported("sent APDUs")
        if self.is_active:
            return
        self._must_deactivate = True
        try:
            self.ats = self.ask(lambda: link.activate(self.uid))
        except Refused:
            raise self.unsupported("sent APDUs") from None
        self.is_active = True

    def exchange(self, apdu: bytes) -> bytes:
        """Sends it once, to an active card. After NoAnswer, the card must be activated again."""
        assert self.apdu_link
        self.is_active = False
        try:
            answer = self.apdu_link.exchange(apdu)
        except Refused:
            raise NoAnswer from None
        if len(answer) < len(DONE):
            raise NoAnswer
        self.is_active = True
        return answer

    def transmit(self, apdus: Sequence[bytes]) -> list[bytes]:
        """The answers, each with its status word. No APDU is ever sent twice."""
        self.activate()
        assert self.apdu_link
        answers: list[bytes] = []
        for number, apdu in enumerate(apdus, 1):
            self.touched = True
            try:
                with concealed(replies=True):
                    answers.append(self.apdu_link.exchange(apdu))
            except (NoAnswer, Refused):
                raise CommandError(
                    Code.TAG_LOST,
                    f"The card did not answer APDU {number} of {len(apdus)}, "
                    "but may have carried it out.",
                ) from None
        return answers

    def close(self) -> None:
        if self.apdu_link and self._must_deactivate:
            self._must_deactivate = self.is_active = False
            with suppress(NoAnswer, Refused, ReaderError):
                self.apdu_link.deactivate()
