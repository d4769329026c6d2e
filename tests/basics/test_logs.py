import pytest
import structlog

from gateway.basics import logs
from tests.support.clock import ManualClock


def test_a_repeated_line_is_left_out_and_then_counted():
    clock = ManualClock()
    throttle = logs.Throttle(clock)
    for _ in range(5):
        throttle(None, "warning", {"event": "lost", "reader": "a"})
    with pytest.raises(structlog.DropEvent):
        throttle(None, "warning", {"event": "lost", "reader": "a"})
    assert throttle(None, "warning", {"event": "lost", "reader": "b"})
    clock.advance(61)
    assert throttle(None, "warning", {"event": "lost", "reader": "a"})["repeats_left_out"] == 1


def test_text_cannot_forge_a_line_or_drive_the_terminal():
    entry = {"time": "", "level": "warning", "reader": "door", "event": "a\n<0>b", "id": "\x1b[2J"}
    rendered = logs.TextRenderer(journal=True, colour=False)(None, "warning", entry)
    assert rendered == r"<4>door: a\n<0>b id=\x1b[2J"
