"""Challenging a tag, giving it its own keys, and giving it its factory keys back.

A tag that is pulled away must never be lost, and nothing is stored about a half-changed one.
Instead each key's version tells whether the tag holds the factory's key or ours, so a second try
changes what is left. The master key goes last, in both directions.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from gateway.basics.errors import Code, CommandError
from gateway.basics.secrecy import concealed
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.model import NoAnswer, Refused
from gateway.tags.secure.aes import BLOCK
from gateway.tags.secure.chip import Chip, Session, Status, WrongProof, hardware_version
from gateway.tags.secure.desfire import Desfire
from gateway.tags.secure.keys import DOOR_KEY, FACTORY_KEY, MASTER_KEY, AesKey, derive_key
from gateway.tags.secure.ntag424 import Ntag424

_NXP, _TYPE_DESFIRE, _TYPE_NTAG, _MAJOR_OF_424 = 0x04, 0x01, 0x04, 0x30
_ATS_OF_424 = bytes.fromhex("067777710280")


def prove(tag: ApduTag, secret: bytes) -> None:
    """Challenges the tag once, and returns only if it holds its door key."""
    tag.activate()
    with _talking_to(tag):
        _challenge(tag, secret)


def give_keys(tag: ApduTag, secret: bytes) -> None:
    """Returns only once the tag has proven each of its new keys."""
    tag.activate()
    with _talking_to(tag):
        chip = _identify(tag)
        if not _select(chip):
            assert isinstance(chip, Desfire)
            _create_application(tag, chip)
        ours = _own_keys(tag, chip, secret)
        _replace_keys(tag, chip, _present_keys(chip, ours), ours)
        _challenge(tag, secret)  # exactly as a door will


def take_keys_back(tag: ApduTag, secret: bytes, is_enrolled: bool) -> None:
    """Returns only once the tag has proven each factory key. `is_enrolled`: its entry is secure."""
    tag.activate()
    with _talking_to(tag):
        chip = _identify(tag)
        if not _select(chip):
            return
        present = _present_keys(chip, _own_keys(tag, chip, secret))
        if is_enrolled and present[MASTER_KEY] == FACTORY_KEY and set(present) != {FACTORY_KEY}:
            # No cut leaves an enrolled tag like this. Changing a key sends the old one, so a copy
            # that claims this state would be told the real tag's keys, under a public key.
            raise CommandError(
                Code.AUTH_FAILED, "This is not the tag that was enrolled; nothing was changed."
            )
        _replace_keys(tag, chip, present, [FACTORY_KEY] * chip.key_count)


def _challenge(tag: ApduTag, secret: bytes) -> None:
    _authenticate(_selected_chip(tag), DOOR_KEY, derive_key(secret, tag.uid, DOOR_KEY))


def _selected_chip(tag: ApduTag) -> Chip:
    """Tells the chips apart quickly, since a door waits. Asking the version takes three APDUs."""
    if tag.ats != _ATS_OF_424:
        with suppress(Refused):  # as a 424 does, on a reader that does not tell the ATS
            (desfire := Desfire(tag.exchange)).select()
            return desfire
    (ntag := Ntag424(tag.exchange)).select()
    return ntag


def _authenticate(chip: Chip, number: int, key: AesKey) -> Session:
    return chip.authenticate(number, key.value, os.urandom(BLOCK))


def _identify(tag: ApduTag) -> Chip:
    try:
        vendor, kind, _, major = hardware_version(tag.exchange)[:4]
    except Refused:
        raise _no_secure_chip() from None
    if (vendor, kind, major) == (_NXP, _TYPE_NTAG, _MAJOR_OF_424):
        return Ntag424(tag.exchange)
    # The type's high half tells what hosts the DESFire. Major version 0 has no AES.
    if (vendor, kind & 0x0F) == (_NXP, _TYPE_DESFIRE) and major:
        return Desfire(tag.exchange)
    raise _no_secure_chip()


def _no_secure_chip() -> CommandError:
    return CommandError(
        Code.UNSUPPORTED,
        "This tag is neither an NTAG 424 DNA nor a DESFire EV1 or later; nothing was changed.",
    )


def _select(chip: Chip) -> bool:
    """False for a DESFire that lacks our application."""
    try:
        chip.select()
    except Refused as refusal:
        if refusal.code != Status.NO_APPLICATION:
            raise
        return False
    return True


def _create_application(tag: ApduTag, chip: Desfire) -> None:
    tag.touched = True
    try:
        chip.create_application()
    except Refused as refusal:
        if refusal.code in (Status.OUT_OF_MEMORY, Status.TOO_MANY_APPLICATIONS):
            code, cause = Code.OUT_OF_RANGE, "has no room for another application"
        elif refusal.code in (Status.NOT_AUTHENTICATED, Status.DENIED):
            code, cause = Code.PROTECTED, "lets only its issuer add an application"
        else:
            raise
        tag.touched = False
        raise CommandError(code, f"This card {cause}; nothing was changed.") from None
    if not _select(chip):
        raise _not_stored()


def _own_keys(tag: ApduTag, chip: Chip, secret: bytes) -> list[AesKey]:
    return [derive_key(secret, tag.uid, number) for number in range(chip.key_count)]


def _present_keys(chip: Chip, ours: Sequence[AesKey]) -> list[AesKey]:
    """The keys that the tag holds, by their versions."""
    present = []
    for number, own in enumerate(ours):
        version = chip.key_version(number)
        if version not in (FACTORY_KEY.version, own.version):
            raise CommandError(
                Code.AUTH_FAILED,
                f"Key {number} of this tag was set by another system, or with another secret; "
                "nothing was changed. Reset the tag there first.",
            )
        present.append(own if version == own.version else FACTORY_KEY)
    return present


def _replace_keys(
    tag: ApduTag, chip: Chip, present: Sequence[AesKey], wanted: Sequence[AesKey]
) -> None:
    if numbers := [n for n in reversed(range(chip.key_count)) if present[n] != wanted[n]]:
        session = _authenticate(chip, MASTER_KEY, present[MASTER_KEY])
        for number in numbers:
            tag.touched = True
            session.change_key(number, present[number], wanted[number])
        chip.select()  # which ends the session
        # The versions come first, so that a key that was not stored costs no failed attempt.
        if any(chip.key_version(number) != wanted[number].version for number in numbers):
            raise _not_stored()
    for number, key in enumerate(wanted):
        _authenticate(chip, number, key)
    chip.select()


def _not_stored() -> CommandError:
    return CommandError(Code.VERIFY_FAILED, "The tag did not store what it was sent. Try again.")


@contextmanager
def _talking_to(tag: ApduTag) -> Iterator[None]:
    """Keeps the exchanges out of traces, and turns their failures into a command's errors."""
    try:
        with concealed(replies=True):
            yield
    except NoAnswer:
        cure = " Send the same request again to finish." if tag.touched else ""
        raise CommandError(Code.TAG_LOST, f"{tag.lost()}{cure}") from None
    except Refused as refusal:
        outcome = "it may be partly changed" if tag.touched else "nothing was changed"
        raise CommandError(Code.AUTH_FAILED, f"The tag {_cause_of(refusal)}; {outcome}.") from None


def _cause_of(refusal: Refused) -> str:
    if isinstance(refusal, WrongProof):
        return "gave a wrong proof of its key"
    if refusal.code == Status.NOT_AUTHENTICATED:
        return "has another key"
    if refusal.code == Status.MUST_WAIT:
        return "is making readers wait, after many failed authentications"
    if refusal.code:
        return f"refused, with status {refusal.code:02X}"
    return "gave an answer that no secure tag gives"
