"""The settings in force."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gateway.basics.dates import find_zone
from gateway.basics.logs import LogSettings
from gateway.basics.text import slug
from gateway.basics.values import Fields, Text
from gateway.core.settings import HubSettings
from gateway.doors.settings import DoorSettings
from gateway.history.settings import HistorySettings
from gateway.homeassistant.settings import HomeAssistantSettings
from gateway.loans.settings import LoanSettings
from gateway.mqtt.settings import MqttSettings
from gateway.readers.settings import ReaderSettings
from gateway.tags.ids import TagNames

if TYPE_CHECKING:
    from gateway.web.settings import WebSettings

LONGEST_NAME = 64
SYSTEM_STATE_DIR = Path("/var/lib/rfid-gateway")  # the one that the systemd unit names


def topic_name(name: str) -> str:
    if not 0 < len(slug(name)) <= LONGEST_NAME:
        raise ValueError(f"needs 1 to {LONGEST_NAME} letters (a-z) or digits, for use in topics")
    return slug(name)


def host_id() -> str:
    return slug(socket.gethostname().partition(".")[0]) or "gateway"


def _default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "rfid-gateway")


def _known_zone(name: str) -> str:
    find_zone(name)
    return name


def _trust(value: object) -> object:
    word = str(value).strip().lower()
    if word not in ("auto", "true"):
        raise ValueError('must be "auto" or true')
    return word == "true" or word


class GatewaySettings(Fields):
    id: Annotated[Text, AfterValidator(topic_name)] = Field(default_factory=host_id)
    state_dir: Path = Field(default_factory=_default_state_dir)
    health_file: Path | None = None
    trust_clock: Annotated[Literal["auto", True], BeforeValidator(_trust)] = "auto"
    timezone: Annotated[Text, AfterValidator(_known_zone)] | None = None


@dataclass(frozen=True)
class Settings:
    gateway: GatewaySettings
    log: LogSettings
    mqtt: MqttSettings
    homeassistant: HomeAssistantSettings
    history: HistorySettings
    readers: dict[str, ReaderSettings]  # by their names in topics
    tags: TagNames
    loans: dict[str, LoanSettings]
    doors: dict[str, DoorSettings]
    web: "WebSettings | None" = None  # None without a [web] table

    @property
    def state_dir(self) -> Path:
        """A folder for each id, so that gateways on one machine can share a `state_dir`."""
        return self.gateway.state_dir / self.gateway.id

    @property
    def hub(self) -> HubSettings:
        own, max_age = self.gateway, self.mqtt.max_event_age_s
        return HubSettings(own.id, self.readers, self.tags, max_age, find_zone(own.timezone))
