"""A MIFARE DESFire card, at the level of its commands and without ciphers.

A reader simulator selects the card and calls `run(card.METHOD, ...)`. That raises `CardError`,
with the reason, and any error ends the authentication.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from gateway.sim.tags.iso14443_4 import TypeACard

T = TypeVar("T")
Reason = Literal["silent", "denied", "wrong key", "no key", "no application", "no file", "refused"]

STANDARD, BACKUP, VALUE, LINEAR, CYCLIC = range(5)
READ, WRITE, READ_WRITE, CHANGE = range(4)
FREE, NEVER = 14, 15
ROOT, FACTORY_KEY = bytes(3), bytes(16)


class CardError(Exception):
    def __init__(self, reason: Reason) -> None:
        self.reason = reason


@dataclass
class File:
    kind: int
    communication: int = 0
    rights: tuple[int, ...] = (FREE, FREE, FREE, 0)
    data: bytes = b""  # of a record file: all records, oldest first
    value: int = 0
    limits: tuple[int, int] = (0, 0)
    limited_credit: bool = False
    refundable: int = 0
    record_size: int = 0
    max_records: int = 0


@dataclass
class Application:
    keys: list[bytes] = field(default_factory=lambda: [FACTORY_KEY])
    versions: dict[int, int] = field(default_factory=dict)
    change_key: int = 0
    frozen: bool = False
    key_to_create: bool = False
    key_to_list: bool = False
    master_changeable: bool = True
    files: dict[int, File] = field(default_factory=dict)


class DesfireCard(TypeACard):
    """`applications` has the card's own level under `ROOT`."""

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__(uid, "desfire", 0x0344, bytes.fromhex("067577810280"))
        self.applications = {ROOT: Application()}
        self._here = self.applications[ROOT]
        self._key: int | None = None
        self._pending: dict[int, dict[str, Any]] = {}

    def end_session(self) -> None:
        super().end_session()
        self._here, self._key, self._pending = self.applications[ROOT], None, {}

    def run(self, command: Callable[..., T], *arguments: Any) -> T:
        if self.state != "active" or not self.begin_exchange():
            raise CardError("silent")
        try:
            return command(*arguments)
        except CardError:
            self._key = None
            raise

    def authenticate(self, number: int, key: bytes) -> None:
        if self._key_at(number) != key:
            raise CardError("wrong key")
        self._key = number

    def application_ids(self) -> list[bytes]:
        self._at_root()
        self._needs_master(self._here.key_to_list)
        return [name for name in self.applications if name != ROOT]

    def select_application(self, name: bytes) -> None:
        if name not in self.applications:
            raise CardError("no application")
        self._here, self._key, self._pending = self.applications[name], None, {}

    def create_application(self, name: bytes, application: Application) -> None:
        self._at_root()
        self._needs_master(self._here.key_to_create)
        _require(len(name) == 3 and name not in self.applications and len(self.applications) <= 28)
        self._store(lambda: self.applications.update({name: application}))

    def delete_application(self, name: bytes) -> None:
        self._at_root()
        self._needs_master()
        if name == ROOT or name not in self.applications:
            raise CardError("no application")
        self._store(lambda: self.applications.pop(name))

    def file_ids(self) -> list[int]:
        self._needs_master(self._here.key_to_list)
        return list(self._here.files)

    def create_file(self, number: int, file: File) -> None:
        self._needs_master(self._here.key_to_create)
        files = self._here.files
        _require(self._here is not self.applications[ROOT] and number not in files)
        self._store(lambda: files.update({number: file}))

    def delete_file(self, number: int) -> None:
        self._needs_master(self._here.key_to_create)
        self._file(number)
        self._store(lambda: self._here.files.pop(number))

    def file_settings(self, number: int) -> File:
        self._needs_master(self._here.key_to_list)
        return self._file(number)

    def change_file_settings(self, number: int, mode: int, rights: tuple[int, ...]) -> None:
        file = self._file(number, CHANGE)
        self._store(lambda: vars(file).update(communication=mode, rights=rights))

    def read_data(self, number: int, offset: int) -> bytes:
        file = self._file(number, READ, READ_WRITE)
        _require(file.kind in (STANDARD, BACKUP) and 0 <= offset < len(file.data))
        return file.data[offset:]

    def write_data(self, number: int, offset: int, data: bytes) -> None:
        file = self._file(number, WRITE, READ_WRITE)
        _require(file.kind in (STANDARD, BACKUP) and 0 <= offset <= len(file.data) - len(data))
        new = file.data[:offset] + data + file.data[offset + len(data) :]
        if file.kind == BACKUP:
            self._pending[number] = {"data": new}
        else:
            self._store(lambda: setattr(file, "data", new))

    def get_value(self, number: int) -> int:
        file = self._file(number, READ, WRITE, READ_WRITE)
        _require(file.kind == VALUE)
        return file.value

    def credit(self, number: int, amount: int) -> None:
        file = self._file(number, READ_WRITE)
        self._add(number, amount, file.refundable)

    def debit(self, number: int, amount: int) -> None:
        file = self._file(number, READ, WRITE, READ_WRITE)
        self._add(number, -amount, amount if file.limited_credit else 0)

    def limited_credit(self, number: int, amount: int) -> None:
        _require(amount <= self._file(number, WRITE, READ_WRITE).refundable)
        self._add(number, amount, 0)

    def read_records(self, number: int, skipped: int) -> bytes:
        """All but the `skipped` newest."""
        file = self._file(number, READ, READ_WRITE)
        end = len(file.data) - skipped * file.record_size
        _require(file.kind in (LINEAR, CYCLIC) and end > 0)
        return file.data[:end]

    def write_record(self, number: int, offset: int, data: bytes) -> None:
        file = self._file(number, WRITE, READ_WRITE)
        size = file.record_size
        _require(file.kind in (LINEAR, CYCLIC) and 0 <= offset <= size - len(data))
        records = file.data + (bytes(offset) + data).ljust(size, b"\0")
        if file.kind == CYCLIC:  # one record's room is needed for the backup
            records = records[-size * (file.max_records - 1) :]
        _require(len(records) <= size * file.max_records)
        self._pending[number] = {"data": records}

    def clear_records(self, number: int) -> None:
        _require(self._file(number, READ_WRITE).kind in (LINEAR, CYCLIC))
        self._pending[number] = {"data": b""}

    def commit_transaction(self) -> None:
        files, pending = self._here.files, self._pending
        self.abort_transaction()
        self._store(lambda: [vars(files[n]).update(new) for n, new in pending.items()])

    def abort_transaction(self) -> None:
        _require(bool(self._pending))
        self._pending = {}

    def key_settings(self) -> tuple[Application, bool]:
        """The selected application, and whether that is the card's own level."""
        self._needs_master(self._here.key_to_list)
        return self._here, self._here is self.applications[ROOT]

    def change_key_settings(self, settings: dict[str, int]) -> None:
        self._needs_master()
        here = self._here
        _require(not here.frozen and ("change_key" in settings) != self.key_settings()[1])
        self._store(lambda: vars(here).update(settings))

    def key_version(self, number: int) -> int:
        self._key_at(number)
        return self._here.versions.get(number, 0)

    def change_key(self, number: int, version: int, new: bytes, old: bytes | None = None) -> None:
        here, current = self._here, self._key_at(number)
        needed = number if here.change_key == FREE else here.change_key
        if number in (0, here.change_key):
            needed = 0 if number or here.master_changeable else NEVER
        if self._key != needed:
            raise CardError("denied")
        _require(len(new) == 16 and (number == needed or old == current))
        if number == needed:
            self._key = None

        def change() -> None:
            here.keys[number], here.versions[number] = new, version

        self._store(change)

    def _add(self, number: int, amount: int, refundable: int) -> None:
        file = self._file(number)
        _require(file.kind == VALUE and file.limits[0] <= file.value + amount <= file.limits[1])
        self._pending[number] = {"value": file.value + amount, "refundable": refundable}

    def _file(self, number: int, *any_of: int) -> File:
        file = self._here.files.get(number)
        if file is None:
            raise CardError("no file")
        if any_of and not any(file.rights[right] in (FREE, self._key) for right in any_of):
            raise CardError("denied")
        return file

    def _key_at(self, number: int) -> bytes:
        if not 0 <= number < len(self._here.keys):
            raise CardError("no key")
        return self._here.keys[number]

    def _at_root(self) -> None:
        _require(self._here is self.applications[ROOT])

    def _needs_master(self, needed: bool = True) -> None:
        if needed and self._key != 0:
            raise CardError("denied")

    def _store(self, change: Callable[[], object]) -> None:
        if not self.commit(change):
            raise CardError("silent")


def _require(condition: bool) -> None:
    if not condition:
        raise CardError("refused")


CHIPS = {"desfire": DesfireCard}
