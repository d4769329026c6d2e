import pytest
import structlog

from gateway.basics import logs


def test_a_repeated_line_is_left_out_and_then_counted(monkeypatch):
    throttle, clock = logs.Throttle(), [0]
    monkeypatch.setattr(logs, "monotonic", lambda: clock[0])
    for _ in range(5):
        throttle(None, "warning", {"event": "lost", "reader": "a"})
    with pytest.raises(structlog.DropEvent):
        throttle(None, "warning", {"event": "lost", "reader": "a"})
    assert throttle(None, "warning", {"event": "lost", "reader": "b"})
    clock[0] = 61
    assert throttle(None, "warning", {"event": "lost", "reader": "a"})["repeats_left_out"] == 1


def test_text_cannot_forge_a_line_or_drive_the_terminal():
    entry = {"time": "", "level": "warning", "reader": "door", "event": "a\n<0>b", "id": "\x1b[2J"}
    rendered = logs.TextRenderer(journal=True, colour=False)(None, "warning", entry)
    assert rendered == r"<4>door: a\n<0>b id=\x1b[2J"
