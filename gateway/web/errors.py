"""Why a request is refused before it becomes a command, and the HTTP status of each error."""

from gateway.basics.errors import Code

_STATUSES = {
    Code.BAD_REQUEST: 400,
    Code.NOT_ALLOWED: 403,
    Code.UNKNOWN_COMMAND: 404,
    Code.UNKNOWN_READER: 404,
    Code.NOT_FOUND: 404,
    Code.TOO_LARGE: 413,
    Code.BUSY: 429,
    Code.STORAGE_ERROR: 500,
    Code.READER_ERROR: 502,
    Code.READER_OFFLINE: 503,
}


def status_of(code: Code) -> int:
    """All else is a conflict with the state of the tag or the reader. `stale` is not 408, since
    browsers and proxies send such a request again by themselves, and it would then run late."""
    return _STATUSES.get(code, 409)


class Refusal(Exception):
    """`adds` are more fields for the answer, which has the shape of a command's result."""

    def __init__(self, status: int, code: str, message: str, **adds: object) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.adds = adds


def problems_refusal(problems: list[tuple[str, str]]) -> Refusal:
    """Each problem is a key and a cause, so that the page can show it beside its field."""
    summary = " ".join(f"{key}: {cause}" if key else cause for key, cause in problems)
    listed = [{"key": key, "message": cause} for key, cause in problems]
    return Refusal(400, Code.BAD_REQUEST, f"Nothing has changed. {summary}", problems=listed)
