"""The reader's tag commands, on an ISO 15693 tag."""

from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.tags import iso15693
from gateway.sim.tags.iso15693 import ADDRESSED, HIGH_RATE, OPTION, Iso15693Tag
from gateway.sim.tags.iso15693_chips import Command

_NXP, _TI = 0x04, 0x07
_SET_EAS, _RESET_EAS, _EAS_ALARM = 0xA2, 0xA3, 0xA5
_REGISTERS = {
    stp.WRITE_AFI: (Command.WRITE_AFI, Command.LOCK_AFI),
    stp.WRITE_DSFID: (Command.WRITE_DSFID, Command.LOCK_DSFID),
}


def scan_eas(reader: ModuleState) -> None:
    heard = iso15693.exchange(reader.field, bytes([HIGH_RATE, _EAS_ALARM, _NXP]))
    reader.spend(heard.seconds)
    if heard.silence:
        raise Failure


class Vicinity:
    def __init__(self, reader: ModuleState, tag: Iso15693Tag) -> None:
        self._reader = reader
        self._tag = tag

    def run(self, request: Request) -> bytes | None:
        command, data = request.command, request.data
        blocks = range(request.address, request.address + request.count)
        if not blocks:
            raise Failure(stp.BAD_COUNT)
        if blocks.stop > 256:
            raise Failure(stp.BAD_ADDRESS)
        match command:
            case stp.READ:
                return self._read(blocks)
            case stp.LOCK_STATUS:
                return self._air(Command.READ_SINGLE, blocks[0], option=True)[:1]
            case stp.TAG_INFO:
                return self._info()
            case stp.READ_AFI | stp.READ_DSFID:
                at = 10 if command == stp.READ_AFI else 9
                return self._air(Command.SYSTEM_INFO)[at : at + 1]
            case stp.WRITE if request.flags & stp.LOCK:
                self._lock(blocks, data)
            case stp.WRITE:
                self._write(blocks, data)
            case stp.ERASE | stp.FORMAT:
                blocks = blocks if command == stp.ERASE else range(self._tag.block_count)
                self._write(blocks, bytes(len(blocks) * self._tag.block_size))
            case stp.WRITE_AFI | stp.WRITE_DSFID:
                if len(data) != 1:
                    raise Failure(stp.BAD_DATA_LENGTH)
                write, lock = _REGISTERS[command]
                self._change(*([lock] if request.flags & stp.LOCK else [write, *data]))
            case stp.ENABLE_EAS | stp.DISABLE_EAS if self._tag.uid[1] == _NXP:
                self._change(_SET_EAS if command == stp.ENABLE_EAS else _RESET_EAS)
            case _:
                raise Failure(stp.BAD_TAG_TYPE)
        return None

    def _read(self, blocks: range) -> bytes:
        model = self._tag.model
        if 1 < len(blocks) <= model.most_read and Command.READ_MULTIPLE in model.commands:
            return self._air(Command.READ_MULTIPLE, blocks[0], len(blocks) - 1)
        return b"".join(self._air(Command.READ_SINGLE, block) for block in blocks)

    def _write(self, blocks: range, data: bytes) -> None:
        size = self._tag.block_size
        if len(data) != size * len(blocks):
            raise Failure(stp.BAD_DATA_LENGTH)
        for index, block in enumerate(blocks):
            self._change(Command.WRITE_SINGLE, block, *data[index * size : (index + 1) * size])

    def _lock(self, blocks: range, data: bytes) -> None:
        if len(blocks) != 1:
            raise Failure(stp.BAD_COUNT)
        if not data or (self._reader.lock_data == "one_byte" and len(data) != 1):
            raise Failure(stp.BAD_DATA_LENGTH)
        if self._reader.lock_data == "written":
            self._write(blocks, data.ljust(self._tag.block_size, b"\0"))
        self._change(Command.LOCK_BLOCK, blocks[0])

    def _info(self) -> bytes:
        answer = self._air(Command.SYSTEM_INFO)
        if not answer[0] & 0x04:  # a large chip tells no size, and the reply must hold one
            raise Failure
        numbers = bytes([0, 0, 0, answer[11], 0, (answer[12] & 0x1F) + 1])
        return numbers + (b"\0" + answer if self._reader.passes_tag_info else b"")

    def _change(self, command: int, *parameters: int) -> None:
        self._air(command, *parameters, option=self._tag.uid[1] == _TI)

    def _air(self, command: int, *parameters: int, option: bool = False) -> bytes:
        head = [HIGH_RATE | ADDRESSED | (OPTION if option else 0), command]
        if command >= _SET_EAS:
            head.append(_NXP)
        frame = bytes(head) + self._tag.uid[::-1] + bytes(parameters)
        heard = iso15693.exchange(self._reader.field, frame)
        self._reader.spend(heard.seconds)
        if heard.answer == bytes([1, iso15693.LOCKED]):
            raise Failure(stp.BLOCK_LOCKED)
        if heard.answer is None or heard.answer[0] & 1:
            raise Failure
        return heard.answer[1:]
