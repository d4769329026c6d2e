"""What is inside each driver's replies: a conversation with its simulator, tampered with.

Frames are changed after their checksum has passed, so that the parsers behind it are reached.
"""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

from benchmarks.fuzz.bench import driver_with, fresh_tag
from benchmarks.fuzz.frames import check_sighting
from benchmarks.fuzz.target import Choices, Target
from gateway.basics.errors import CommandError, ReaderError
from gateway.tags.tag import Tag

_HF = ("icode-slix", "tagit-hf-i-plus")
_TYPE_A = ("ntag213", "mifare-classic-1k", "iso14443-4a")
CHIPS = {
    "ppt8800": (*_HF, "tagit-hf", "picotag", "tiris-multi-page", "tiris-read-write", "em4100"),
    "gis": (*_HF, *_TYPE_A, "my-d", "iso14443b"),
    "skyetek": (*_HF, *_TYPE_A, "higgs-3", "desfire", "iso14443b"),
    "tm001": (*_HF, *_TYPE_A, "iso14443b"),
    "pn532": _TYPE_A,
}
_ACTIONS: Sequence[Callable[[Tag, int], object]] = (
    lambda tag, size: tag.info(),
    lambda tag, size: tag.read(4, 2),
    lambda tag, size: tag.write(4, b"\x5a" * size),
    lambda tag, size: tag.lock(4, 1),
)


class _Tamperer:
    """The input is a list of edits, each after a number of frames that pass untouched."""

    def __init__(self, feed: Callable[[bytes], Sequence[object]], choices: Choices) -> None:
        self._feed, self._choices = feed, choices
        self._spared = choices.byte()

    def __call__(self, data: bytes) -> list[object]:
        return [self._meet(frame) for frame in self._feed(data)]

    def _meet(self, frame: Any) -> object:
        self._spared -= 1
        while self._spared < 0 and self._choices.rest:
            frame = self._edit(frame)
            self._spared += self._choices.byte()
        return frame

    def _edit(self, frame: Any) -> object:
        values = {field.name: getattr(frame, field.name) for field in fields(frame)}
        names = [name for name, value in values.items() if type(value) in (bytes, tuple, int)]
        if not names:
            return frame
        name = self._choices.pick(names)
        return replace(frame, **{name: self._changed(values[name])})

    def _changed(self, value: Any) -> object:
        choices = self._choices
        if isinstance(value, int):
            return value ^ choices.byte()
        if isinstance(value, tuple):
            at = choices.byte() % (len(value) + 1)
            return (
                *value[:at],
                self._changed(b"".join(value[at : at + 1])) or b"\0",
                *value[at + 1 :],
            )
        at = choices.byte() % (len(value) + 1)
        return value[:at] + choices.counted() + value[at + choices.byte() :]


def converse(name: str, data: bytes) -> bool:
    choices = Choices(data)
    virtual, action = fresh_tag(choices.pick(CHIPS[name])), choices.pick(_ACTIONS)
    found = False
    with driver_with(name, virtual) as driver, suppress(ReaderError, CommandError):
        decoder = driver.wire.decoder
        vars(decoder)["feed"] = _Tamperer(decoder.feed, choices)
        driver.connect()
        with driver.commanding():
            for sighting in driver.inventory().tags[:2]:
                found = True
                check_sighting(sighting)
                with closing(driver.open_tag(sighting, driver.settings.access())) as tag:
                    action(tag, virtual.block_size or 4)
    return found


TARGETS = {
    f"{name}-replies": Target(
        partial(converse, name),
        [bytes([chip, action]) for chip in range(len(chips)) for action in range(len(_ACTIONS))],
    )
    for name, chips in CHIPS.items()
}
