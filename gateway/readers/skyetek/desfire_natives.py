"""DESFire applications, files, values, records and keys: check, change once, read back."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.secrecy import concealed
from gateway.basics.values import Fields
from gateway.readers.native import Outcome, TagNative
from gateway.readers.skyetek import desfire_fields as fields
from gateway.readers.skyetek.ber import Value
from gateway.readers.skyetek.codes import Command
from gateway.readers.skyetek.desfire import CARD_LEVEL, DesfireTag
from gateway.readers.skyetek.desfire_fields import expect

Settings = dict[str, object]

_RECORDS = ("linear_records", "cyclic_records")
# As a new card has them. Anything stricter is left to the command that needs `lock`.
_OPEN_KEY_SETTINGS = dict.fromkeys(fields.KEY_FLAGS, False) | {"master_key_changeable": True}


def _applications(card: DesfireTag) -> list[bytes]:
    return [expect(each, bytes) for each in expect(card.get(Command.GET_APPLICATION_IDS), list)]


def _files(card: DesfireTag) -> list[int]:
    return [expect(each, int) for each in expect(card.get(Command.GET_FILE_IDS), list)]


def _file_settings(card: DesfireTag, file: int) -> Settings:
    return fields.decode_file_settings(card.get(Command.GET_FILE_SETTINGS, file))


def _key_settings(card: DesfireTag) -> Settings:
    return fields.decode_key_settings(card.get(Command.GET_KEY_SETTINGS))


def _content(card: DesfireTag, command: Command, file: int, offset: int = 0) -> bytes:
    return expect(card.get(command, [file, offset]) or b"", bytes)


def _value(card: DesfireTag, file: int) -> int:
    return expect(card.get(Command.GET_VALUE, file), int)


def _settings_if_shown(card: DesfireTag, file: int, *types: str) -> Settings | None:
    settings = card.peek(partial(_file_settings, card, file))
    if settings and settings["type"] not in types:
        raise CommandError(
            Code.BAD_REQUEST, f"File {file} is a {settings['type']} file; nothing was changed."
        )
    return settings


def _change_list(
    card: DesfireTag,
    send: Callable[[], object],
    listed: Callable[[DesfireTag], list[Any]],
    item: object,
    adds: bool,
) -> Outcome:
    before = card.peek(partial(listed, card))
    if before is not None and (item in before) == adds:
        if adds:
            raise CommandError(Code.BAD_REQUEST, "It exists already; nothing was changed.")
        raise CommandError(Code.OUT_OF_RANGE, "It does not exist; nothing was changed.")
    shows = None if before is None else lambda: (item in listed(card)) == adds
    return {"verified": card.change(send, shows)}


def _given(arguments: Fields, names: tuple[str, ...]) -> Settings:
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if not given:
        raise CommandError(Code.BAD_REQUEST, f"Give at least one of {', '.join(names)}.")
    return given


def list_applications(card: DesfireTag, arguments: fields.OnCard) -> Outcome:
    return {"applications": _applications(card)}


def create_application(card: DesfireTag, arguments: fields.CreateApplication) -> Outcome:
    flags = fields.encode_key_flags({"change_key": 0, **_OPEN_KEY_SETTINGS})
    value: Value = [arguments.application, flags, arguments.key_count]
    send = partial(card.send, Command.CREATE_APPLICATION, value)
    return _change_list(card, send, _applications, arguments.application, adds=True)


def delete_application(card: DesfireTag, arguments: fields.OnApplication) -> Outcome:
    send = partial(card.send, Command.DELETE_APPLICATION, arguments.application)
    return _change_list(card, send, _applications, arguments.application, adds=False)


def list_files(card: DesfireTag, arguments: fields.InApplication) -> Outcome:
    return {"files": _files(card)}


def create_file(card: DesfireTag, arguments: fields.CreateFile) -> Outcome:
    send = partial(card.send, Command.CREATE_FILE, arguments.encode())
    return _change_list(card, send, _files, arguments.file, adds=True)


def delete_file(card: DesfireTag, arguments: fields.OnFile) -> Outcome:
    send = partial(card.send, Command.DELETE_FILE, arguments.file)
    return _change_list(card, send, _files, arguments.file, adds=False)


def get_file_settings(card: DesfireTag, arguments: fields.OnFile) -> Outcome:
    return _file_settings(card, arguments.file)


def change_file_settings(card: DesfireTag, arguments: fields.ChangeFileSettings) -> Outcome:
    file, given = arguments.file, _given(arguments, ("communication", *fields.RIGHTS))
    wanted = _file_settings(card, file) | given
    send = partial(card.send, Command.CHANGE_FILE_SETTINGS, [file, *fields.encode_access(wanted)])
    return {"verified": card.change(send, lambda: _file_settings(card, file) == wanted)}


def read_file(card: DesfireTag, arguments: fields.ReadFile) -> Outcome:
    return {"data": _content(card, Command.READ_FILE, arguments.file, arguments.offset)}


def write_file(card: DesfireTag, arguments: fields.WriteFile) -> Outcome:
    file, offset, data = arguments.file, arguments.offset, arguments.data
    settings = _settings_if_shown(card, file, "standard", "backup")
    if settings and offset + len(data) > (size := expect(settings["size"], int)):
        raise CommandError(Code.OUT_OF_RANGE, f"File {file} has {size} bytes; nothing was written.")
    value: Value = [file, offset, data]
    send: Callable[[], object] = partial(card.send, Command.WRITE_FILE, value)
    if settings is None or settings["type"] == "backup":
        send = partial(card.transact, Command.WRITE_FILE, value, must_commit=bool(settings))
    read = partial(_content, card, Command.READ_FILE, file, offset)
    shows = None if card.peek(read) is None else lambda: read().startswith(data)
    return {"verified": card.change(send, shows)}


def get_value(card: DesfireTag, arguments: fields.OnFile) -> Outcome:
    return {"value": _value(card, arguments.file)}


def change_value(command: Command, card: DesfireTag, arguments: fields.ChangeValue) -> Outcome:
    file, amount = arguments.file, arguments.amount
    settings = _settings_if_shown(card, file, "value")
    after = _value(card, file) + (-amount if command is Command.DECREMENT_VALUE_FILE else amount)
    if settings and not expect(settings["lower"], int) <= after <= expect(settings["upper"], int):
        raise CommandError(
            Code.OUT_OF_RANGE, f"{after} is beyond the limits of file {file}; nothing was changed."
        )
    send = partial(card.transact, command, [file, amount])
    return {"value": after, "verified": card.change(send, lambda: _value(card, file) == after)}


def _records(card: DesfireTag, file: int) -> bytes:
    settings = _settings_if_shown(card, file, *_RECORDS)
    if settings and not settings["records"]:
        return b""  # a card refuses to read an empty record file
    return _content(card, Command.READ_RECORDS, file)


def read_records(card: DesfireTag, arguments: fields.OnFile) -> Outcome:
    return {"data": _records(card, arguments.file)}


def write_record(card: DesfireTag, arguments: fields.WriteRecord) -> Outcome:
    file, data = arguments.file, arguments.data
    settings = _settings_if_shown(card, file, *_RECORDS)
    if settings and len(data) != settings["record_size"]:
        raise CommandError(
            Code.BAD_REQUEST, f"A record of file {file} has {settings['record_size']} bytes."
        )
    linear = settings and settings["type"] == "linear_records"
    if settings and linear and settings["records"] == settings["max_records"]:
        raise CommandError(Code.OUT_OF_RANGE, f"File {file} is full; nothing was written.")
    read = partial(_records, card, file)
    before = None if settings and not _may_read(settings, arguments) else card.peek(read)
    # A cyclic file keeps one record's room for itself.
    has_room = settings and expect(settings["records"], int) + 1 < expect(
        settings["max_records"], int
    )
    if before and not (linear or has_room) and not before.replace(data, b""):
        before = None  # a full cyclic file of this very record looks the same afterwards

    def shows() -> bool:
        after = read()
        return after.endswith(data) and after != before

    send = partial(card.transact, Command.WRITE_RECORD, [file, 0, data])
    return {"verified": card.change(send, None if before is None else shows)}


def _may_read(settings: Settings, arguments: fields.Within) -> bool:
    mine = {fields.ANYONE, arguments.key_number} if arguments.secret else {fields.ANYONE}
    return settings["read_key"] in mine or settings["read_write_key"] in mine


def clear_records(card: DesfireTag, arguments: fields.OnFile) -> Outcome:
    file = arguments.file
    settings = _settings_if_shown(card, file, *_RECORDS)
    send = partial(card.transact, Command.CLEAR_FILE, file)
    shows = None if settings is None else lambda: not _file_settings(card, file).get("records")
    return {"verified": card.change(send, shows)}


def get_key_settings(card: DesfireTag, arguments: fields.Within) -> Outcome:
    return _key_settings(card)


def change_key_settings(card: DesfireTag, arguments: fields.ChangeKeySettings) -> Outcome:
    given = _given(arguments, ("change_key", *fields.KEY_FLAGS))
    if "change_key" in given and arguments.application == CARD_LEVEL:
        raise CommandError(Code.BAD_REQUEST, "change_key: only an application has this setting.")
    wanted = _key_settings(card) | given
    send = partial(card.send, Command.CHANGE_KEY_SETTINGS, fields.encode_key_settings(wanted))
    return {"verified": card.change(send, lambda: _key_settings(card) == wanted)}


def get_key_version(card: DesfireTag, arguments: fields.OnKey) -> Outcome:
    return {"version": expect(card.get(Command.GET_KEY_VERSION, arguments.target_key), int)}


def change_key(card: DesfireTag, arguments: fields.ChangeKey) -> Outcome:
    application, number = arguments.application, arguments.target_key
    value: list[Value] = [number, arguments.version, arguments.new_secret]

    def opens(secret: bytes) -> bool:
        card.use(application, number, secret)
        card.open()
        return True

    if number != arguments.key_number and arguments.old_secret:
        opens(arguments.old_secret)  # the card gets the new key mixed with the old one
        card.use(application, arguments.key_number, arguments.secret)
        value.append(arguments.old_secret)
    send = partial(card.send, Command.CHANGE_KEY, value)
    with concealed():
        return {"verified": card.change(send, partial(opens, arguments.new_secret))}


def _row(
    summary: str,
    needs: Permission,
    handler: Callable[[DesfireTag, Any], Outcome],
    model: type[fields.OnCard],
) -> TagNative:
    def run(driver: object, card: DesfireTag, arguments: fields.OnCard) -> Outcome:
        if isinstance(arguments, fields.Within):
            card.use(arguments.application, arguments.key_number, arguments.secret)
        else:
            card.use(CARD_LEVEL, 0, arguments.secret)
        return handler(card, arguments)

    return TagNative(summary, (needs,), run, model, kind=DesfireTag)


def _value_row(summary: str, command: Command) -> TagNative:
    return _row(summary, _WRITE, partial(change_value, command), fields.ChangeValue)


_READ, _WRITE, _LOCK = Permission.READ, Permission.WRITE, Permission.LOCK

NATIVES = {
    f"desfire_{name}": row
    for name, row in {
        "list_applications": _row(
            "Lists the applications.", _READ, list_applications, fields.OnCard
        ),
        "create_application": _row(
            "Creates an application.", _WRITE, create_application, fields.CreateApplication
        ),
        "delete_application": _row(
            "Deletes an application and its files.", _LOCK, delete_application, fields.OnApplication
        ),
        "list_files": _row("Lists the files.", _READ, list_files, fields.InApplication),
        "create_file": _row("Creates a file.", _WRITE, create_file, fields.CreateFile),
        "delete_file": _row("Deletes a file.", _LOCK, delete_file, fields.OnFile),
        "get_file_settings": _row(
            "Shows a file's settings.", _READ, get_file_settings, fields.OnFile
        ),
        "change_file_settings": _row(
            "Changes who may use a file.", _LOCK, change_file_settings, fields.ChangeFileSettings
        ),
        "read_file": _row("Reads a data file.", _READ, read_file, fields.ReadFile),
        "write_file": _row("Writes to a data file.", _WRITE, write_file, fields.WriteFile),
        "get_value": _row("Reads a value file.", _READ, get_value, fields.OnFile),
        "credit": _value_row("Raises a value.", Command.INCREMENT_VALUE_FILE),
        "debit": _value_row("Lowers a value.", Command.DECREMENT_VALUE_FILE),
        "limited_credit": _value_row("Gives back a debit.", Command.LIMITED_CREDIT_VALUE_FILE),
        "read_records": _row("Reads all records.", _READ, read_records, fields.OnFile),
        "write_record": _row("Adds a record.", _WRITE, write_record, fields.WriteRecord),
        "clear_records": _row("Empties a record file.", _WRITE, clear_records, fields.OnFile),
        "get_key_settings": _row("Shows the key settings.", _READ, get_key_settings, fields.Within),
        "change_key_settings": _row(
            "Changes the key settings.", _LOCK, change_key_settings, fields.ChangeKeySettings
        ),
        "get_key_version": _row("Shows a key's version.", _READ, get_key_version, fields.OnKey),
        "change_key": _row("Replaces a key.", _LOCK, change_key, fields.ChangeKey),
    }.items()
}
