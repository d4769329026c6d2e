"""What the oracle concludes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import StrEnum


class Failure(StrEnum):
    LOST = "lost"
    PHANTOM = "phantom"
    STALE = "stale"
    WRONG_OK = "wrong ok"
    WRONG_LOCK = "wrong lock"
    DISTURBED = "disturbed by a reload"
    WRONG_GRANT = "wrong grant"
    WRONG_DENIAL = "wrong denial"
    STRIKE_ON = "strike left on"
    UNRECORDED = "grant missing from the history"
    GROWTH = "growth"
    CRASH = "crashes"


class Limit(StrEnum):
    """Each is named in docs/guarantees.md, doors.md or history.md."""

    KILLED = "read under 1 s before kill -9"
    NOT_RUNNING = "left while no process knew of it"
    UNSEEN = "reported only once, during a fault"
    TWICE = "came again on event/late"
    SCAN_DROPPED = "scan at QoS 0 on a link that failed"
    NO_CHECKSUM = "changed digit from a reader without a checksum"
    CANNOT_ASK = "fault in a reader that cannot be asked"
    NO_RESULT = "request without a result, broker or gateway away"
    RESULT_TWICE = "result sent again after a reconnect"
    FALSE_ACK = "`written` by a false acknowledgement, with the read-back cut short"
    PAST_THE_BROKER = "delayed after it had left the gateway"
    RECONFIGURED = "left while a reload restarted its reader"
    OUT_OF_REACH = "strike on while its reader or the gateway was away"
    UNWRITTEN = "granted under 2 s before kill -9, and not in the history"


@dataclass
class Verdict:
    failures: dict[Failure, list[str]] = field(default_factory=lambda: defaultdict(list))
    excused: Counter[Limit] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)  # by reader
    late: int = 0
    results: Counter[str] = field(default_factory=Counter)  # by error code, or command if ok
    decisions: Counter[str] = field(default_factory=Counter)  # "granted", or by reason
    memory: str = ""

    def note(self, failure: Failure, what: str, excuse: Limit | None = None) -> None:
        if excuse:
            self.excused[excuse] += 1
        else:
            self.failures[failure].append(what)
