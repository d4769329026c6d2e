"""The one failure that is particular to NDEF."""

from gateway.basics.errors import Code, CommandError


class BrokenMessage(CommandError):
    """The tag was read, and claims to hold NDEF, but has no valid message. Retrying is no use."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            Code.UNSUPPORTED,
            f"The tag holds no valid NDEF message: {cause}. "
            "Use read to see its memory, or write_ndef with overwrite to replace it.",
        )
