"""Native commands whose effect on a tag is too loosely described to be checked beforehand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.secrecy import concealed
from gateway.basics.values import AS_WORD, Fields, Integer, SecretHex
from gateway.basics.values import Flag as Switch
from gateway.readers.native import DIRECT_ONLY, Outcome, TagNative
from gateway.readers.skyetek import ber
from gateway.readers.skyetek.codes import Command, Flag, describe
from gateway.readers.skyetek.frames import MOST_DATA_BYTES, Request
from gateway.readers.skyetek.tag_natives import Payload, Word
from gateway.readers.skyetek.target import SLOW_S, Unsupported
from gateway.tags.blocks import BlockTag
from gateway.tags.model import Family, NoAnswer, Refused
from gateway.tags.tag import Tag

if TYPE_CHECKING:
    from gateway.readers.skyetek.driver import SkyeTek

_HASHES = {"sha1": 1, "sha224": 2, "sha256": 3, "sha384": 4, "sha512": 5, "md5": 6}
_CIPHERS = {"tdea56": 18, "tdea112": 34, "tdea168": 66, "aes128": 49, "aes192": 81, "aes256": 97}
_SECURE_MEMORY_S = 10.0  # as long as the vendor's library waits

_Hash = Literal["sha1", "sha224", "sha256", "sha384", "sha512", "md5"]
_Cipher = Literal["tdea56", "tdea112", "tdea168", "aes128", "aes192", "aes256"]
_Key = Annotated[SecretHex, Field(min_length=1, max_length=128)]


class At(Fields):
    address: Word


class Span(At):
    count: Annotated[Integer, Field(ge=1, le=MOST_DATA_BYTES)] = 1


class WriteConfiguration(At):
    data: Payload


class SetupSecureMemory(Fields):
    hmac_key: _Key
    cipher_key: _Key | None = None
    derive_keys: Switch = False

    def encode(self) -> list[ber.Value]:
        return [part for part in (self.hmac_key, self.cipher_key, self.derive_keys) if part]


class InitializeSecureMemory(SetupSecureMemory):
    hmac: Annotated[_Hash, AS_WORD]
    cipher: Annotated[_Cipher, AS_WORD] | None = None

    @model_validator(mode="after")
    def _cipher_has_a_key(self) -> Self:
        if (self.cipher is None) != (self.cipher_key is None):
            raise ValueError("cipher and cipher_key go together")
        return self

    def encode(self) -> list[ber.Value]:
        parts = super().encode()
        if self.cipher:
            parts.insert(1, ber.Enumerated(_CIPHERS[self.cipher]))
        return [ber.Enumerated(_HASHES[self.hmac]), *parts]


@contextmanager
def _explained(tag: Tag) -> Iterator[None]:
    try:
        yield
    except NoAnswer:
        raise tag.lost() from None
    except Refused as refused:
        raise CommandError(
            Code.READER_ERROR, f"The reader answered: {describe(refused.code)}."
        ) from None


def _change(driver: "SkyeTek", tag: Tag, request: Request) -> bytes:
    tag.touched = True
    with _explained(tag):
        return driver.target(tag.sighting).change(request, SLOW_S)


def _shown(driver: "SkyeTek", tag: Tag, request: Request) -> bytes | None:
    """None if the tag is there, and does not show it. It may hold passwords."""
    with _explained(tag), suppress(Refused, Unsupported), concealed(replies=True):
        return driver.target(tag.sighting).query(request) or None
    return None


def _verdict(as_expected: bool | None, expected: str) -> dict[str, object]:
    if as_expected is False:
        raise CommandError(Code.VERIFY_FAILED, f"Reading back did not show {expected}.")
    return {"verified": bool(as_expected)}


def _blank(data: bytes | None) -> Outcome:
    return _verdict(set(data) in ({0x00}, {0xFF}) if data else None, "blank blocks")


def read_configuration(driver: "SkyeTek", tag: Tag, span: Span) -> Outcome:
    request = Request(Command.READ_TAG_CONFIGURATION, address=span.address, count=span.count)
    with _explained(tag), concealed(replies=True):
        return {"data": driver.target(tag.sighting).query(request)}


def write_configuration(driver: "SkyeTek", tag: Tag, asked: WriteConfiguration) -> Outcome:
    address, data, count = asked.address, asked.data, len(asked.data)  # a block is one byte
    request = Request(Command.WRITE_TAG_CONFIGURATION, address=address, count=count, data=data)
    with concealed():
        _change(driver, tag, request)
    found = _shown(
        driver, tag, Request(Command.READ_TAG_CONFIGURATION, address=address, count=count)
    )
    return _verdict(None if found is None else found == data, "the data that was written")


def erase(driver: "SkyeTek", tag: Tag, span: Span) -> Outcome:
    request = partial(Request, address=span.address, count=span.count)
    _change(driver, tag, request(Command.ERASE_TAG))
    return _blank(_shown(driver, tag, request(Command.READ_TAG_DATA)))


def format_tag(driver: "SkyeTek", tag: Tag, arguments: Fields) -> Outcome:
    _change(driver, tag, Request(Command.FORMAT_TAG))
    blocks = tag.read(None) if isinstance(tag, BlockTag) else {}
    return _blank(b"".join(block.data for block in blocks.values()))


def step_value(command: Command, driver: "SkyeTek", tag: BlockTag, at: At) -> Outcome:
    tag.check_writable(tag.user_span(at.address, 1))
    before = tag.fetch(at.address, 1)[0].data  # this also opens a Classic's sector
    flags = Flag.RF if tag.sighting.family is Family.ISO14443A else Flag.NONE
    told = _change(driver, tag, Request(command, flags, address=at.address))
    after = tag.fetch(at.address, 1)[0].data
    return {"data": after, **_verdict(after != before and told in after, "the new value")}


def secure_memory(
    command: Command, driver: "SkyeTek", tag: Tag, keys: SetupSecureMemory
) -> Outcome:
    target = driver.target(tag.sighting)
    with _explained(tag), concealed():
        session = target.begin_session()
        request = Request(command, Flag.RF, session=session, data=ber.encode(keys.encode()))
        tag.touched = True
        target.send(request, _SECURE_MEMORY_S, with_tid=False)
    return {"verified": False}  # what it stores on the tag is not published


def _value_row(summary: str, command: Command) -> TagNative:
    families = (Family.ISO15693, Family.ISO14443A)
    run = partial(step_value, command)
    return TagNative(summary, DIRECT_ONLY, run, At, families=families, kind=BlockTag)


NATIVES = {
    "read_tag_configuration": TagNative(
        "Reads the tag's configuration zone, which can hold its passwords.",
        DIRECT_ONLY,
        read_configuration,
        Span,
    ),
    "write_tag_configuration": TagNative(
        "Writes the tag's configuration zone without any check, which can ruin the tag.",
        DIRECT_ONLY,
        write_configuration,
        WriteConfiguration,
    ),
    "erase_tag": TagNative(
        "Erases blocks without any check, which can ruin the tag.", DIRECT_ONLY, erase, Span
    ),
    "format_tag": TagNative("Erases all of the tag without any check.", DIRECT_ONLY, format_tag),
    "credit_value": _value_row(
        "Adds one to a value whose layout the reader chooses.", Command.CREDIT_VALUE
    ),
    "debit_value": _value_row(
        "Takes one from a value whose layout the reader chooses.", Command.DEBIT_VALUE
    ),
    "initialize_secure_memory": TagNative(
        "Prepares a tag for signed and encrypted data, overwriting what it holds.",
        DIRECT_ONLY,
        partial(secure_memory, Command.INITIALIZE_SECURE_MEMORY),
        InitializeSecureMemory,
    ),
    "setup_secure_memory": TagNative(
        "Gives the keys for a tag that was prepared, which may change the tag.",
        DIRECT_ONLY,
        partial(secure_memory, Command.SETUP_SECURE_MEMORY),
        SetupSecureMemory,
    ),
}
