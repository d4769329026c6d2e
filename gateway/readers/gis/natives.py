"""The rest of the manual: commands to the device itself."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.permissions import Permission
from gateway.basics.secrecy import concealed
from gateway.basics.values import AS_WORD, Byte, Fields, Flag, Hex, Natural, Number, SecretHex
from gateway.readers.gis import stored
from gateway.readers.gis.channel import LACKING, checked
from gateway.readers.gis.devices import TS_HRW390
from gateway.readers.gis.driver import Gis
from gateway.readers.gis.frames import MOST_DATA, Command
from gateway.readers.gis.iso14443 import KEY_SLOTS
from gateway.readers.gis.structures import STRUCTURE_BYTES, parse_structures
from gateway.readers.gis.tag_natives import TAG_NATIVES
from gateway.readers.native import DIRECT_ONLY, Native, Outcome
from gateway.readers.settings import Baud, ClassicKey

_READ, _CONTROL, _ADMIN = (Permission.READ,), (Permission.CONTROL,), (Permission.ADMIN,)
_BAUDS = (2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_FRAMINGS = ("8n1", "8e1", "8o1", "8n2")
_RECORD_KEYS = {"a": 6, "b": 6, "3des": 16, "aes": 16}  # bytes; in the order of their codes
_RF_PARAMETERS = ("minimum_level", "collision_level", "amplification")
_FACTORY_LEVEL = 0xFF


def _check_text(text: str) -> str:
    if len(text) > 31 or any(ord(character) >= 0xFF for character in text):
        raise ValueError("must have at most 31 characters, each with a code below 255")
    return text


def _check_structures(data: bytes) -> bytes:
    if len(data) > STRUCTURE_BYTES and len(data) % STRUCTURE_BYTES:
        raise ValueError(f"several structures must have {STRUCTURE_BYTES} bytes each")
    try:
        parse_structures(data)
    except ReaderError:
        raise ValueError("holds no usable parameter structure") from None
    return data


Data = Annotated[Hex, Field(min_length=1, max_length=MOST_DATA)]
Level = Annotated[Natural, Field(le=7)] | Literal["default"] | None
Tenths = Annotated[Number, Field(ge=0.1, le=25.5)]
Address = Annotated[Natural, Field(le=0xFFFF)]


class Switch(Fields):
    on: Flag


class Output(Fields):
    number: Annotated[Natural, Field(ge=1, le=3)]
    on: Flag = True
    pulse_s: Annotated[Number, Field(gt=0, le=3600)] | None = None

    @model_validator(mode="after")
    def _pulse_is_on(self) -> Self:
        if self.pulse_s and not self.on:
            raise ValueError("a pulse switches on and then off, so leave out on")
        return self


class Mode(Fields):
    mode: Annotated[Literal["programmer", "reader"], AS_WORD]


class AirProtocol(Fields):
    full_modulation: Flag = True
    one_of_256: Flag = False


class RfParameters(Fields):
    minimum_level: Level = None
    collision_level: Level = None
    amplification: Level = None


class StoreKey(Fields):
    slot: Annotated[Natural, Field(lt=KEY_SLOTS)]
    key_type: Annotated[Literal["a", "b"], AS_WORD] = "a"
    key: ClassicKey


class RecordKey(Fields):
    key_type: Annotated[Literal["a", "b", "3des", "aes"], AS_WORD] = "a"
    number: Annotated[Natural, Field(le=15)] = 0
    key: SecretHex


class Bytes(Fields):
    data: Data


class Structures(Fields):
    data: Annotated[Data, AfterValidator(_check_structures)]


class RecordText(Fields):
    part: Annotated[Literal["prefix", "suffix", "termix", "postcode"], AS_WORD]
    text: Annotated[str, AfterValidator(_check_text)]


class SendingMode(Fields):
    sending: Annotated[Literal["on_change", "on_request", "cyclic"], AS_WORD]
    cycle_s: Tenths = 1.0
    request: Annotated[str, Field(pattern=r"^[\x03-\x7e]$")] = "?"
    away_s: Tenths = 2.0


class Speed(Fields):
    baud: Baud
    framing: Annotated[Literal["8n1", "8e1", "8o1", "8n2"], AS_WORD] = "8n1"


class UsbMode(Fields):
    mode: Annotated[Literal["hid", "serial"], AS_WORD]


class ReadEeprom(Fields):
    address: Address
    count: Annotated[Natural, Field(ge=1, le=MOST_DATA)] = 1


class WriteEeprom(Fields):
    address: Address
    data: Annotated[Hex, Field(min_length=1, max_length=MOST_DATA - 2)]


class ReadRegister(Fields):
    number: Byte


class WriteRegister(ReadRegister):
    value: Byte


class Raw(Fields):
    code: Byte
    data: Annotated[SecretHex, Field(max_length=MOST_DATA)] = b""


def _run(gis: Gis, command: Command, data: bytes = b"", size: int | None = None) -> bytes:
    gis.take_commands()
    reply = gis.channel.ask(command, data)
    if reply.status in LACKING:
        raise CommandError(Code.UNSUPPORTED, f"This {gis.device.name} refuses the command.")
    return checked(command, reply, size)


def _sends(command: Command, data: Callable[[Any], bytes]) -> Callable[[Gis, Any], Outcome]:
    """A handler for a command whose reply says nothing more than that it is done."""

    def run(gis: Gis, arguments: Any) -> None:
        _run(gis, command, data(arguments))

    return run


def set_field(gis: Gis, arguments: Switch) -> None:
    gis.need_programmer_mode()  # nothing else would switch the field on again
    gis.antenna.disturbed = True
    _run(gis, Command.SET_FIELD, bytes([arguments.on]))


def set_output(gis: Gis, arguments: Output) -> None:
    gis.pins.set(1 << arguments.number, arguments.on, arguments.pulse_s)


def read_inputs(gis: Gis, arguments: Fields) -> Outcome:
    levels = _run(gis, Command.READ_IO, size=1)[0]
    return {"inputs": [bool(levels >> number & 1) for number in range(8)]}


def get_power_up_mode(gis: Gis, arguments: Fields) -> Outcome:
    return {"mode": "reader" if _run(gis, Command.SET_MODE, size=1)[0] & 1 else "programmer"}


def _need_rf_parameters(gis: Gis) -> None:
    if gis.device.number != TS_HRW390:  # on another model the same command writes to a tag
        raise CommandError(Code.UNSUPPORTED, "Only the TS-HRW390 and 395 have RF parameters.")


def set_rf_parameters(gis: Gis, arguments: RfParameters) -> None:
    _need_rf_parameters(gis)
    levels = [getattr(arguments, name) for name in _RF_PARAMETERS]
    given = sum(1 << bit for bit, level in enumerate(levels) if level is not None)
    values = [_FACTORY_LEVEL if n == "default" else n for n in levels if n is not None]
    _run(gis, Command.SET_RF_PARAMETERS, bytes([given, *values]))


def get_rf_parameters(gis: Gis, arguments: Fields) -> Outcome:
    _need_rf_parameters(gis)
    levels = _run(gis, Command.GET_RF_PARAMETERS, b"\x07", size=4)[1:]
    return dict(zip(_RF_PARAMETERS, levels, strict=True))


def store_key(gis: Gis, arguments: StoreKey) -> None:
    place = bytes([arguments.key_type == "b", arguments.slot])
    with concealed():
        _run(gis, Command.STORE_KEY, place + gis.type_a.as_sent(arguments.key))


def store_record_key(gis: Gis, arguments: RecordKey) -> None:
    size = _RECORD_KEYS[arguments.key_type]
    if len(arguments.key) != size:
        raise CommandError(Code.BAD_REQUEST, f"key: a key of this type has {size} bytes.")
    kind = arguments.number << 4 | list(_RECORD_KEYS).index(arguments.key_type)
    key = gis.type_a.as_sent(arguments.key) if size == 6 else arguments.key
    with concealed():
        _run(gis, Command.STORE_RECORD_KEY, bytes([kind]) + key)


def get_record_settings(gis: Gis, arguments: Fields) -> Outcome:
    structures = _run(gis, Command.GET_STRUCTURES)
    texts = stored.read_texts(gis.channel)
    timing = stored.read_timing(gis.channel)
    return {
        "structures": structures,
        **{name: text.decode("latin-1") for name, text in texts.items()},
        "sending": timing.sending.name.lower(),
        "cycle_s": timing.cycle_s,
        "request": timing.request.decode("latin-1"),
        "away_s": timing.away_s,
    }


def _store_for_records(gis: Gis, command: Command, data: bytes) -> None:
    """Until the reconnect, the old settings would read a resting tag's record as another tag's."""
    gis.take_commands()
    gis.channel.on_record = lambda item: None
    _run(gis, command, data)


def set_structures(gis: Gis, arguments: Structures) -> None:
    _store_for_records(gis, Command.SET_STRUCTURES, arguments.data)


def set_record_text(gis: Gis, arguments: RecordText) -> None:
    text = arguments.text.encode("latin-1") + stored.END_MARK
    _store_for_records(gis, stored.TEXTS[arguments.part][1], text)


def set_sending(gis: Gis, arguments: SendingMode) -> None:
    cycle, away = round(arguments.cycle_s * 10), round(arguments.away_s * 10)
    data = [stored.Sending[arguments.sending.upper()], cycle, ord(arguments.request), away]
    _store_for_records(gis, Command.SET_SENDING, bytes(data))


def _speed(arguments: Speed) -> bytes:
    if arguments.baud not in _BAUDS:
        raise CommandError(Code.BAD_REQUEST, f"baud: must be one of {', '.join(map(str, _BAUDS))}.")
    return bytes([_FRAMINGS.index(arguments.framing) << 4 | _BAUDS.index(arguments.baud)])


def get_config(gis: Gis, arguments: Fields) -> Outcome:
    return {"data": _run(gis, Command.GET_CONFIG)}


def read_eeprom(gis: Gis, arguments: ReadEeprom) -> Outcome:
    where = arguments.address.to_bytes(2, "little") + bytes([arguments.count])
    with concealed(requests=False, replies=True):  # the key store is in it
        return {"data": _run(gis, Command.READ_EEPROM, where, arguments.count)}


def write_eeprom(gis: Gis, arguments: WriteEeprom) -> None:
    with concealed():
        _run(gis, Command.WRITE_EEPROM, arguments.address.to_bytes(2, "little") + arguments.data)


def read_register(gis: Gis, arguments: ReadRegister) -> Outcome:
    return {"value": _run(gis, Command.READ_REGISTER, bytes([arguments.number]), size=1)[0]}


def raw(gis: Gis, arguments: Raw) -> Outcome:
    gis.take_commands()
    if arguments.code == Command.GET_VERSION:
        return {"code": 0, "data": gis.channel.version()}
    gis.antenna.disturbed = True
    with concealed():
        reply = gis.channel.ask(arguments.code, arguments.data)
    blocks = b"".join(bytes([len(block)]) + block for block in reply.blocks or ())
    return {"code": int(reply.status), "data": reply.data or blocks}


NATIVES: dict[str, Native] = {
    **TAG_NATIVES,
    "set_field": Native("Switches the field, until the next poll.", _CONTROL, set_field, Switch),
    "set_output": Native("Sets or pulses output 1, 2 or 3.", _CONTROL, set_output, Output),
    "read_inputs": Native("Reads all eight inputs.", _READ, read_inputs),
    "get_power_up_mode": Native("Tells the mode that it starts in.", _READ, get_power_up_mode),
    "set_power_up_mode": Native(
        "Stores the mode that it starts in.",
        _ADMIN,
        _sends(Command.SET_MODE, lambda a: b"\x81" if a.mode == "reader" else b"\x80"),
        Mode,
    ),
    "set_air_protocol": Native(
        "Sets the modulation and coding for ISO 15693.",
        _ADMIN,
        _sends(Command.SET_AIR_PROTOCOL, lambda a: bytes([a.full_modulation | a.one_of_256 << 2])),
        AirProtocol,
    ),
    "get_rf_parameters": Native("Reads the receiver's levels.", _READ, get_rf_parameters),
    "set_rf_parameters": Native(
        "Sets the receiver's levels.", _ADMIN, set_rf_parameters, RfParameters
    ),
    "store_key": Native("Stores a MIFARE Classic key in a slot.", _ADMIN, store_key, StoreKey),
    "store_record_key": Native(
        "Stores the key with which reader mode reads a card.", _ADMIN, store_record_key, RecordKey
    ),
    "get_record_settings": Native("Reads the settings of reader mode.", _READ, get_record_settings),
    "set_structures": Native(
        "Stores what reader mode prints of a tag.",
        _ADMIN,
        set_structures,
        Structures,
        reconnects=True,
    ),
    "set_record_text": Native(
        "Stores the prefix, suffix, termix or postcode.",
        _ADMIN,
        set_record_text,
        RecordText,
        reconnects=True,
    ),
    "set_sending": Native(
        "Stores when reader mode prints a tag.", _ADMIN, set_sending, SendingMode, reconnects=True
    ),
    "get_config": Native("Reads the device's configuration bytes.", _ADMIN, get_config),
    "set_config": Native(
        "Stores configuration bytes, whose meaning differs from model to model.",
        DIRECT_ONLY,
        _sends(Command.SET_CONFIG, lambda a: a.data),
        Bytes,
        reconnects=True,
    ),
    "set_defaults": Native(
        "Restores the firmware's defaults, which may include its baud rate.",
        DIRECT_ONLY,
        _sends(Command.SET_DEFAULTS, lambda a: b""),
        reconnects=True,
    ),
    "set_baud": Native(
        "Stores another baud rate, which cuts the link. The gateway speaks only 8n1.",
        DIRECT_ONLY,
        _sends(Command.SET_BAUD, _speed),
        Speed,
        reconnects=True,
    ),
    "set_usb_mode": Native(
        "Sets the USB mode. In HID mode the device has no serial port, and no way back from here.",
        DIRECT_ONLY,
        _sends(Command.SET_USB_MODE, lambda a: b"\x01" if a.mode == "hid" else b"\x02"),
        UsbMode,
        reconnects=True,
    ),
    "read_eeprom": Native("Reads the radio chip's EEPROM.", DIRECT_ONLY, read_eeprom, ReadEeprom),
    "write_eeprom": Native(
        "Writes the radio chip's EEPROM, which can stop it from reading tags.",
        DIRECT_ONLY,
        write_eeprom,
        WriteEeprom,
    ),
    "read_register": Native(
        "Reads a register of the radio chip.", DIRECT_ONLY, read_register, ReadRegister
    ),
    "write_register": Native(
        "Writes a register of the radio chip.",
        DIRECT_ONLY,
        _sends(Command.WRITE_REGISTER, lambda a: bytes([a.number, a.value])),
        WriteRegister,
    ),
    "raw": Native("Sends any command, with no check.", DIRECT_ONLY, raw, Raw, reconnects=True),
}
