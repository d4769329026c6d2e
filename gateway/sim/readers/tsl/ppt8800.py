"""The PPT8800 Triband: the common commands, a loader, TIRIS (03) and EM4102 (06)."""

from typing import Any, ClassVar

from gateway.sim.field import Field
from gateway.sim.readers.tsl import hf
from gateway.sim.readers.tsl.base import (
    BAD_COMMAND,
    BAD_OPTIONS,
    BAD_PARAMETERS,
    DONE,
    LF,
    NO_TAG,
    OFF,
    Failure,
    Request,
    TslReader,
)
from gateway.sim.tags import em4100, tiris

_TIRIS_SIZES = {0x01: 0, 0x02: 8, 0x03: 1, 0x04: 9, 0x05: 1}


def _tiris_command(reader: TslReader, request: Request) -> bytes:
    command, options, parameters = request
    if command not in _TIRIS_SIZES:
        raise Failure(BAD_COMMAND)
    if options:
        raise Failure(BAD_OPTIONS)
    if len(parameters) != _TIRIS_SIZES[command]:
        raise Failure(BAD_PARAMETERS)
    reader.need_carrier(OFF)  # the tag answers in the silence after a burst
    reader.spend(tiris.READ_S if command in (0x01, 0x03) else tiris.CHANGE_S)
    if command == 0x01:
        tags = reader.field.poll(tiris.TirisTag)
    else:
        tags = [tag for tag in reader.field.reachable(tiris.TirisTag) if tag.begin_exchange()]
    answers = [_tiris_answer(tag, command, parameters) for tag in tags]
    if len(answers) != 1 or answers[0] is None:
        raise Failure(NO_TAG)
    page, status, data = answers[0]
    kind = tags[0].kind
    return bytes([kind, page, status] if kind == tiris.MULTI_PAGE else [kind]) + data


def _tiris_answer(tag: tiris.TirisTag, command: int, parameters: bytes) -> tiris.Answer | None:
    """A tag takes a command that is not for its kind as a plain charge."""
    match command, tag.kind:
        case 0x02, tiris.READ_WRITE:
            return tag.write(1, parameters)
        case 0x03, tiris.MULTI_PAGE:
            return tag.read(parameters[0])
        case 0x04, tiris.MULTI_PAGE:
            return tag.write(parameters[0], parameters[1:])
        case 0x05, tiris.MULTI_PAGE:
            return tag.lock_page(parameters[0])
    return tag.read()


def _em4102_command(reader: TslReader, request: Request) -> bytes:
    if request.command != 0x01:
        raise Failure(BAD_COMMAND)
    if request.options:
        raise Failure(BAD_OPTIONS)
    reader.need_carrier(LF)
    reader.spend(em4100.FRAME_S)
    tag = em4100.listen(reader.field)
    if tag is None:
        raise Failure(NO_TAG)
    return tag.uid[::-1]


class Ppt8800(TslReader):
    """It has the options of `TslReader`. `flash` holds what was written through the loader."""

    families = ("iso15693", "tagit", "picotag", "tiris", "em4100")
    destinations: ClassVar = {**hf.DESTINATIONS, 0x03: _tiris_command, 0x06: _em4102_command}

    def __init__(self, field: Field, **options: Any) -> None:
        super().__init__(field, **options)
        self.lf_tuning: int | None = None
        self.flash = b""

    def own_command(self, request: Request) -> bytes:
        match request.command:
            case 0x10:
                if request.options > LF:
                    raise Failure(BAD_OPTIONS)
                if request.options == LF:
                    if len(request.parameters) != 1:
                        raise Failure(BAD_PARAMETERS)
                    self.lf_tuning = min(request.parameters[0], 0x0F)
                self.switch_carrier(request.options)
                return DONE
            case 0xF2 if self.in_loader:
                if len(request.parameters) != 72:
                    raise Failure(BAD_PARAMETERS)
                self.flash += request.parameters
                return DONE
            case 0xFF:
                self.in_loader = True
                return DONE
        return super().own_command(request)
