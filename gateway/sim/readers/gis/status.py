"""The error codes of a reply."""

OK, MORE = 0x00, 0x20
BAD_LENGTH, NO_TRANSPONDER, BAD_CHECK, COLLISION, INVALID = 0x14, 0x15, 0x16, 0x17, 0x18


class Negative(Exception):
    """Ends a command with an error code and no data."""

    def __init__(self, code: int) -> None:
        self.code = code


def need_length(data: bytes, *lengths: int) -> None:
    if len(data) not in lengths:
        raise Negative(BAD_LENGTH)
