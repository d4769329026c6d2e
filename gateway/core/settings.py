"""The part of the settings that the hub itself uses."""

from collections.abc import Mapping
from dataclasses import dataclass

from gateway.basics.dates import Zone
from gateway.readers.settings import ReaderSettings
from gateway.tags.ids import TagNames


@dataclass(frozen=True)
class HubSettings:
    id: str
    readers: Mapping[str, ReaderSettings]
    names: TagNames
    max_age_s: float  # an older event is late, and an older request is stale
    zone: Zone = None
