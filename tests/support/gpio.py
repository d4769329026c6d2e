"""A stand-in for the kernel's side of gpiod, whose lines are files. All else of gpiod is real.

`N.level` holds a line's electrical level, and a byte in the pipe `N.edge` tells of a change.
"""

import os
import select
from contextlib import suppress
from pathlib import Path


class Header:
    """The test's side. Start the service with `env`."""

    def __init__(self, folder):
        self.folder = folder / "gpio"
        self.folder.mkdir()
        project = str(Path(__file__).parents[2])
        (self.folder / "sitecustomize.py").write_text(
            f"import sys\nsys.path.append({project!r})\nfrom tests.support import gpio\n"
            f"gpio.install({str(self.folder)!r})\n"
        )
        self.env = {"PYTHONPATH": str(self.folder)}

    def pin(self, number):
        return f"gpio:{self.folder}/chip:{number}"

    def levels(self, number):
        """Every level that the line has had."""
        return _levels(self.folder, number)

    def drive(self, number, level):
        _append(self.folder, number, level)
        with (
            suppress(OSError),
            open(
                os.open(self.folder / f"{number}.edge", os.O_WRONLY | os.O_NONBLOCK), "wb"
            ) as edge,
        ):
            edge.write(b"!")

    def occupy(self, number, occupied=True):
        path = self.folder / f"{number}.busy"
        path.touch() if occupied else path.unlink()


def _levels(folder, number):
    path = folder / f"{number}.level"
    return [int(digit) for digit in path.read_text()] if path.exists() else []


def _append(folder, number, level):
    with (folder / f"{number}.level").open("a") as file:
        file.write(str(int(level)))


def install(folder):
    from unittest.mock import create_autospec

    import gpiod
    from gpiod.line import Bias, Direction, Value

    folder = Path(folder)

    def request_lines(path, config, consumer=None):
        ((number, settings),) = config.items()
        if (folder / f"{number}.busy").exists():
            raise OSError(16, "Device or resource busy")
        with suppress(FileExistsError):
            os.mkfifo(folder / f"{number}.edge")
        fd = os.open(folder / f"{number}.edge", os.O_RDWR)

        def set_value(line, value):
            assert settings.direction is Direction.OUTPUT
            _append(folder, line, (value is Value.ACTIVE) != settings.active_low)

        def get_value(line):
            level = (_levels(folder, line) or [settings.bias is Bias.PULL_UP])[-1]
            return Value.ACTIVE if bool(level) != settings.active_low else Value.INACTIVE

        request = create_autospec(gpiod.LineRequest, instance=True, fd=fd)
        request.set_value.side_effect, request.get_value.side_effect = set_value, get_value
        request.wait_edge_events.side_effect = lambda wait: bool(
            select.select([fd], [], [], wait)[0]
        )
        request.read_edge_events.side_effect = lambda: os.read(fd, 64)
        request.release.side_effect = lambda: os.close(fd)
        if settings.direction is Direction.OUTPUT:
            set_value(number, settings.output_value)
        return request

    gpiod.request_lines = create_autospec(gpiod.request_lines, side_effect=request_lines)
