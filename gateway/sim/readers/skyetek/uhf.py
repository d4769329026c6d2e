"""The reader's tag commands, on a Gen2 tag."""

from contextlib import suppress

from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.finding import SINGULATE_S
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.tags import gen2
from gateway.sim.tags.gen2 import Backscatter, Gen2Tag, Silence

_READ_WORD_S, _WRITE_WORD_S = 0.0002, 0.008


class Uhf:
    """The reader keeps the last good access password, and tries it before every command."""

    def __init__(self, reader: ModuleState, tag: Gen2Tag) -> None:
        self._reader = reader
        self._tag = tag

    def run(self, request: Request) -> bytes | None:
        reader = self._reader
        reader.spend(SINGULATE_S)
        self._tag.singulate()
        if reader.password and request.command != stp.PASSWORD:
            with suppress(Silence):
                self._tag.access(reader.password)
        try:
            return self._run(request)
        except Silence:
            raise Failure from None
        except Backscatter as error:
            raise Failure(stp.BLOCK_LOCKED if error.code == gen2.LOCKED else None) from None

    def _run(self, request: Request) -> bytes | None:
        reader, tag, data = self._reader, self._tag, request.data
        bank, first = divmod(request.address, 0x1000)
        locking = request.flags & stp.LOCK
        if bank > gen2.USER or (locking and request.address):
            raise Failure(stp.BAD_ADDRESS)
        if bool(locking) == bool(request.count):
            raise Failure(stp.BAD_COUNT)
        if (locking or request.command in (stp.PASSWORD, stp.KILL)) and len(data) != 4:
            raise Failure(stp.BAD_DATA_LENGTH)
        match request.command:
            case stp.READ:
                reader.spend(_READ_WORD_S * request.count)
                return tag.read(bank, first, request.count)
            case stp.TAG_INFO:
                return bytes([0, 0, 0, max(tag.block_count - 1, 0), 0, 2])
            case stp.WRITE if locking:
                reader.spend(_WRITE_WORD_S)
                tag.lock_areas(int.from_bytes(data, "big"))
            case stp.WRITE:
                if len(data) != 2 * request.count:
                    raise Failure(stp.BAD_DATA_LENGTH)
                for index in range(request.count):
                    reader.spend(_WRITE_WORD_S)
                    tag.write(bank, first + index, data[2 * index : 2 * index + 2])
            case stp.PASSWORD:
                password = data[2:] + data[:2] if reader.swaps_password else data
                reader.password = None
                tag.access(password)
                reader.password = password if any(password) else None
            case stp.KILL:
                reader.spend(_WRITE_WORD_S)
                tag.kill(data)
            case _:
                raise Failure(stp.BAD_TAG_TYPE)
        return None
