"""ISO 14443-4: passing APDUs to a card."""

from collections.abc import Sequence
from contextlib import suppress

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.secrecy import concealed
from gateway.tags.iso14443.link import ApduLink
from gateway.tags.model import NoAnswer, Refused
from gateway.tags.tag import Tag


class ApduTag(Tag):
    """Any ISO 14443 card. It has an `apdu_link` if both it and the reader may take APDUs."""

    apdu_link: ApduLink | None = None
    _active = False

    def transmit(self, apdus: Sequence[bytes]) -> list[bytes]:
        """The answers, each with its status word. No APDU is ever sent twice."""
        link = self.apdu_link
        if link is None:
            raise self.unsupported("sent APDUs")
        self._active = True
        try:
            self.ask(lambda: link.activate(self.uid))
        except Refused:
            raise self.unsupported("sent APDUs") from None
        answers: list[bytes] = []
        for number, apdu in enumerate(apdus, 1):
            self.touched = True
            try:
                with concealed(replies=True):
                    answers.append(link.exchange(apdu))
            except (NoAnswer, Refused):
                raise CommandError(
                    Code.TAG_LOST,
                    f"The card did not answer APDU {number} of {len(apdus)}, "
                    "but may have carried it out.",
                ) from None
        return answers

    def close(self) -> None:
        if self.apdu_link and self._active:
            self._active = False
            with suppress(NoAnswer, Refused, ReaderError):
                self.apdu_link.deactivate()
