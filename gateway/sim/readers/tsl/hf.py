"""The destinations at 13.56 MHz: Tag-it (02), ISO 15693 (04) and PicoTag (05)."""

from collections.abc import Sequence

from gateway.sim.air import Heard, overlay
from gateway.sim.readers.tsl.base import (
    BAD_COMMAND,
    BAD_OPTIONS,
    BAD_PARAMETERS,
    HF,
    NO_TAG,
    NOT_VERIFIED,
    TAG_ERROR,
    Failure,
    Handler,
    Request,
    TslReader,
)
from gateway.sim.tags import iso15693, picotag, tagit

_OPTION, _FAST, _ONE_SUBCARRIER, _AFI, _ADDRESS, _SELECT = 0x01, 0x02, 0x04, 0x20, 0x40, 0x80
_ISO_COMMANDS = {0x01, 0x02, *range(0x20, 0x2D)}
_ISO_CHANGES = {0x21, 0x22, 0x24, 0x27, 0x28, 0x29, 0x2A}
_ISO_WITH_OPTION = _ISO_CHANGES | {0x20, 0x23}
_ISO_ALWAYS_ADDRESSED = {0x02, 0x25}


def iso15693_command(reader: TslReader, request: Request) -> bytes:
    command, options, parameters = request
    if command not in _ISO_COMMANDS:
        raise Failure(BAD_COMMAND)
    if options & _ADDRESS and options & _SELECT:
        raise Failure(BAD_OPTIONS)
    reader.need_carrier(HF)
    flags = iso15693.HIGH_RATE if options & _FAST else 0
    flags |= 0 if options & _ONE_SUBCARRIER else iso15693.TWO_SUBCARRIERS
    if command == 0x01:
        return _inventory(reader, flags, bool(options & _AFI), parameters)
    if options & _ADDRESS or command in _ISO_ALWAYS_ADDRESSED:
        flags |= iso15693.ADDRESSED
        if len(parameters) < 8:
            raise Failure(BAD_PARAMETERS)
    elif options & _SELECT:
        flags |= iso15693.SELECTED
    if options & _OPTION and command in _ISO_WITH_OPTION:
        flags |= iso15693.OPTION
    heard = iso15693.exchange(reader.field, bytes([flags, command]) + parameters)
    reader.spend(heard.seconds)
    if command in _ISO_CHANGES and not options & _OPTION:
        raise Failure(NOT_VERIFIED)
    return _tag_answer(heard)


def _inventory(reader: TslReader, flags: int, with_afi: bool, parameters: bytes) -> bytes:
    _, bits = _mask(parameters[with_afi:], 60)
    if bits == 0:
        reader.field.poll(iso15693.Iso15693Tag)
    flags |= iso15693.INVENTORY | (iso15693.WITH_AFI if with_afi else 0)
    slots = iso15693.inventory(reader.field, bytes([flags, 0x01]) + parameters)
    reader.spend(sum(slot.seconds for slot in slots))
    return _slots(reader, slots)


def tagit_command(reader: TslReader, request: Request) -> bytes:
    command, options, parameters = request
    if not 0x01 <= command <= 0x07:
        raise Failure(BAD_COMMAND)
    if options > 0b11:
        raise Failure(BAD_OPTIONS)
    reader.need_carrier(HF)
    if command == 0x06:
        return _sid_poll(reader, parameters, with_info=bool(options & 0b10))
    uid = None
    if options & 0b01:
        if len(parameters) < 4:
            raise Failure(BAD_PARAMETERS)
        uid, parameters = parameters[3::-1], parameters[4:]
    tags = tagit.addressed(reader.field, uid)
    reader.spend(tagit.REQUEST_S + tagit.ANSWER_S + tagit.PROGRAMMING_S * (command in (3, 4, 5)))
    answers = [_tagit_answer(tag, command, parameters) for tag in tags]
    return _tag_answer(overlay(filter(None, answers), 0))


