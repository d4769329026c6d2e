"""Finds out which messages a broker does not take, so that they harm no others.

A broker may say so in an acknowledgement, or it may just hang up. After a hang-up, each message
that was unanswered is a suspect, and is next sent alone. If the broker hangs up before it has
answered a probe that follows, that message is the cause, and is not sent again. Its acknowledgement
proves nothing: with MQTT 3.1.1, Mosquitto can acknowledge a message and then hang up on it.
"""

from collections.abc import Hashable, Iterable
from math import inf

import structlog

log = structlog.get_logger()

LARGE = 16 * 1024  # the first message above this size is a suspect from the start
SMALL = 1024  # a hang-up on no more than this is not taken for a limit on size
NOT_AUTHORISED = 135  # an MQTT 5 reason code


class Refusals:
    def __init__(self) -> None:
        self.count = 0
        self.barred: set[str] = set()  # topics that are left alone until `retry`
        self._suspects: set[Hashable] = set()
        self._largest_taken = self._largest_acknowledged = 0
        self._smallest_refused = inf

    def forbids(self, topic: str, size: int) -> bool:
        return topic in self.barred or size >= self._smallest_refused

    def is_suspect(self, message: Hashable, size: int) -> bool:
        is_large = size > max(LARGE, self._largest_taken) and size < self._smallest_refused
        return is_large or (bool(self._suspects) and message in self._suspects)

    def suspect(self, messages: Iterable[Hashable]) -> None:
        self._suspects.update(messages)

    def acknowledged(self, size: int) -> None:
        self._largest_acknowledged = max(self._largest_acknowledged, size)

    def survived(self, suspect: Hashable) -> None:
        """The broker is still there, so it has taken all that it acknowledged."""
        self._largest_taken = max(self._largest_taken, self._largest_acknowledged)
        self._suspects.discard(suspect)

    def disconnected(self) -> None:
        self._largest_acknowledged = 0

    def refused(self, message: Hashable, topic: str, why: str, code: int | None = None) -> None:
        self._suspects.discard(message)
        if topic not in self.barred:
            log.error(f"the broker refused a message on {topic}: {why}. Check its ACL and limits.")
        if code is not None:
            self.count += 1
        # Mosquitto 2.0 can hang up after each of these.
        if code == NOT_AUTHORISED:
            self.barred.add(topic)

    def hung_up_on(self, message: Hashable, topic: str, size: int) -> None:
        self.count += 1
        self.refused(message, topic, f"it hangs up on these {size} bytes")
        # The hang-up may have been chance, and a tiny limit would then shut out every event.
        if size > max(SMALL, self._largest_taken):
            self._smallest_refused = size
        else:
            self.barred.add(topic)

    def retry(self) -> set[str]:
        """Lifts the bars, since an ACL may have been mended. Returns the topics that had one."""
        barred, self.barred = self.barred, set()
        return barred

    def forget_sizes(self) -> None:
        """The broker has restarted, or is another one, so its limits may have changed."""
        self._largest_taken, self._smallest_refused = 0, inf
