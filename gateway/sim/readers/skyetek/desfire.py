"""The reader's DESFire commands, whose data is ASN.1 BER of indefinite length."""

from collections.abc import Callable
from typing import Any

from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.tags import desfire
from gateway.sim.tags.desfire import Application, CardError, DesfireCard, File

_COMMAND_S = 0.004
_MOST_BYTES = 1020  # of content in one response
_FAILURES = {
    "denied": stp.NOT_AUTHENTICATED,
    "no key": stp.BAD_KEY_NUMBER,
    "no application": stp.NO_APPLICATION,
    "no file": stp.NO_FILE,
}
_KEY_FLAGS = ("frozen", "key_to_create", "key_to_list", "master_changeable")
_LETTERS = {0x01: "b", 0x02: "i", 0x04: "o", 0x0A: "e"}
_OPENERS = {0x30: "(", 0xA1: "1(", 0xA2: "2(", 0xA3: "3("}


def flatten(data: bytes) -> tuple[str, list[Any]]:
    """The shape, such as "(io)" for a sequence of an integer and octets, and the values."""
    shape, values = "", list[Any]()
    while data:
        if len(data) < 2:
            raise Failure(stp.BAD_ENCODING)
        kind, length, data = data[0], data[1], data[2:]
        if (kind, length) == (0, 0):
            shape += ")"
        elif kind in _OPENERS and length == 0x80:
            shape += _OPENERS[kind]
        elif kind in _LETTERS:
            if length > 0x80:
                length, data = int.from_bytes(data[: length - 0x80], "big"), data[length - 0x80 :]
            if length > len(data):
                raise Failure(stp.BAD_ENCODING)
            content, data = data[:length], data[length:]
            number = int.from_bytes(content, "big", signed=True)
            shape += _LETTERS[kind]
            values.append({0x01: bool(number), 0x04: content}.get(kind, number))
        else:
            raise Failure(stp.BAD_ENCODING)
    return shape, values


def build(shape: str, *values: Any) -> bytes:
    """The reverse of `flatten`."""
    kinds, remaining = {letter: kind for kind, letter in _LETTERS.items()}, iter(values)
    data, opener = b"", 0x30
    for letter in shape:
        if letter.isdigit():
            opener = 0xA0 + int(letter)
        elif letter in "()":
            data += bytes([opener, 0x80]) if letter == "(" else b"\0\0"
            opener = 0x30
        else:
            content = next(remaining)
            if letter != "o":
                number = -content if letter == "b" else content
                size = next(n for n in range(1, 9) if -(1 << 8 * n - 1) <= number < 1 << 8 * n - 1)
                content = number.to_bytes(size, "big", signed=True)
            length = len(content)
            head = [length] if length < 0x80 else [0x82, length >> 8, length & 0xFF]
            data += bytes([kinds[letter], *head]) + content
    return data


class Desfire:
    def __init__(self, reader: ModuleState, card: DesfireCard) -> None:
        self._reader = reader
        self._card = card

    def run(self, request: Request) -> bytes | None:
        if request.command < stp.AUTHENTICATE or request.command >= stp.ENABLE_EAS:
            raise Failure(stp.BAD_TAG_TYPE)
        if request.session is None or request.session != self._reader.session:
            raise Failure(stp.BAD_SESSION)
        self._reader.spend(_COMMAND_S)
        shape, values = flatten(request.data)
        try:
            return self._answer(request.command, shape, values)
        except CardError as error:
            raise Failure(_FAILURES.get(error.reason)) from None

    def _answer(self, command: int, shape: str, values: list[Any]) -> bytes | None:
        card = self._card
        run = card.run
        plain: dict[tuple[int, str], Callable[..., None]] = {
            (0x0201, "(io)"): card.authenticate,
            (0x0302, "o"): card.select_application,
            (0x0304, "o"): card.delete_application,
            (0x0407, "(iio)"): card.write_data,
            (0x0408, "i"): card.delete_file,
            (0x0409, "i"): card.clear_records,
            (0x040A, "(ii)"): card.credit,
            (0x040B, "(ii)"): card.debit,
            (0x040C, "(ii)"): card.limited_credit,
            (0x040E, ""): card.commit_transaction,
            (0x040F, ""): card.abort_transaction,
            (0x0411, "(iio)"): card.write_record,
            (0x0415, "(iio)"): card.change_key,
            (0x0415, "(iioo)"): card.change_key,
        }
        match command, shape:
            case known if known in plain:
                run(plain[known], *values)
            case 0x0301, "":
                names = run(card.application_ids)
                return build(f"({'o' * len(names)})", *names)
            case 0x0303, "(o(ebbbb)i)":
                keys = [desfire.FACTORY_KEY] * min(values[6], 14)
                run(card.create_application, values[0], Application(keys, {}, *values[1:6]))
            case 0x0401, "":
                numbers = run(card.file_ids)
                return build(f"({'i' * len(numbers)})", *numbers)
            case 0x0403, _ if shape.startswith("(iee(eeee)"):
                run(card.create_file, values[0], _new_file(shape[10:], values))
            case 0x0404, "i":
                return _describe_file(run(card.file_settings, *values))
            case 0x0405, "(ie(eeee))":
                run(card.change_file_settings, *values[:2], tuple(values[2:]))
            case 0x0406, "(ii)":
                return build("o", run(card.read_data, *values)[:_MOST_BYTES])
            case 0x040D, "i":
                return build("i", run(card.get_value, *values))
            case 0x0410, "(ii)":
                records = run(card.read_records, *values)
                if len(records) > _MOST_BYTES:
                    raise Failure
                return build("o", records)
            case 0x0412, "1((ebbbb))" | "2((bbbb))":
                fields = ("change_key", *_KEY_FLAGS)[-len(values) :]
                run(card.change_key_settings, dict(zip(fields, values, strict=True)))
            case 0x0413, "":
                here, is_root = run(card.key_settings)
                rest = [*(getattr(here, flag) for flag in _KEY_FLAGS), len(here.keys)]
                if is_root:
                    return build("(2((bbbb))i)", *rest)
                return build("(1((ebbbb))i)", here.change_key, *rest)
            case 0x0414, "i":
                return build("i", run(card.key_version, *values))
            case _:
                raise Failure(stp.BAD_ENCODING)
        return None


def _new_file(shape: str, values: list[Any]) -> File:
    file, detail = File(values[1], values[2], tuple(values[3:7])), values[7:]
    match file.kind, shape:
        case desfire.STANDARD | desfire.BACKUP, "1((i)))":
            if not 0 < detail[0] <= 4096:
                raise Failure
            file.data = bytes(detail[0])
        case desfire.VALUE, "2((iiib)))":
            file.limits, file.value, file.limited_credit = (detail[0], detail[1]), *detail[2:]
        case desfire.LINEAR | desfire.CYCLIC, "3((ii)))":
            file.record_size, file.max_records = detail
            if min(detail) < 1 or file.record_size * file.max_records > 4096:
                raise Failure
        case _:
            raise Failure(stp.BAD_ARGUMENT)
    return file


def _describe_file(file: File) -> bytes:
    shape, detail = "1((i))", [len(file.data)]
    if file.kind == desfire.VALUE:
        shape, detail = "2((iiib))", [*file.limits, file.refundable, file.limited_credit]
    elif file.kind in (desfire.LINEAR, desfire.CYCLIC):
        count = len(file.data) // file.record_size
        shape, detail = "3((iii))", [file.record_size, file.max_records, count]
    return build(f"(ee(eeee){shape})", file.kind, file.communication, *file.rights, *detail)
