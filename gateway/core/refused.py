"""Tells of requests that were refused, since an automation seldom looks at its result."""

from collections import Counter
from collections.abc import Mapping

import structlog

from gateway.basics.errors import Code
from gateway.basics.tasks import Timer
from gateway.basics.text import printable
from gateway.core.calls import Call
from gateway.core.reader import Reader
from gateway.core.results import Result

log = structlog.get_logger()

GATHER_S = 2.0  # in a flood, only the last refusal in each such time is told
_REFUSALS = {
    Code.BAD_REQUEST,
    Code.BUSY,
    Code.NOT_ALLOWED,
    Code.NOT_FOUND,
    Code.RETAINED,
    Code.STALE,
    Code.TOO_LARGE,
    Code.UNKNOWN_COMMAND,
    Code.UNKNOWN_READER,
    Code.UNSUPPORTED,
}


class RefusedRequests:
    def __init__(self, readers: Mapping[str, Reader]) -> None:
        self.last: str | None = None  # of those that were for no reader
        self._readers = readers
        self._untold: dict[str | None, tuple[Call, Result]] = {}  # by reader
        self._counts: Counter[str | None] = Counter()
        self._timer, self._is_gathering = Timer(self._tell), False

    def note(self, call: Call, result: Result) -> None:
        if result["status"] == "ok" or result["error"]["code"] not in _REFUSALS:
            return
        reader = call.target if call.target in self._readers else None
        self._untold[reader] = call, result
        self._counts[reader] += 1
        if not self._is_gathering:
            self._tell()

    def _tell(self) -> None:
        untold, self._untold = self._untold, {}
        self._is_gathering = bool(untold)
        if untold:
            self._timer.start(GATHER_S)
        for reader, (call, result) in untold.items():
            words = printable(f"{call.name[:64]} was refused: {result['error']['message']}", 1000)
            details = {"reader": reader, "via": call.sender.via}
            details["more_refused"] = str(self._counts.pop(reader) - 1 or "")
            log.warning(words, **{key: value for key, value in details.items() if value})
            if reader and reader in self._readers:
                self._readers[reader].note_refusal(words)
            elif call.sender.rights is not None:
                self.last = words  # The owner's requests can tell of the list, which may be shut.
