"""Finding tags: one inventory, or the reader's own loop."""

from dataclasses import replace
from math import inf
from time import monotonic

from gateway.basics.errors import ReaderError
from gateway.readers.skyetek import tag_types
from gateway.readers.skyetek.channel import MOST_REPORTS, Channel, refusal
from gateway.readers.skyetek.codes import FAILED, Command, Flag, Status
from gateway.readers.skyetek.frames import Reply, Request
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.tags.model import Family, Inventory, Sighting

PROBE_S = 1.5  # how often a loop over an empty field must show that it still runs
_AFTER_TROUBLE_S = 0.25  # how long an inventory may take to go on after an error on the air
_EMPTY_AFTER = 3  # repeat periods of silence
_NEWCOMERS_PER_PERIOD = 8  # newcomers prolong a round only while they come faster than this

_ENDS = (Status.INVENTORY_COMPLETE, Command.SELECT_TAG | FAILED, Status.NO_TAG_IN_FIELD)
_AIR_TROUBLE = (Status.COLLISION_DETECTED, Status.TAG_DATA_INTEGRITY_CHECK_FAILED)


class Scanner:
    def __init__(
        self, channel: Channel, settings: SkyeTekSettings, families: tuple[Family, ...]
    ) -> None:
        self._channel = channel
        self._families = families
        self._type_a_reversed = settings.iso14443a_byte_order == "lsb"
        self._tag_type = tag_types.ANY
        if len(families) == 1:
            self._tag_type = tag_types.OF_FAMILY.get(families[0], tag_types.ANY)
        afi = settings.afi if Family.ISO15693 in families else None
        self.request = Request(Command.SELECT_TAG, Flag.INVENTORY, self._tag_type, afi=afi)

    def inventory(self) -> Inventory:
        self._channel.release_field()
        for _ in range(2):
            if (found := self._collect()) is not None:
                return found
        raise ReaderError("the reader does not leave its loop")

    def first_look(self) -> Inventory:
        """A resting tag that this misses would later pass for an arrival."""
        first = self.inventory()
        if not first.unsure:
            return first
        second = self.inventory()
        tags = {tag.key: tag for tag in first.tags + second.tags}
        return Inventory(list(tags.values()), second.unsure)

    def sighting(self, reply: Reply) -> Sighting | None:
        """None for a family that is switched off, or for an impossible id, which is noise."""
        tag_type = reply.tag_type or self._tag_type
        seen = None
        if tag_type != tag_types.ANY:
            seen = tag_types.sighting(tag_type, reply.data, self._type_a_reversed)
        if seen is None:
            self._channel.wire.noise += 1
        return seen if seen and seen.family in self._families else None

    def _collect(self) -> Inventory | None:
        """None if the request only ended a loop."""
        channel = self._channel
        tags: dict[bytes | str, Sighting] = {}
        noise, troubled = channel.wire.noise, False
        reply = channel.exchange(self.request)
        for _ in range(MOST_REPORTS):
            if reply.code == Status.LOOP_EXITED:
                return None
            if reply.code in _ENDS:
                break
            if reply.code == Command.SELECT_TAG:
                before = channel.wire.noise
                if seen := self.sighting(reply):
                    tags.setdefault(seen.key, seen)
                # A resting tag without a usable id must not keep the others from departing.
                noise += channel.wire.noise - before
                reply = channel.further(self.request, channel.timeout)
            elif reply.code in _AIR_TROUBLE:
                troubled = True
                try:
                    reply = channel.further(self.request, _AFTER_TROUBLE_S)
                except ReaderError:
                    break
            else:
                raise refusal(reply)
        else:
            raise channel.endless()
        unsure = troubled or channel.wire.noise != noise  # the noise may have been a tag
        return Inventory(list(tags.values()), set(self._families) if unsure else set())


class Loop:
    """A loop names a resting tag only once, and is as silent over an empty field as a dead reader.

    So it is restarted now and then: that proves the reader alive, and has it name every tag again.
    One run is a round. Nothing marks its end, so it counts as whole once no new tag has come for
    a while. A large field thus takes the time that it needs. But tags that trickle in must not
    prolong it without end, or a resting tag would never be named again.
    """

    def __init__(self, channel: Channel, scanner: Scanner, repeat_s: float) -> None:
        self.running = False
        self.named: set[bytes | str] = set()  # in this round, or by an inventory since
        self._channel = channel
        self._scanner = scanner
        self._request = replace(scanner.request, flags=Flag.INVENTORY | Flag.LOOP)
        self._repeat_s = repeat_s
        self._reports: list[Sighting] = []
        self._expected: set[bytes | str] = set()  # named before, and not known to have left
        self._noise = channel.wire.noise
        self._started_at = self._news_at = self._busy_at = -inf
        channel.unprompted = self._on_reply

    @property
    def has_reports(self) -> bool:
        return bool(self._reports)

    @property
    def lacks_tags(self) -> bool:
        """Either they have left, or a pause or a reboot cut the round short."""
        return not self._expected <= self.named

    def take_reports(self) -> list[Sighting]:
        reports, self._reports = self._reports, []
        return reports

    def first_round(self) -> None:
        """An inventory has an end, so no resting tag can come late and pass for an arrival."""
        found = self._scanner.first_look()
        self._busy_at = now = monotonic()
        self._reports += [replace(tag, at=now) for tag in found.tags]
        self.named.update(tag.key for tag in found.tags)

    def note(self, found: Inventory) -> None:
        """An inventory between two rounds. Under many commands the loop itself hardly runs."""
        self._reports += found.tags
        self._expected, self.named = set(), {tag.key for tag in found.tags}
        if found.tags:
            self._busy_at = monotonic()

    def restart_at(self) -> float:
        if not self.running:
            return -inf
        if self._channel.wire.noise != self._noise:  # perhaps a tag's only report
            self._noise, self._busy_at = self._channel.wire.noise, monotonic()
        empty = self._started_at - self._busy_at > _EMPTY_AFTER * self._repeat_s
        period = PROBE_S if empty else self._repeat_s
        return max(self._started_at + period, self._news_at + self._repeat_s / 2)

    def start(self) -> None:
        self._channel.release_field()
        reply = self._channel.ask(self._request)
        if reply.code != Status.LOOP_ENTERED:
            raise refusal(reply)
        self.running = True
        self._expected |= self.named
        self.named = set()
        self._started_at = self._news_at = monotonic()

    def stop(self) -> None:
        try:
            self._channel.end_loop()
        finally:
            self.running = False

    def await_report(self) -> None:
        """Gives a round that has only just begun the time to name its first tag."""
        until = self._started_at + self._repeat_s / 2
        while not self._reports and monotonic() < until:
            self._channel.wire.listen(until)

    def _on_reply(self, reply: Reply) -> None:
        if reply.code == Status.LOOP_EXITED:
            self.running = False
        elif self.running and reply.code == Command.SELECT_TAG:
            seen = self._scanner.sighting(reply)
            self._count(seen.key if seen else reply.data)
            if seen:
                self._busy_at = seen.at
                self._reports.append(seen)

    def _count(self, key: bytes | str) -> None:
        if key in self.named or len(self.named) >= MOST_REPORTS:
            return
        self.named.add(key)
        now, periods = monotonic(), 1 + len(self.named) / _NEWCOMERS_PER_PERIOD
        if key in self._expected or now < self._started_at + periods * self._repeat_s:
            self._news_at = now
