"""The commands of the manual that the gateway's own commands do not use."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.permissions import Permission
from gateway.basics.text import name_blocks
from gateway.basics.values import AS_WORD, Byte, Fields, Flag, Hex, Integer
from gateway.readers.iso15693_natives import Blocks, iso15693_natives
from gateway.readers.native import DIRECT_ONLY, Native, Outcome, TagNative
from gateway.readers.tm001 import replies
from gateway.readers.tm001.driver import Tm001
from gateway.readers.tm001.frames import MOST_PARAMETERS, Command
from gateway.readers.tm001.radio import AGC_ON, CHIP_STATUS, PM_INPUT, Protocol
from gateway.tags.iso15693.link import Command as TagCommand
from gateway.tags.iso15693.tag import Iso15693Tag
from gateway.tags.model import Family, NoAnswer, Refused

WRITE_2_BLOCKS, LOCK_2_BLOCKS = 0xA2, 0xA3  # TI's; other makers give these codes other meanings
TWO_BLOCK_CHIP = "tagit-hf-i-plus"
MOST_WRITTEN = MOST_PARAMETERS - 12  # less flags, command, UID, first block and count
CONTROL, WRITE, LOCK = (Permission.CONTROL,), (Permission.WRITE,), (Permission.LOCK,)

Register = Annotated[Integer, Field(ge=0, le=0x1F)]


class Data(Fields):
    data: Annotated[Hex, Field(min_length=1, max_length=MOST_PARAMETERS)]


class Request(Data):
    family: Annotated[Literal["iso15693", "iso14443a", "iso14443b", "tagit"], AS_WORD]


class OneRegister(Fields):
    address: Register


class RegisterValue(OneRegister):
    value: Byte


class RegisterData(OneRegister):
    data: Annotated[Hex, Field(min_length=1, max_length=0x20)]


class RegisterCount(OneRegister):
    count: Annotated[Integer, Field(ge=1, le=0x20)]


class ChipCommand(Fields):
    code: Register


class Switch(Fields):
    on: Flag


class ReceiverInput(Fields):
    input: Annotated[Literal["am", "pm"], AS_WORD]


class FirstBlock(Fields):
    block: Byte


def _tell(driver: Tm001, command: Command, parameters: bytes = b"") -> Outcome:
    driver.radio.wake_tags()
    reply = driver.channel.ask(command, parameters, replies.anything, checked=True)
    return {"reply": reply.banner} if reply.banner else None


def _read(driver: Tm001, command: Command, parameters: bytes, count: int) -> bytes:
    reply = driver.channel.ask(command, parameters, replies.registers(count))
    if [len(group.data) for group in reply.groups] != [1] * count:
        raise driver.channel.unreadable()
    return b"".join(group.data for group in reply.groups)


def _read_register(driver: Tm001, address: int) -> int:
    return _read(driver, Command.READ_REGISTERS, bytes([address]), 1)[0]


def _read_continuous(driver: Tm001, asked: RegisterCount) -> Outcome:
    parameters = bytes([asked.count, asked.address])
    return {"data": _read(driver, Command.READ_CONTINUOUS, parameters, asked.count)}


def _set_receiver(driver: Tm001, command: Command, bit: int, wanted: bool) -> Outcome:
    """The manual and TI's firmware disagree on the parameter, so the register decides."""
    for parameter in (b"\xff", b"\x00"):
        driver.channel.ask(command, parameter, replies.anything)
        if bool(_read_register(driver, CHIP_STATUS) & bit) == wanted:
            driver.radio.receiver = driver.radio.receiver & ~bit | bit * wanted
            return None
    driver.radio.doubt()
    raise ReaderError("the chip's status register does not show the change")


def _request(driver: Tm001, asked: Request) -> Outcome:
    heard = driver.radio.request(Protocol[asked.family.upper()], asked.data)
    driver.radio.wake_tags()
    return {"data": heard.data, "collision": heard.collision}


def _stay_quiet(driver: Tm001, tag: Iso15693Tag, _: Fields) -> Outcome:
    try:
        with suppress(NoAnswer, Refused):  # no answer is due
            driver.iso15693_link.request(TagCommand.STAY_QUIET, tag.uid)
    finally:
        driver.radio.wake_tags()  # or the tag would seem to have left
    return None


def _check_pair(tag: Iso15693Tag, block: int) -> None:
    if tag.chip.name != TWO_BLOCK_CHIP:
        raise tag.unsupported("changed two blocks at a time")
    if block % 2:
        raise CommandError(Code.BAD_REQUEST, "A pair of blocks starts at an even block.")


def _write_2_blocks(driver: Tm001, tag: Iso15693Tag, asked: Blocks) -> Outcome:
    _check_pair(tag, asked.block)
    if len(asked.data) != 2 * tag.layout.block_size:
        raise CommandError(Code.BAD_REQUEST, "A pair of blocks is 8 bytes of data.")
    request, parameters = driver.iso15693_link.request, bytes([asked.block]) + asked.data
    tag.put_at_once(
        tag.plan_write(asked.block, asked.data),
        partial(request, WRITE_2_BLOCKS, tag.uid, parameters, tag.option),
    )
    return {"verified": True}


