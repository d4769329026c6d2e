"""The rest of the two manuals, by name."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.permissions import Permission
from gateway.basics.values import AS_LIST, AS_WORD, Byte, Fields, Flag, Hex, Text
from gateway.readers.iso15693_natives import Blocks, iso15693_natives
from gateway.readers.native import DIRECT_ONLY, Native, Outcome, TagNative
from gateway.readers.tsl.button import POWER_SAVE_COMMANDS, configuration
from gateway.readers.tsl.channel import Carrier
from gateway.readers.tsl.driver import Puk, Tsl
from gateway.readers.tsl.frames import Packet, ReaderCommand
from gateway.readers.tsl.settings import PowerSave
from gateway.readers.tsl.slotted import TagitCommand
from gateway.tags.iso15693.link import Command
from gateway.tags.model import Block, Family, NoAnswer, Refused
from gateway.tags.tag import Tag
from gateway.tags.tagit import TagitTag

SERIAL_SIZE, FLASH_BLOCK_SIZE = 64, 72
MOST_WRITTEN = 128  # bytes at one go; the manuals do not say how long a packet may be

_CONTROL = (Permission.CONTROL,)


def _check_ascii(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise ValueError("must be printable ASCII")
    return text


def _check_flash(data: bytes) -> bytes:
    if not data or len(data) % FLASH_BLOCK_SIZE:
        raise ValueError(f"must be whole blocks of {FLASH_BLOCK_SIZE} bytes")
    return data


class Switch(Fields):
    on: Flag


class BandSwitch(Switch):
    band: Annotated[Literal["hf", "lf"], AS_WORD] = "hf"


class Configuration(Fields):
    cycles: Byte
    families: Annotated[
        tuple[Annotated[Literal["iso15693", "tagit", "picotag"], AS_WORD], ...], AS_LIST
    ]
    stop_on_read: Flag
    power_save: PowerSave


class SerialNumber(Fields):
    serial: Annotated[Text, Field(max_length=SERIAL_SIZE), AfterValidator(_check_ascii)]


class Firmware(Fields):
    data: Annotated[Hex, AfterValidator(_check_flash)]


class Raw(Fields):
    destination: Byte
    command: Byte
    options: Byte = 0
    data: Annotated[Hex, Field(max_length=0xFFFF)] = b""


def carrier(driver: Tsl[Any], arguments: Switch) -> Outcome:
    is_lf = isinstance(arguments, BandSwitch) and arguments.band == "lf"
    driver.channel.switch((Carrier.LF if is_lf else Carrier.HF) if arguments.on else Carrier.OFF)
    return None


def plain(command: ReaderCommand, driver: Tsl[Any], arguments: Fields) -> Outcome:
    driver.channel.order(command)
    return None


def power_save(driver: Puk, arguments: Switch) -> Outcome:
    driver.channel.order(POWER_SAVE_COMMANDS["on" if arguments.on else "off"])
    return None


def configure(driver: Puk, arguments: Configuration) -> Outcome:
    if driver.settings.mode == "button":
        raise CommandError(
            Code.UNSUPPORTED, "In button mode the reader's settings decide this; change those."
        )
    families = [Family(name) for name in arguments.families]
    stored = configuration(arguments.cycles, families, arguments.stop_on_read, arguments.power_save)
    driver.channel.order(ReaderCommand.CONFIGURE, stored)
    return None


def write_serial_number(driver: Tsl[Any], arguments: SerialNumber) -> Outcome:
    stored = arguments.serial.encode()[::-1].ljust(SERIAL_SIZE, b"\x00")
    driver.channel.order(ReaderCommand.WRITE_SERIAL_NUMBER, stored)
    if driver.channel.ask_reader(ReaderCommand.SERIAL_NUMBER) != stored:
        raise CommandError(Code.VERIFY_FAILED, "The reader does not show the new serial number.")
    return {"verified": True}


def write_flash(driver: Tsl[Any], arguments: Firmware) -> Outcome:
    driver.channel.order(ReaderCommand.ENTER_LOADER)
    for at in range(0, len(arguments.data), FLASH_BLOCK_SIZE):
        driver.channel.order(ReaderCommand.WRITE_FLASH, arguments.data[at : at + FLASH_BLOCK_SIZE])
    driver.channel.order(ReaderCommand.RESET)
    return None


def raw(driver: Tsl[Any], arguments: Raw) -> Outcome:
    request = Packet(arguments.destination, arguments.command, arguments.options, arguments.data)
    driver.channel.doubt_carrier()
    driver.channel.tags_asleep = True
    reply = driver.channel.exchange(request)
    return {"options": reply.options, "data": reply.parameters}


def stay_quiet(driver: Tsl[Any], tag: Tag, arguments: Fields) -> Outcome:
    driver.channel.tags_asleep = True
    with suppress(NoAnswer, Refused):  # a tag does not answer this
        if tag.sighting.family is Family.TAGIT:
            driver.tagit.request(TagitCommand.QUIET, tag.uid)
        else:
            driver.iso15693.request(Command.STAY_QUIET, tag.uid)
    return None


def write_and_lock(driver: Tsl[Any], tag: TagitTag, arguments: Blocks) -> Outcome:
    block = arguments.block
    if len(tag.plan_write(block, arguments.data)) > 1:
        raise CommandError(Code.BAD_REQUEST, "data: must be one block.")
    tag.touched = True
    with suppress(NoAnswer, Refused, ReaderError):  # only the tag's memory tells if it worked
        driver.tagit.request(TagitCommand.PUT_BLOCK_LOCK, tag.uid, bytes([block]) + arguments.data)
    found = tag.fetch(block, 1)[0]
    if found.data == arguments.data:
        tag.written = [block]
    if found != Block(arguments.data, locked=True):
        raise CommandError(
            Code.VERIFY_FAILED, f"Reading back block {block} did not show the data and a lock."
        )
    return {"locked": [block], "verified": True}


_COMMON: dict[str, Native] = {
    **iso15693_natives(lambda driver: driver.iso15693, MOST_WRITTEN),
    "reset": Native(
        "Restarts the reader.", _CONTROL, partial(plain, ReaderCommand.RESET), reconnects=True
    ),
    "stay_quiet": TagNative(
        "Silences a tag until the gateway next looks for tags.",
        _CONTROL,
        stay_quiet,
        families=(Family.ISO15693, Family.TAGIT),
    ),
    "write_and_lock": TagNative(
        "Writes one block of a Tag-it tag, and locks it for ever.",
        (Permission.WRITE, Permission.LOCK),
        write_and_lock,
        Blocks,
        families=(Family.TAGIT,),
        kind=TagitTag,
    ),
    "write_serial_number": Native(
        "Stores the reader's serial number, which can be done only once.",
        DIRECT_ONLY,
        write_serial_number,
        SerialNumber,
        reconnects=True,
    ),
    "raw": Native(
        "Sends any packet, unchecked. It can ruin a tag or the reader.", DIRECT_ONLY, raw, Raw
    ),
}

PUK = _COMMON | {
    "carrier": Native("Switches the carrier.", _CONTROL, carrier, Switch),
    "power_save": Native("Switches power saving.", _CONTROL, power_save, Switch),
    "configure": Native(
        "Stores what the button does.", (Permission.ADMIN,), configure, Configuration
    ),
}

PPT8800 = _COMMON | {
    "carrier": Native("Switches a carrier on, or both off.", _CONTROL, carrier, BandSwitch),
    "enter_loader": Native(
        "Hands the reader to its loader. It reads no tags until it is restarted.",
        DIRECT_ONLY,
        partial(plain, ReaderCommand.ENTER_LOADER),
        reconnects=True,
    ),
    "write_flash": Native(
        "Overwrites the firmware. After a mistake, only TSL's updater can revive the reader.",
        DIRECT_ONLY,
        write_flash,
        Firmware,
        reconnects=True,
    ),
}
