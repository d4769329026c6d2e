"""One line of a GPIO chip, through the kernel's character device."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from errno import EBUSY
from pathlib import Path
from types import ModuleType

from gateway.basics.errors import PortError

CONSUMER = "rfid-gateway"
DEBOUNCE = timedelta(milliseconds=20)
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")  # Pi 5, Pi 4, and earlier


def load_gpiod() -> ModuleType:
    try:
        import gpiod
    except ImportError:
        gpiod = None  # type: ignore[assignment]
    if not hasattr(gpiod, "request_lines"):
        raise PortError(
            "GPIO needs gpiod 2. Install it with: pip install 'rfid-gateway[gpio]', in the "
            "service's venv."
        )
    return gpiod


def find_chip(name: str | None) -> str:
    """The path of a chip, from its path or label. None is a Raspberry Pi's header, whose number
    differs between models and kernels."""
    if name and name.startswith(("/", "gpiochip")):
        return str(Path("/dev", name))
    gpiod, wanted, refusal = load_gpiod(), (name,) if name else _HEADER_LABELS, None
    for path in sorted(Path("/dev").glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                if chip.get_info().label in wanted:
                    return str(path)
        except OSError as error:
            refusal = PortError(f"cannot open {path}: {_explain(error)}")
    raise refusal or PortError(
        f"there is no GPIO chip {f'labelled {name}' if name else 'of a Raspberry Pi'}. "
        'gpiodetect lists the chips; name one as in "gpio:gpiochip0:17".'
    )


class GpioLine:
    """An output starts inactive. An input has a pull-up, and its descriptor wakes on a change."""

    def __init__(self, chip: str | None, number: int, is_output: bool, active_low: bool) -> None:
        gpiod = load_gpiod()
        line, path = gpiod.line, find_chip(chip)
        self._number, self._name, self._is_output = number, f"line {number} of {path}", is_output
        self._levels = line.Value.INACTIVE, line.Value.ACTIVE
        if is_output:
            settings = gpiod.LineSettings(line.Direction.OUTPUT, output_value=line.Value.INACTIVE)
        else:
            settings = gpiod.LineSettings(line.Direction.INPUT, line.Edge.BOTH, line.Bias.PULL_UP)
            settings.debounce_period = DEBOUNCE
        settings.active_low = active_low
        with self._translating("open"):
            self._request = gpiod.request_lines(path, {number: settings}, CONSUMER)

    def fileno(self) -> int:
        return int(self._request.fd)

    def set(self, active: bool) -> None:
        with self._translating("set"):
            self._request.set_value(self._number, self._levels[active])

    def is_active(self) -> bool:
        """Its level now. Changes that have waited are dropped, since they may be old."""
        with self._translating("read"):
            while self._request.wait_edge_events(0):
                self._request.read_edge_events()
            return bool(self._request.get_value(self._number) == self._levels[True])

    def close(self) -> None:
        """A line that is given up can keep its level, so an output is switched off first."""
        with suppress(PortError):
            if self._is_output:
                self.set(False)
        with suppress(OSError):
            self._request.release()

    @contextmanager
    def _translating(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            raise PortError(f"cannot {verb} {self._name}: {_explain(error)}") from error


def _explain(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return 'permission denied. Add the service\'s user to the group "gpio".'
    if getattr(error, "errno", None) == EBUSY:
        return "another program or a driver is using it. gpioinfo shows which."
    return f"{(getattr(error, 'strerror', None) or str(error)).lower()}."
