"""One entry of the tag list. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.basics.dates import Zone, end_of, start_of
from gateway.tags.ids import TagKey


@dataclass(frozen=True, slots=True)
class Entry:
    key: TagKey
    name: str | None = None
    groups: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)
    enabled: bool = True
    valid_from: str | None = None  # as `parse_moment` gives them
    valid_until: str | None = None
    track: bool = False
    secure: bool = False
    borrower: str | None = None
    borrowed_at: str | None = None
    borrower_key: TagKey | None = None  # two members may have one name

    @property
    def has_dates(self) -> bool:
        return bool(self.valid_from or self.valid_until)

    @property
    def sensor_key(self) -> str:
        """What its presence sensor is known by. A UID's is the same as in `[tags]`."""
        return self.key.value if self.key.kind == "uid" else f"{self.key.kind}:{self.key.value}"

    def is_in(self, group: str) -> bool:
        return group.casefold() in map(str.casefold, self.groups)

    def is_valid_at(self, wall: float, zone: Zone) -> bool:
        if self.valid_from and wall < start_of(self.valid_from, zone):
            return False
        return not self.valid_until or wall < end_of(self.valid_until, zone)

    def is_blocked_at(self, wall: float, zone: Zone) -> bool:
        return not (self.enabled and self.is_valid_at(wall, zone))

    def as_fields(self) -> dict[str, object]:
        """The entry as results show it. What it lacks is left out."""
        fields = {
            self.key.kind: self.key.value,
            "name": self.name,
            "groups": list(self.groups),
            "attributes": dict(self.attributes),
            "enabled": self.enabled,
            "valid_from": self.valid_from,
            "valid_until": self.valid_until,
            "track": self.track,
            "secure": self.secure,
            "borrower": self.borrower,
            "borrowed_at": self.borrowed_at,
        }
        return {name: value for name, value in fields.items() if value is not None}
