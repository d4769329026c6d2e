"""How long an incoming message may have been on its way. No I/O.

MQTT does not say when a message was sent. But a broker sends in order, so whatever comes after its
answer to a probe reached it after we sent that probe. While the link stalls or this process stands
still, no probe is answered, and so the bound grows old.
"""

from math import inf

LONGEST_PERIOD_S = 5.0


class Freshness:
    def __init__(self, subscribed_at: float) -> None:
        self.sent_after = subscribed_at  # holds for every message that comes now
        self.probe_sent_at: float | None = None  # of the one probe that is unanswered
        self._probe_counts = True

    def probe_due(self, max_age_s: float) -> float:
        if self.probe_sent_at is not None:
            return inf
        return self.sent_after + min(max_age_s / 3, LONGEST_PERIOD_S)

    def probed(self, now: float) -> None:
        self.probe_sent_at, self._probe_counts = now, True

    def answered(self) -> None:
        if self.probe_sent_at is not None and self._probe_counts:
            self.sent_after = self.probe_sent_at
        self.probe_sent_at = None

    def note_request(self, now: float, max_age_s: float) -> None:
        """A broker that limits its unacknowledged messages may hold more old requests behind the
        probe's answer. So after an old one, only a round trip without any counts."""
        if now - self.sent_after > max_age_s:
            self._probe_counts = False
