"""The reader's tag commands, on a selected Ultralight or MIFARE Classic."""

from gateway.sim.air import Heard
from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.tags import classic, iso14443a
from gateway.sim.tags.iso14443a import ACK, Iso14443aTag

_KEY_TYPES: dict[bytes, classic.KeyType] = {b"\x60": "A", b"\x61": "B"}
_WRITE_PAGE = 0xA2


class Proximity:
    """It reads block by block, so a read that runs past the end of memory fails."""

    def __init__(self, reader: ModuleState, tag: Iso14443aTag) -> None:
        self._reader = reader
        self._tag = tag

    def run(self, request: Request) -> bytes | None:
        size, field = self._tag.block_size, self._reader.field
        blocks = range(request.address, request.address + request.count)
        if size not in (4, 16) or request.flags & stp.LOCK:
            raise Failure(stp.BAD_TAG_TYPE)
        if not blocks:
            raise Failure(stp.BAD_COUNT)
        if blocks.stop > 256:
            raise Failure(stp.BAD_ADDRESS)
        match request.command:
            case stp.READ:
                return b"".join(self._read(block)[:size] for block in blocks)
            case stp.TAG_INFO:
                return bytes([0, 0, 0, 15 if size == 4 else self._tag.block_count - 1, 0, size])
            case stp.WRITE:
                if len(request.data) != size * len(blocks):
                    raise Failure(stp.BAD_DATA_LENGTH)
                for index, block in enumerate(blocks):
                    data = request.data[index * size : (index + 1) * size]
                    if size == 4:
                        self._ack(iso14443a.exchange(field, bytes([_WRITE_PAGE, block]) + data))
                    else:
                        self._ack(iso14443a.two_step(field, bytes([classic.WRITE, block]), data))
            case stp.AUTHENTICATE if size == 16:
                self._authenticate(request.address, request.data)
            case stp.CREDIT | stp.DEBIT if size == 16:
                code = classic.INCREMENT if request.command == stp.CREDIT else classic.DECREMENT
                self._ack(classic.change_value(field, code, request.address, 1))
                self._ack(classic.transfer(field, request.address))
                return self._read(request.address)[:1]
            case _:
                raise Failure(stp.BAD_TAG_TYPE)
        return None

    def _authenticate(self, address: int, data: bytes) -> None:
        reader, key = self._reader, data[1:]
        if data[:1] not in _KEY_TYPES:
            raise Failure(stp.BAD_ARGUMENT)
        if len(key) == 1:
            if key[0] not in reader.keys:
                raise Failure(stp.BAD_KEY_NUMBER)
            key = reader.keys[key[0]]
        if len(key) != 6:
            raise Failure(stp.BAD_KEY_LENGTH)
        block = classic.trailer_of(address) if reader.classic_address == "sector" else address
        self._ack(classic.authenticate(reader.field, block, _KEY_TYPES[data[:1]], key))

    def _read(self, block: int) -> bytes:
        heard = iso14443a.exchange(self._reader.field, bytes([classic.READ, block]))
        self._reader.spend(heard.seconds)
        if heard.answer is None or len(heard.answer) != 16:
            raise Failure
        return heard.answer

    def _ack(self, heard: Heard) -> None:
        self._reader.spend(heard.seconds)
        if heard.answer != ACK:
            raise Failure
