"""What doors and readers must agree on."""

from collections.abc import Iterator, Mapping

from gateway.basics.permissions import Permission
from gateway.basics.text import did_you_mean
from gateway.doors.settings import DoorSettings, Pin, ReaderPin
from gateway.readers import load_driver
from gateway.readers.driver import Driver
from gateway.readers.settings import ReaderSettings

Doors = Mapping[str, DoorSettings]
Readers = Mapping[str, ReaderSettings]


def with_door_defaults(name: str, reader: ReaderSettings, doors: Doors) -> ReaderSettings:
    """A door has no use for an NDEF message, so does not wait for one. Its inputs must be read."""
    defaults: dict[str, object] = {}
    if any(name in door.readers for door in doors.values()):
        defaults["ndef"] = False
    if numbers := [pin.number for _, pin in _reader_pins(doors) if pin.reader == name]:
        defaults["inputs"] = min(max(-1 if n is None else n for n in numbers) + 1, 8)
    unset = type(reader).model_fields.keys() - reader.model_fields_set
    return reader.model_copy(update={key: defaults[key] for key in defaults.keys() & unset})


def door_problems(doors: Doors, readers: Readers, names: Mapping[str, object]) -> Iterator[str]:
    """`names` has the readers whose own settings are wrong too."""
    owners: dict[Pin | str, str] = {}
    for name, door in doors.items():
        uses: list[tuple[str, Pin | str]] = [*door.pins.items()]
        for role, thing in uses + [("readers", reader) for reader in set(door.readers)]:
            key = f"doors.{name}.{role}"
            if owners.setdefault(thing, key) != key:
                yield f'{key}: "{thing}" is in {owners[thing]} too.'
    for key, pin in _reader_pins(doors):
        if pin.reader not in names:
            yield f'{key}: there is no reader "{pin.reader}".{did_you_mean(pin.reader, names)}'
        elif pin.reader in readers and (lack := _lack(pin, readers[pin.reader])):
            yield f"{key}: {lack}"


def door_warnings(doors: Doors, readers: Readers) -> Iterator[str]:
    for name, door in doors.items():
        strike = door.strike
        if isinstance(strike, ReaderPin) and Permission.CONTROL in readers[strike.reader].allow:
            yield (
                f'doors.{name} can be opened, and held open, through "control" in '
                f"readers.{strike.reader}.allow: by the command line and the web page, and by "
                'MQTT if mqtt.allow has "doors". Take "control" out unless you need it.'
            )
        if not door.access:
            yield f"doors.{name} opens for no tag. Give a group hours in [doors.{name}.access]."
        for reader in door.readers:
            if readers[reader].ndef:
                yield f"doors.{name} waits for NDEF messages, since readers.{reader}.ndef is set."


def _reader_pins(doors: Doors) -> Iterator[tuple[str, ReaderPin]]:
    for name, door in doors.items():
        for role, pin in door.pins.items():
            if isinstance(pin, ReaderPin):
                yield f"doors.{name}.{role}", pin


def _lack(pin: ReaderPin, reader: ReaderSettings) -> str | None:
    if pin.number is None:
        has_relay = load_driver(reader.driver).set_output is not Driver.set_output
        return (
            None
            if has_relay
            else f'a {reader.driver} reader has no relay. Use a line, as in "gpio:17".'
        )
    inputs = getattr(reader, "inputs", None)
    if inputs is None:
        return f'a {reader.driver} reader has no inputs. Use a line, as in "gpio:27".'
    if pin.number >= inputs:
        return f"readers.{pin.reader}.inputs is {inputs}, and the first input is number 0."
    return None
