"""The fields of the DESFire commands, and the settings that they stand for in BER."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeVar, get_args

from pydantic import BeforeValidator, Field, model_validator

from gateway.basics.errors import ReaderError
from gateway.basics.values import AS_WORD, Fields, Flag, Hex, Integer, Natural, SecretHex
from gateway.readers.skyetek.ber import Enumerated, Tagged, Value
from gateway.readers.skyetek.desfire import CARD_LEVEL

T = TypeVar("T")

FileType = Literal["standard", "backup", "value", "linear_records", "cyclic_records"]
FILE_TYPES: tuple[str, ...] = get_args(FileType)
COMMUNICATION = {"plain": 0, "mac": 1, "encrypted": 3}
RIGHTS = ("read_key", "write_key", "read_write_key", "change_key")
KEY_FLAGS = ("frozen", "key_to_create", "key_to_list", "master_key_changeable")
ANYONE, NOBODY = 14, 15

_NAMED_RIGHTS = {"anyone": ANYONE, "nobody": NOBODY}
_DATA_FILE, _VALUE_FILE, _RECORD_FILE = 1, 2, 3
_APPLICATION_KEYS, _CARD_KEYS = 1, 2
_DETAILS = {
    _DATA_FILE: ("size",),
    _VALUE_FILE: ("lower", "upper", "limited_credit_amount", "limited_credit"),
    _RECORD_FILE: ("record_size", "max_records", "records"),
}


def _right(value: object) -> object:
    return _NAMED_RIGHTS.get(value.strip().lower(), value) if isinstance(value, str) else value


ApplicationId = Annotated[Hex, Field(min_length=3, max_length=3)]
Secret = Annotated[SecretHex, Field(min_length=16, max_length=16)]
KeyNumber = Annotated[Natural, Field(le=13)]
Right = Annotated[Natural, Field(le=NOBODY), BeforeValidator(_right)]
Size = Annotated[Integer, Field(ge=1, lt=2**24)]
Amount = Annotated[Integer, Field(ge=-(2**31), lt=2**31)]
Communication = Annotated[Literal["plain", "mac", "encrypted"], AS_WORD]
Data = Annotated[Hex, Field(min_length=1, max_length=1000)]


class OnCard(Fields):
    secret: Secret | None = None


class OnApplication(OnCard):
    application: ApplicationId

    @model_validator(mode="after")
    def _is_not_the_card(self) -> Self:
        if self.application == CARD_LEVEL:
            raise ValueError("application: 000000 is the card itself")
        return self


class Within(OnCard):
    application: ApplicationId = CARD_LEVEL
    key_number: KeyNumber = 0


class CreateApplication(OnApplication):
    key_count: Annotated[Integer, Field(ge=1, le=14)] = 1


class ChangeKeySettings(Within):
    secret: Secret
    change_key: Right | None = None
    frozen: Flag | None = None
    key_to_create: Flag | None = None
    key_to_list: Flag | None = None
    master_key_changeable: Flag | None = None


class OnKey(Within):
    target_key: KeyNumber = 0


class ChangeKey(OnKey):
    secret: Secret
    new_secret: Secret
    old_secret: Secret | None = None
    version: Annotated[Natural, Field(le=255)] = 0

    @model_validator(mode="after")
    def _knows_the_old_key(self) -> Self:
        if self.target_key != self.key_number and self.old_secret is None:
            raise ValueError("old_secret is required to change another key than key_number")
        return self


class InApplication(Within):
    application: ApplicationId


class OnFile(InApplication):
    file: Annotated[Natural, Field(le=31)]


class ReadFile(OnFile):
    offset: Annotated[Natural, Field(lt=2**24)] = 0


class WriteFile(ReadFile):
    data: Data


class WriteRecord(OnFile):
    data: Data


class ChangeValue(OnFile):
    amount: Annotated[Integer, Field(ge=1, lt=2**31)]


class ChangeFileSettings(OnFile):
    communication: Communication | None = None
    read_key: Right | None = None
    write_key: Right | None = None
    read_write_key: Right | None = None
    change_key: Right | None = None


class CreateFile(OnFile):
    type: Annotated[FileType, AS_WORD] = "standard"
    communication: Communication = "plain"
    read_key: Right = ANYONE
    write_key: Right = ANYONE
    read_write_key: Right = ANYONE
    change_key: Right = 0
    size: Size | None = None
    lower: Amount = 0
    upper: Amount = 2**31 - 1
    value: Amount = 0
    limited_credit: Flag = False
    record_size: Size | None = None
    max_records: Size | None = None

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        needed = self._detail_names()
        given = self.model_fields_set & {"value", *(n for ns in _DETAILS.values() for n in ns)}
        if stray := sorted(given - set(needed)):
            raise ValueError(f"a {self.type} file has no {' or '.join(stray)}")
        if missing := [name for name in needed if getattr(self, name) is None]:
            raise ValueError(f"a {self.type} file needs {' and '.join(missing)}")
        if not self.lower <= self.value <= self.upper:
            raise ValueError("value must lie between lower and upper")
        return self

    def encode(self) -> Value:
        detail = Tagged(self._choice(), [getattr(self, name) for name in self._detail_names()])
        kind = Enumerated(FILE_TYPES.index(self.type))
        return [self.file, kind, *encode_access(dict(self)), detail]

    def _choice(self) -> int:
        if self.type == "value":
            return _VALUE_FILE
        return _RECORD_FILE if self.type.endswith("records") else _DATA_FILE

    def _detail_names(self) -> tuple[str, ...]:
        if self.type == "value":
            return ("lower", "upper", "value", "limited_credit")
        return _DETAILS[self._choice()][:2]


def encode_access(settings: Mapping[str, object]) -> list[Value]:
    rights: list[Value] = [Enumerated(expect(settings[name], int)) for name in RIGHTS]
    return [Enumerated(COMMUNICATION[str(settings["communication"])]), rights]


def decode_file_settings(value: Value) -> dict[str, object]:
    names = {number: name for name, number in COMMUNICATION.items()}
    match value:
        case [int(kind), int(mode), list(rights), Tagged(choice, list(detail))] if (
            0 <= kind < len(FILE_TYPES)
            and mode in names
            and choice == (_DATA_FILE, _DATA_FILE, _VALUE_FILE, _RECORD_FILE, _RECORD_FILE)[kind]
        ):
            settings = {"type": FILE_TYPES[kind], "communication": names[mode]}
            return {**settings, **_named(RIGHTS, rights), **_named(_DETAILS[choice], detail)}
    raise _misshapen()


def encode_key_flags(settings: Mapping[str, object]) -> list[Value]:
    flags: list[Value] = [bool(settings[name]) for name in KEY_FLAGS]
    if "change_key" not in settings:
        return flags
    return [Enumerated(expect(settings["change_key"], int)), *flags]


def encode_key_settings(settings: Mapping[str, object]) -> Value:
    choice = _APPLICATION_KEYS if "change_key" in settings else _CARD_KEYS
    return Tagged(choice, encode_key_flags(settings))


def decode_key_settings(value: Value) -> dict[str, object]:
    match value:
        case [Tagged(choice, list(flags)), int(count)]:
            names = ("change_key", *KEY_FLAGS) if choice == _APPLICATION_KEYS else KEY_FLAGS
            return {**_named(names, flags), "key_count": count}
    raise _misshapen()


def expect(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise _misshapen()
    return value


def _named(names: tuple[str, ...], values: list[Value]) -> dict[str, object]:
    if len(names) != len(values):
        raise _misshapen()
    numbers = [expect(value, int) for value in values]
    return dict(zip(names, (n if isinstance(n, bool) else int(n) for n in numbers), strict=True))


def _misshapen() -> ReaderError:
    return ReaderError("its DESFire data has an unknown shape")
