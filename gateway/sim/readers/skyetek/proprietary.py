"""The reader's tag commands, on a Tag-it HF or a PicoTag. They take one block at a time."""

from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.tags import picotag, tagit
from gateway.sim.tags.picotag import PicoTag
from gateway.sim.tags.tagit import TagitError, TagitTag


def on_tagit(reader: ModuleState, tag: TagitTag, request: Request) -> bytes | None:
    if request.count != 1:
        raise Failure(stp.BAD_COUNT)
    reader.spend(tagit.REQUEST_S + tagit.ANSWER_S)
    if not tag.begin_exchange():
        raise Failure
    try:
        match request.command:
            case stp.TAG_INFO:
                return bytes([0, 0, 0, tag.block_count - 1, 0, tag.block_size])
            case stp.READ:
                return tag.get_block(request.address)[1]
            case stp.LOCK_STATUS:
                return bytes([bool(tag.get_block(request.address)[0])])
            case stp.WRITE if request.flags & stp.LOCK:
                heard = tag.lock_block(request.address)
            case stp.WRITE:
                heard = tag.put_block(request.address, request.data)
            case _:
                raise Failure(stp.BAD_TAG_TYPE)
    except TagitError as error:
        raise Failure(stp.BLOCK_LOCKED if error.code == tagit.LOCKED else None) from None
    reader.spend(tagit.PROGRAMMING_S)
    if not heard:
        raise Failure
    return None


def on_picotag(reader: ModuleState, tag: PicoTag, request: Request) -> bytes | None:
    if request.command not in (stp.READ, stp.WRITE) or request.flags & stp.LOCK:
        raise Failure(stp.BAD_TAG_TYPE)
    if request.count != 1:
        raise Failure(stp.BAD_COUNT)
    block = reader.picotag_base + request.address
    reader.spend(2 * picotag.EXCHANGE_S)  # with its selection
    if request.command == stp.READ:
        if (data := tag.read(block)) is None:
            raise Failure
        return data
    if len(request.data) != tag.block_size:
        raise Failure(stp.BAD_DATA_LENGTH)
    reader.spend(picotag.PROGRAMMING_S)
    if tag.write(block, request.data) != request.data:
        raise Failure
    return None
