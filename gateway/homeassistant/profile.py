"""What Home Assistant needs to know of a reader, and only a connected one can tell."""

from dataclasses import dataclass

from gateway.readers import load_driver
from gateway.readers.driver import Identity
from gateway.readers.settings import ReaderSettings
from gateway.station.commands.table import offered


@dataclass(frozen=True)
class Profile:
    """The default is a reader that has never answered."""

    manufacturer: str | None = None
    model: str | None = None
    firmware: str | None = None
    serial: str | None = None
    tells_removal: bool = False
    writes_ndef: bool = False
    outputs: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()


def profile_of(identity: Identity, settings: ReaderSettings) -> Profile:
    style = identity.listening
    return Profile(
        manufacturer=load_driver(settings.driver).manufacturer,
        model=identity.model,
        firmware=identity.firmware,
        serial=identity.serial,
        tells_removal=style is None or style.tells_removal or style.repeat_s is not None,
        writes_ndef="write_ndef" in offered(identity, settings),
        outputs=identity.outputs,
        inputs=identity.inputs,
    )
