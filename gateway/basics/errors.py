"""The errors that cross layers. Each says whose fault it is."""

from enum import StrEnum


class Code(StrEnum):
    BAD_REQUEST = "bad_request"
    TOO_LARGE = "too_large"
    UNKNOWN_COMMAND = "unknown_command"
    UNKNOWN_READER = "unknown_reader"
    NOT_ALLOWED = "not_allowed"
    NOT_FOUND = "not_found"
    RETAINED = "retained"
    STALE = "stale"
    BUSY = "busy"
    READER_OFFLINE = "reader_offline"
    UNSUPPORTED = "unsupported"
    NO_TAG = "no_tag"
    SEVERAL_TAGS = "several_tags"
    OUT_OF_RANGE = "out_of_range"
    PROTECTED = "protected"
    LOCKED = "locked"
    AUTH_FAILED = "auth_failed"
    TAG_LOST = "tag_lost"
    VERIFY_FAILED = "verify_failed"
    CANCELLED = "cancelled"
    READER_ERROR = "reader_error"
    STORAGE_ERROR = "storage_error"


class CommandError(Exception):
    """A command failed. The message is a sentence for the person who sent it."""

    def __init__(self, code: Code, message: str, adds: dict[str, object] | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.adds = adds  # more fields for the result


class ReaderError(Exception):
    """One exchange with a reader failed: no reply, a damaged one or a refusal.

    The port is still open. The message holds no request bytes, since those can be keys.
    """


class NoUsableReply(ReaderError):
    """Nothing shows that the reader understood us, so the link or the settings may be wrong."""


class NoReply(NoUsableReply):
    def __init__(self) -> None:
        super().__init__("no reply")


class UnreadableReply(NoUsableReply):
    def __init__(self) -> None:
        super().__init__("unreadable reply")


class PortError(Exception):
    """The port cannot be opened, or is gone. The message names the cause and the cure."""


class ConfigError(Exception):
    """The configuration is wrong. Each problem names its key or line, and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