def _tagit_answer(tag: tagit.TagitTag, command: int, parameters: bytes) -> bytes | None:
    """In the shape of an ISO 15693 answer: 00 and the data, or 01 and an error."""
    try:
        match command, list(parameters):
            case 0x01, [block]:
                lock_bits, content = tag.get_block(block)
                return bytes([0, block, lock_bits]) + content
            case 0x02, []:
                return b"\x00" + _tagit_version(tag)
            case 0x03 | 0x04, [block, *data]:
                return b"\x00" if tag.put_block(block, bytes(data), command == 0x04) else None
            case 0x05, [block]:
                return b"\x00" if tag.lock_block(block) else None
            case 0x07, _:
                tag.quiet = True
                return None
    except tagit.TagitError as error:
        return bytes([1, error.code])
    raise Failure(BAD_PARAMETERS)


def _tagit_version(tag: tagit.TagitTag) -> bytes:
    sizes = bytes([tag.manufacturer, tag.block_count, tag.block_size])
    return tag.uid[::-1] + tag.version.to_bytes(2, "little") + sizes


def _sid_poll(reader: TslReader, parameters: bytes, with_info: bool) -> bytes:
    mask, bits = _mask(parameters, 28)
    if bits == 0:
        reader.field.poll(tagit.TagitTag)
    slots = tagit.poll(reader.field, mask, bits)
    reader.spend(tagit.poll_seconds(slots))
    size = 9 if with_info else 4
    heard = [overlay((b"\x00" + _tagit_version(tag)[:size] for tag in tags), 0) for tags in slots]
    return _slots(reader, heard)


def _mask(parameters: bytes, most_bits: int) -> tuple[int, int]:
    if not parameters or parameters[0] > most_bits or len(parameters) != (parameters[0] + 15) // 8:
        raise Failure(BAD_PARAMETERS)
    return int.from_bytes(parameters[1:], "little"), parameters[0]


def _slots(reader: TslReader, slots: Sequence[Heard]) -> bytes:
    if reader.empty_is_error and all(slot.silence for slot in slots):
        raise Failure(NO_TAG)
    return b"".join(
        b"\x02" + slot.answer[1:] if slot.answer else bytes([slot.collision]) for slot in slots
    )


def _tag_answer(heard: Heard) -> bytes:
    if not heard.answer:
        raise Failure(NO_TAG)
    if heard.answer[0] & 1:
        raise Failure(TAG_ERROR, *heard.answer[1:])
    return heard.answer[1:]


def picotag_command(reader: TslReader, request: Request) -> bytes:
    command, options, parameters = request
    sizes = {0x01: 0, 0x02: 8, 0x03: 0, 0x04: 1, 0x05: 9}
    if command not in sizes:
        raise Failure(BAD_COMMAND)
    if options:
        raise Failure(BAD_OPTIONS)
    if len(parameters) != sizes[command]:
        raise Failure(BAD_PARAMETERS)
    reader.need_carrier(HF)
    answer = _picotag_answer(reader, command, parameters)
    if answer is None:
        reader.spend(picotag.SILENCE_S)
        raise Failure(NO_TAG)
    reader.spend(picotag.EXCHANGE_S + picotag.PROGRAMMING_S * (command == 0x05))
    return answer


def _picotag_answer(reader: TslReader, command: int, parameters: bytes) -> bytes | None:
    field = reader.field
    tags = field.reachable(picotag.PicoTag)
    selected = next((tag for tag in tags if tag.state == "selected"), None)
    if command in (0x01, 0x02):
        if selected:
            selected.state = "ready"
        if command == 0x02:
            chosen = next((tag for tag in tags if tag.uid == parameters[::-1]), None)
        else:
            chosen = next((tag for tag in tags if tag.state == "ready"), None)
        if chosen is None:
            if command == 0x01:
                field.poll(picotag.PicoTag)  # an inventory has no first request, but this last
            return None
        chosen.state = "selected"
        return chosen.uid[::-1]
    if selected is None:
        return None
    if command == 0x03:
        selected.state = "halted"
        return b""
    if command == 0x04:
        return selected.read(parameters[0])
    return selected.write(parameters[0], parameters[1:])


DESTINATIONS: dict[int, Handler] = {
    0x02: tagit_command,
    0x04: iso15693_command,
    0x05: picotag_command,
}