def _lock_2_blocks(driver: Tm001, tag: Iso15693Tag, asked: FirstBlock) -> Outcome:
    _check_pair(tag, asked.block)
    blocks = tag.user_span(asked.block, 2)
    if tag.locked_among(blocks):  # the chip refuses a pair of which one is locked
        return {"locked": tag.lock(asked.block, 2).blocks, "verified": True}
    tag.touched = True
    with suppress(NoAnswer, Refused, ReaderError):  # the firmware does not fetch this answer
        driver.iso15693_link.request(LOCK_2_BLOCKS, tag.uid, bytes([asked.block]), tag.option)
    tag.written = tag.locked_among(blocks) or []
    if tag.written != list(blocks):
        raise CommandError(
            Code.VERIFY_FAILED, f"Reading back {name_blocks(blocks)} did not show both locks."
        )
    return {"locked": list(blocks), "verified": True}


def _on_tag(
    summary: str,
    needs: tuple[Permission, ...],
    run: Callable[..., Outcome],
    arguments: type[Fields] = Fields,
) -> TagNative:
    return TagNative(summary, needs, run, arguments, families=(Family.ISO15693,), kind=Iso15693Tag)


NATIVES: dict[str, Native] = {
    "agc": Native(
        "Switches the receiver's automatic gain control.",
        CONTROL,
        lambda driver, asked: _set_receiver(driver, Command.AGC, AGC_ON, asked.on),
        Switch,
    ),
    "receiver_input": Native(
        "Chooses the receiver's main input.",
        CONTROL,
        lambda driver, asked: _set_receiver(
            driver, Command.RECEIVER_INPUT, PM_INPUT, asked.input == "pm"
        ),
        ReceiverInput,
    ),
    "stay_quiet": _on_tag("Silences a tag until the next poll.", CONTROL, _stay_quiet),
    **iso15693_natives(lambda driver: driver.iso15693_link, MOST_WRITTEN),
    "write_2_blocks": _on_tag(
        "Writes a pair of blocks of a Tag-it HF-I Plus.", WRITE, _write_2_blocks, Blocks
    ),
    "lock_2_blocks": _on_tag(
        "Locks a pair of blocks of a Tag-it HF-I Plus for ever.", LOCK, _lock_2_blocks, FirstBlock
    ),
    "read_register": Native(
        "Reads a register of the reader chip.",
        DIRECT_ONLY,
        lambda driver, asked: {"value": _read_register(driver, asked.address)},
        OneRegister,
    ),
    "read_continuous": Native(
        "Reads a run of the reader chip's registers.", DIRECT_ONLY, _read_continuous, RegisterCount
    ),
    "write_register": Native(
        "Writes a register of the reader chip, unchecked.",
        DIRECT_ONLY,
        lambda driver, asked: _tell(
            driver, Command.WRITE_REGISTERS, bytes([asked.address, asked.value])
        ),
        RegisterValue,
    ),
    "write_continuous": Native(
        "Writes a run of the reader chip's registers, unchecked.",
        DIRECT_ONLY,
        lambda driver, asked: _tell(
            driver, Command.WRITE_CONTINUOUS, bytes([asked.address]) + asked.data
        ),
        RegisterData,
    ),
    "direct_command": Native(
        "Gives the reader chip one of its direct commands.",
        DIRECT_ONLY,
        lambda driver, asked: _tell(driver, Command.DIRECT_COMMAND, bytes([asked.code])),
        ChipCommand,
    ),
    "write_raw": Native(
        "Writes bytes to the reader chip, which can send anything to a tag.",
        DIRECT_ONLY,
        lambda driver, asked: _tell(driver, Command.WRITE_RAW, asked.data),
        Data,
    ),
    "request": Native(
        "Sends any request to the tags, which can change them for ever.",
        DIRECT_ONLY,
        _request,
        Request,
    ),
    "direct_mode": Native(
        "Puts the reader chip in direct mode; the reader may then need a power cycle.",
        DIRECT_ONLY,
        lambda driver, _: _tell(driver, Command.DIRECT_MODE),
        reconnects=True,
    ),
    "enable": Native(
        "Switches the reader chip on or off; off also changes the clock of the serial line.",
        DIRECT_ONLY,
        lambda driver, asked: _tell(driver, Command.ENABLE, b"\x00" if asked.on else b"\xff"),
        Switch,
        reconnects=True,
    ),
    "multi_reader": Native(
        "Sends the manual's frame for use with several readers, whose effect it does not give.",
        DIRECT_ONLY,
        lambda driver, _: _tell(driver, Command.MULTI_READER, b"\xff"),
        reconnects=True,
    ),
}
