"""What a reader's `allow` setting can grant, and what `mqtt.allow` can."""

from enum import StrEnum


class Permission(StrEnum):
    READ = "read"
    WRITE = "write"
    LOCK = "lock"
    CONTROL = "control"
    ADMIN = "admin"


class Right(StrEnum):
    TAGS = "tags"
    HISTORY = "history"
    DOORS = "doors"
