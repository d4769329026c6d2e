"""The rest of the manual: commands to the reader itself, and the whole table."""

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.permissions import Permission
from gateway.basics.secrecy import concealed
from gateway.basics.text import did_you_mean, printable
from gateway.basics.values import AS_WORD, Byte, Fields, Hex
from gateway.readers.native import DIRECT_ONLY, Native, Outcome
from gateway.readers.skyetek import (
    desfire_natives,
    parameters,
    tag_natives,
    tag_types,
    unchecked_natives,
)
from gateway.readers.skyetek.codes import FAILED, Command, Flag, Status, describe, response_name
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.parameters import MULTIPLEXER, PARAMETERS, POWER, Parameter
from gateway.readers.skyetek.settings import PowerDbm
from gateway.readers.skyetek.tag_natives import Payload, Word
from gateway.readers.skyetek.target import SLOW_S

if TYPE_CHECKING:
    from gateway.readers.skyetek.driver import SkyeTek

_NOT_OFFERED = (Status.INVALID_COMMAND, Status.COMMAND_NOT_IMPLEMENTED, Status.INVALID_TAG_TYPE)


def _one_of(names: Collection[str], noun: str, name: str) -> str:
    if name not in names:
        raise ValueError(f"there is no such {noun}.{did_you_mean(name, names)}")
    return name


def _tag_type(value: object) -> object:
    if isinstance(value, str) and not value.strip()[:1].isdigit():
        return tag_types.CODES[_one_of(tag_types.CODES, "tag type", value.strip().lower())]
    return value


TagType = Annotated[Word, BeforeValidator(_tag_type)]
Value = Annotated[Hex, Field(min_length=1, max_length=32)]


class Named(Fields):
    parameter: Annotated[str, AfterValidator(partial(_one_of, PARAMETERS, "parameter")), AS_WORD]


class NamedValue(Named):
    value: Value


class AnyValue(Fields):
    address: Word
    value: Value


class Power(Fields):
    dbm: PowerDbm


class Antenna(Fields):
    port: Byte


class LoadKey(Fields):
    slot: Word
    tag_type: TagType = tag_types.ANY


class StoreKey(LoadKey):
    key: Payload
    tag_type: TagType = tag_types.CLASSIC_1K


class OfType(Fields):
    tag_type: TagType


class ForType(OfType):
    data: Payload


class DataRate(ForType):
    direction: Annotated[Literal["to_reader", "to_tag"], AS_WORD] = "to_reader"


class Raw(Fields):
    command: Word
    flags: Word = 0
    fields: Hex = b""


def _run(driver: "SkyeTek", request: Request) -> bytes:
    """A refusal here is the command's fault, not the reader's."""
    reply = driver.channel.ask(request)
    if reply.code == request.command:
        return reply.data
    code = Code.UNSUPPORTED if reply.code in _NOT_OFFERED else Code.READER_ERROR
    raise CommandError(code, f"The reader answered: {describe(reply.code)}.")


def _plain(command: Command, driver: "SkyeTek", arguments: Fields) -> Outcome:
    _run(driver, Request(command))
    return None


def _unanswered(command: Command, driver: "SkyeTek", arguments: Fields) -> Outcome:
    """For a command after which the reader may be gone before it has answered."""
    with suppress(ReaderError):
        return {"data": _run(driver, Request(command)) or None, "acknowledged": True}
    return {"acknowledged": False}


def read_parameter(command: Command, driver: "SkyeTek", arguments: Named) -> Outcome:
    parameter = PARAMETERS[arguments.parameter]
    value = _run(driver, parameter.read(command))
    return {"value": value, "dbm": parameters.power_dbm(value) if parameter is POWER else None}


def _checked(arguments: NamedValue) -> Parameter:
    name, parameter = arguments.parameter, PARAMETERS[arguments.parameter]
    if not parameter.harmless:
        raise CommandError(
            Code.NOT_ALLOWED,
            f"A wrong {name} can cut the link for good. It is changed only by send --direct, "
            "with write_any_parameter or store_any_default.",
        )
    if len(arguments.value) != parameter.size:
        raise CommandError(Code.BAD_REQUEST, f"value: {name} has {parameter.size} bytes.")
    return parameter


def _write(driver: "SkyeTek", parameter: Parameter, value: bytes) -> None:
    _run(driver, parameter.write(value))
    if parameter in (POWER, MULTIPLEXER):
        driver.set_up[parameter] = value


def write_parameter(driver: "SkyeTek", arguments: NamedValue) -> Outcome:
    _write(driver, _checked(arguments), arguments.value)
    return None


def store_default(driver: "SkyeTek", arguments: NamedValue) -> Outcome:
    _run(driver, _checked(arguments).write(arguments.value, Command.STORE_DEFAULT_SYSTEM_PARAMETER))
    return None


def write_any(command: Command, driver: "SkyeTek", arguments: AnyValue) -> Outcome:
    _run(driver, Parameter(arguments.address, len(arguments.value)).write(arguments.value, command))
    return None


def set_power(driver: "SkyeTek", arguments: Power) -> Outcome:
    _write(driver, POWER, parameters.power_value(arguments.dbm))
    return read_parameter(Command.READ_SYSTEM_PARAMETER, driver, Named(parameter="power"))


def select_antenna(driver: "SkyeTek", arguments: Antenna) -> Outcome:
    _write(driver, MULTIPLEXER, bytes([arguments.port]))
    return None


def store_key(driver: "SkyeTek", arguments: StoreKey) -> Outcome:
    kind, slot = arguments.tag_type, arguments.slot
    with concealed():
        _run(driver, Request(Command.STORE_KEY, tag_type=kind, address=slot, data=arguments.key))
    return None


