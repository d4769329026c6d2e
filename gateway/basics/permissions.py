"""What a reader's `allow` setting can grant."""

from enum import StrEnum


class Permission(StrEnum):
    READ = "read"
    WRITE = "write"
    LOCK = "lock"
    CONTROL = "control"
    ADMIN = "admin"