def load_key(driver: "SkyeTek", arguments: LoadKey) -> Outcome:
    _run(driver, Request(Command.LOAD_KEY, tag_type=arguments.tag_type, address=arguments.slot))
    return None


def for_type(command: Command, driver: "SkyeTek", arguments: OfType) -> Outcome:
    data = arguments.data if isinstance(arguments, ForType) else None
    with concealed():
        _run(driver, Request(command, tag_type=arguments.tag_type, data=data))
    return None


def set_data_rate(driver: "SkyeTek", arguments: DataRate) -> Outcome:
    if arguments.direction == "to_tag":
        return for_type(Command.SET_READER_TO_TAG_DATA_RATE, driver, arguments)
    return for_type(Command.SET_TAG_TO_READER_DATA_RATE, driver, arguments)


def scan_eas(driver: "SkyeTek", arguments: Fields) -> Outcome:
    return {"alarm": tag_natives.eas_alarm(driver)}


def get_debug_messages(driver: "SkyeTek", arguments: Fields) -> Outcome:
    with concealed(replies=True):
        text = _run(driver, Request(Command.GET_DEBUG_MESSAGES)).decode("ascii", "replace")
    return {"messages": [printable(line) for line in text.splitlines()]}


def raw(driver: "SkyeTek", arguments: Raw) -> Outcome:
    flags = Flag(arguments.flags & ~Flag.RID.value)
    request = Request(arguments.command, flags, verbatim=arguments.fields)
    with concealed(replies=True):
        reply = driver.channel.ask(request, SLOW_S)
    return {
        "response": f"{reply.code:04X}",
        "meaning": response_name(reply.code),
        "passed": not reply.code & FAILED,
        "data": reply.data or None,
    }


def _direct(summary: str, run: Any, arguments: type[Fields] = Fields) -> Native:
    return Native(summary, DIRECT_ONLY, run, arguments, reconnects=True)


_READ, _CONTROL, _ADMIN = (Permission.READ,), (Permission.CONTROL,), (Permission.ADMIN,)

NATIVES: dict[str, Native] = {
    "read_parameter": Native(
        "Reads a system parameter.",
        _READ,
        partial(read_parameter, Command.READ_SYSTEM_PARAMETER),
        Named,
    ),
    "retrieve_default": Native(
        "Reads the value that a system parameter has after a reset.",
        _READ,
        partial(read_parameter, Command.RETRIEVE_DEFAULT_SYSTEM_PARAMETER),
        Named,
    ),
    "write_parameter": Native("Sets a system parameter.", _ADMIN, write_parameter, NamedValue),
    "store_default": Native(
        "Stores the value that a system parameter has after a reset.",
        _ADMIN,
        store_default,
        NamedValue,
    ),
    "set_power": Native("Sets the transmit power.", _CONTROL, set_power, Power),
    "select_antenna": Native("Switches the multiplexer.", _CONTROL, select_antenna, Antenna),
    "reset": Native(
        "Restarts the reader.",
        _CONTROL,
        partial(_unanswered, Command.RESET_DEVICE),
        reconnects=True,
    ),
    "scan_eas": Native("Tells whether any tag has its EAS bit set.", _READ, scan_eas),
    "store_key": Native("Stores a key in the reader.", _ADMIN, store_key, StoreKey),
    "load_key": Native("Has the reader use a stored key.", _ADMIN, load_key, LoadKey),
    "set_data_rate": Native("Sets a tag type's rate on the air.", _ADMIN, set_data_rate, DataRate),
    "activate_tag_type": Native(
        "Includes a tag type in searches.",
        _ADMIN,
        partial(for_type, Command.ACTIVATE_TAG_TYPE),
        OfType,
    ),
    "deactivate_tag_type": Native(
        "Excludes a tag type from searches.",
        _ADMIN,
        partial(for_type, Command.DEACTIVATE_TAG_TYPE),
        OfType,
    ),
    "enable_debug": Native("Starts the debug log.", _ADMIN, partial(_plain, Command.ENABLE_DEBUG)),
    "disable_debug": Native("Ends the debug log.", _ADMIN, partial(_plain, Command.DISABLE_DEBUG)),
    "get_debug_messages": Native(
        "Shows the debug log, which may hold keys.", DIRECT_ONLY, get_debug_messages
    ),
    "revive_tag": Native(
        "Revives every killed tag in the field that takes this data.",
        DIRECT_ONLY,
        partial(for_type, Command.REVIVE_TAG),
        ForType,
    ),
    "write_any_parameter": _direct(
        "Sets any system parameter, which can cut the link.",
        partial(write_any, Command.WRITE_SYSTEM_PARAMETER),
        AnyValue,
    ),
    "store_any_default": _direct(
        "Stores any system parameter, which can cut the link for good.",
        partial(write_any, Command.STORE_DEFAULT_SYSTEM_PARAMETER),
        AnyValue,
    ),
    "load_defaults": _direct(
        "Returns to the factory settings, which can change the baud rate and the reader id.",
        partial(_plain, Command.LOAD_DEFAULTS),
    ),
    "bootload": _direct(
        "Starts the bootloader; the reader then reads no tags.", partial(_plain, Command.BOOTLOAD)
    ),
    "scan_payment": _direct(
        "Has the reader do nothing else until it has read a payment card.",
        partial(_unanswered, Command.ENTER_PAYMENT_SCAN_MODE),
    ),
    "raw": _direct("Sends any request, which can ruin a tag or the reader.", raw, Raw),
    **tag_natives.NATIVES,
    **unchecked_natives.NATIVES,
    **desfire_natives.NATIVES,
}
