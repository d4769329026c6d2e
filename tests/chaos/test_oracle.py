"""The oracle catches each kind of failure, and excuses only what lies within a limit."""

import json
from datetime import UTC, datetime

import pytest

from benchmarks.chaos import __main__ as command
from benchmarks.chaos.ledger import (
    MAX_EVENT_AGE_S,
    RECONFIGURED,
    Door,
    Heard,
    Lag,
    Ledger,
    Life,
    Logged,
    Request,
    Spell,
    Switch,
    Traits,
    Usage,
    Visit,
)
from benchmarks.chaos.oracle import judge
from benchmarks.chaos.oracle.verdict import Failure, Limit
from gateway.sim.tags import make_tag

TAG, ONE_DIGIT_OFF, STRANGER = "04-11-22-33", "04-11-22-32", "04-99-88-77"
TOO_LATE = MAX_EVENT_AGE_S + 0.2


class Run:
    """One tag lies on one reader from 100 s to 110 s."""

    def __init__(self, **traits):
        self.ledger = Ledger({"door": Traits(**traits)}, [Visit("door", TAG, 100, 110)])
        self.ledger.lives.append(Life(0))
        self.memory()

    def read(self, event_type, at, tag=TAG):
        self.ledger.logged.setdefault(("door", tag), []).append(Logged(event_type, at))
        return self

    def hear(self, leaf, payload, at):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.ledger.heard.append(Heard("door", leaf, text, at))
        return self

    def event(self, event_type, at, tag=TAG, leaf="event", delay=0.0, **more):
        time = datetime.fromtimestamp(at, UTC).isoformat()
        fields = {"event_type": event_type, "event_id": time, "time": time, "tag_id": tag}
        return self.hear(leaf, fields | more, at + delay)

    def arrive(self, at=100.1, tag=TAG, delay=0.0):
        self.read("arrived", at, tag).event("arrived", at, tag, delay=delay)
        return self.hear("scan", tag, at + delay)

    def depart(self, at=110.3):
        return self.read("departed", at).event("departed", at)

    def whole(self):
        return self.arrive().depart()

    def fault(self, name, at):
        self.ledger.reader_spells["door"].append(Spell(name, at - 0.5, at + 0.5, at + 2))
        return self

    def outage(self, at):
        self.ledger.link_spells.append(Spell("stalled link", at - 0.5, at + 0.5, at + 2))
        return self

    def lag(self, until, seconds):
        self.ledger.lags.append(Lag(until, seconds))
        return self

    def end(self, at, killed=True):
        self.ledger.lives[:] = [Life(0, at, killed), Life(at + 1)]
        return self.fault("restart", at + 0.5)

    def memory(self, kibibytes=0, descriptors=0, threads=0):
        """Each is the growth for every 1,000 events."""
        self.ledger.usage = [
            Usage(1000 * n, 30_000 + kibibytes * n, 20 + descriptors * n, 5 + threads * n)
            for n in range(60)
        ]
        return self

    def ask(self, command, tag, *results, bystanders=(), **fields):
        self.ledger.requests["1"] = Request("door", command, fields, 105, tag, bystanders)
        for result in results:
            uid = tag and tag.uid.hex().upper()
            self.hear("result", {"id": "1", "command": command, "uid": uid} | result, 106)
        return self.whole()

    def write(self, *results, stored=8, bystanders=(), ignores=False):
        tag = make_tag("icode-slix")
        tag.ignore_writes = ignores
        tag.memory[16 : 16 + stored] = b"\x5a" * stored
        return self.ask("write", tag, *results, bystanders=bystanders, block=4, data="5a" * 8)

    def lock(self, *locked):
        tag = make_tag("icode-slix")
        tag.locked |= set(locked)
        return self.ask("lock", tag, OK, block=4, count=2)

    def read_back(self, data):
        return self.ask("read", make_tag("icode-slix"), OK | {"data": data}, block=4, count=1)

    def inventory(self, result, held_s=0):
        self.ask("inventory", None, result).ledger.requests["1"].held_s = held_s
        return self

    def write_then_lock(self, wrote, locked, stored=8, is_locked=True):
        self.write(*[wrote] * bool(wrote), stored=stored)
        tag, fields = self.ledger.requests["1"].tag, {"block": 4, "count": 1}
        tag.locked |= {4} if is_locked else set()
        self.ledger.requests["2"] = Request("door", "lock", fields, 105, tag, behind="1")
        result = {"id": "2", "command": "lock", "uid": tag.uid.hex().upper()} | locked
        return self.hear("result", result, 106)

    def reload(self, at):
        self.ledger.reloads.append(Spell("reload: names", at - 0.1, at + 0.1))
        return self

    def tap(self, due="granted", answer="granted", strike=(100.05, 100.35), recorded=None):
        """At a door. `strike` has the times at which that was switched on and off."""
        is_granted = answer == "granted"
        switches = [Switch(at, n % 2 == 0) for n, at in enumerate(strike)]
        history = [TAG] * (is_granted if recorded is None else recorded)
        self.ledger.doors["door"] = Door("door", {TAG: due}, switches, history)
        self.ledger.ended = 200
        decision = {"access": "granted"} if is_granted else {"access": "denied", "reason": answer}
        self.read("arrived", 100.1).event("arrived", 100.1, **decision)
        return (self.hear("scan", TAG, 100.1) if is_granted else self).depart()


def error(code, **more):
    return {"status": "error", "error": {"code": code}, **more}


OK = {"status": "ok"}
CANCELLED = error("cancelled")
RESTING, STALE = ("already_present", 105), {"access": "denied", "reason": "stale"}
TORN = {"status": "error", "error": {"code": "tag_lost"}, "written": [4]}


def written_tag():
    tag = make_tag("icode-slix")
    tag.store(0, b"oops")
    return tag


def crashed():
    run = Run().whole()
    run.ledger.crashes.append("Traceback")
    return run


def once():
    return Run(repeats=False, departs=False, has_checksum=False)


def resting_again(run):
    return run.arrive().depart(104).arrive(105).depart()


FLAWLESS = {
    "a visit": Run().whole(),
    "a late event": Run()
    .read("arrived", 101)
    .event("arrived", 101, leaf="event/late", delay=60)
    .depart(),
    "a restart": Run().arrive().end(104).event("already_present", 105.5).depart(),
    "a write": Run().write(OK),
    "a torn write": Run().write(TORN, stored=4),
    "a lock": Run().lock(4, 5),
    "a read": Run().read_back("00000000"),
    "memory that settles": Run().whole().memory(kibibytes=10),
    "stale after an outage": Run().inventory(error("stale"), held_s=TOO_LATE).outage(105),
    "a lock after its write": Run().write_then_lock(OK, OK),
    "a lock that its write cancelled": Run().write_then_lock(TORN, CANCELLED, is_locked=False),
    "a reload": Run().inventory(OK).reload(106),
    "a changed reader": Run()
    .arrive()
    .fault(RECONFIGURED, 104)
    .reload(104)
    .hear("status", "offline", 104)
    .event("already_present", 104.3)
    .depart(),
    "a member": Run().tap(),
    "a stranger": Run().tap("unknown", "unknown", strike=()),
    "a strike out of order": Run().tap(answer="strike_failed", strike=()).fault("mute", 100),
}
FAILING = {
    Failure.LOST: {
        "never reported": Run(),
        "a polled tag, despite a fault": Run().fault("mute", 100),
        "a single report, with the fault long over": once().fault("mute", 90),
        "read and not delivered": Run().arrive().read("departed", 110.3),
        "read over 1 s before a kill": Run().read("arrived", 101).end(102.1),
        "read just before SIGTERM": Run().read("arrived", 101).end(101.1, killed=False),
        "no departure": Run().arrive(),
        "no departure, long before a kill": Run().arrive().end(131),
        "no scan": Run().event("arrived", 101).depart().outage(90),
        "an arrival taken for a resting tag": Run().event("already_present", 101).depart(),
        "no result": Run().write().outage(90),
        "stale for no cause": Run().inventory(error("stale")).outage(90),
        "no departure, long after a reload": Run().arrive().fault(RECONFIGURED, 90),
    },
    Failure.PHANTOM: {
        "a tag that was not there": Run().whole().arrive(105, STRANGER),
        "a scan alone": Run().whole().hear("scan", STRANGER, 105),
        "a changed digit despite a checksum": Run()
        .whole()
        .fault("corrupt reply", 105)
        .arrive(105, ONE_DIGIT_OFF),
        "a changed digit without a fault": once().arrive().arrive(105, ONE_DIGIT_OFF),
        "more than a changed digit": once()
        .arrive()
        .fault("corrupt reply", 105)
        .arrive(105, STRANGER),
        "a false departure": Run().arrive().fault("mute", 105).depart(105),
        "two departures": Run().whole().depart(111),
        "a second scan": Run().whole().hear("scan", TAG, 101),
        "a second arrival after a restart": Run().arrive().end(104).arrive(105.5).depart(),
        "a resend to event": Run().whole().event("arrived", 100.1, delay=1),
        "a second arrival after a reload": resting_again(
            Run(can_be_asked=False).fault(RECONFIGURED, 104)
        ),
        "an unchanged reader starts anew": Run()
        .arrive()
        .reload(104)
        .event("already_present", 104.3)
        .depart(),
        "two results": Run().write(OK, OK),
        "a result unasked": Run().whole().hear("result", {"id": "9", "command": "read"} | OK, 1),
    },
    Failure.STALE: {
        "an event and its scan": Run().arrive(delay=TOO_LATE).depart(),
        "a scan": Run().event("arrived", 101).read("arrived", 101).hear("scan", TAG, 105).depart(),
        "more than the lag explains": Run().arrive(delay=TOO_LATE + 1).depart().lag(104, 0.3),
        "read long after the tag left": once().arrive(120),
        "a request that was held back": Run().inventory(OK, held_s=TOO_LATE).outage(105),
    },
    Failure.WRONG_OK: {
        "half a write": Run().write(OK, stored=4),
        "a block listed as written": Run().write(TORN, stored=0),
        "ok from a tag that ignored it": Run().write(OK, stored=0, ignores=True),
        "another tag's uid": Run().write(OK | {"uid": "00"}),
        "another tag written": Run().write(OK, bystanders=[written_tag()]),
        "half a lock": Run().lock(4),
        "wrong data": Run().read_back("00000001"),
        "a bad request": Run().ask("write", None, OK),
        "a broken request": Run().whole().hear("result", {"command": "write"} | OK, 105),
    },
    Failure.WRONG_LOCK: {
        "it overtook its write": Run().write_then_lock(error("locked"), OK, stored=0),
        "the same, and the write's result is lost": Run()
        .write_then_lock(None, OK, stored=0)
        .outage(105),
        "it followed a failed write": Run().write_then_lock(TORN, OK),
        "it was tried after a failed write": Run().write_then_lock(
            TORN, error("verify_failed", written=[]), is_locked=False
        ),
        "it ran, and says cancelled": Run().write_then_lock(TORN, CANCELLED),
    },
    Failure.DISTURBED: {
        "offline": Run().whole().reload(105).hear("status", "offline", 105),
        "offline, with a fault long over": Run()
        .whole()
        .fault("unplug", 90)
        .reload(105)
        .hear("status", "offline", 105),
        "a dropped command": Run().inventory(CANCELLED).reload(106),
        "a refused command": Run().inventory(error("reader_offline")).reload(106),
    },
    Failure.WRONG_GRANT: {
        "a disabled fob": Run().tap("disabled"),
        "a disabled fob, in the event alone": Run()
        .tap("disabled", strike=(), recorded=0)
        .end(101)
        .event(*RESTING, **STALE),
        "denied, and opened": Run().tap("unknown", "unknown"),
        "denied, and scanned": Run().tap("hours", "hours", strike=()).hear("scan", TAG, 100.1),
        "opened twice for one tap": Run().tap(strike=(100.05, 100.35, 104, 104.3)),
        "opened long after the tap": Run()
        .tap(answer="strike_failed", strike=(120, 120.3))
        .fault("mute", 100),
        "granted, and not opened": Run().tap(strike=()),
        "granted before it opened": Run().tap(strike=(101, 101.3)),
        "a resting tag": Run().tap().end(104).event("already_present", 105.5, access="granted"),
        "in the history alone": Run().tap("unknown", "unknown", strike=(), recorded=1),
    },
    Failure.WRONG_DENIAL: {
        "a member": Run().tap(answer="unknown", strike=()).fault("mute", 100),
        "another reason": Run().tap("disabled", "hours", strike=()),
        "a healthy strike": Run().tap(answer="strike_failed", strike=()),
    },
    Failure.STRIKE_ON: {
        "for ever": Run().tap(strike=(100.05,)),
        "for too long": Run().tap(strike=(100.05, 102)),
        "long after its reader is back": Run().tap(strike=(100.05, 107)).fault("mute", 100.5),
        "a fault that came too late": Run().tap(strike=(100.05, 104)).fault("mute", 103),
    },
    Failure.UNRECORDED: {
        "no fault": Run().tap(recorded=0),
        "over 2 s before a kill": Run().tap(recorded=0).end(102.2).event(*RESTING, **STALE),
        "just before SIGTERM": Run()
        .tap(recorded=0)
        .end(101, killed=False)
        .event(*RESTING, **STALE),
    },
    Failure.GROWTH: {
        "50 bytes an event": Run().whole().memory(kibibytes=50),
        "descriptors": Run().whole().memory(descriptors=1),
        "threads": Run().whole().memory(threads=1),
    },
    Failure.CRASH: {"a traceback": crashed()},
}
EXCUSED = {
    Limit.KILLED: Run().read("arrived", 101).end(101.9),
    Limit.NOT_RUNNING: Run().arrive().end(109),
    Limit.UNSEEN: once().fault("cut reply", 100),
    Limit.TWICE: Run().whole().event("arrived", 100.1, leaf="event/late", delay=9),
    Limit.SCAN_DROPPED: Run().event("arrived", 101).depart().outage(101),
    Limit.NO_CHECKSUM: once().arrive().fault("corrupt reply", 105).arrive(105, ONE_DIGIT_OFF),
    Limit.CANNOT_ASK: resting_again(Run(can_be_asked=False).fault("mute", 104)),
    Limit.NO_RESULT: Run().write().outage(105),
    Limit.RESULT_TWICE: Run().write(OK, OK).outage(106),
    Limit.FALSE_ACK: Run().write(TORN, stored=0, ignores=True),
    Limit.PAST_THE_BROKER: Run().arrive(delay=TOO_LATE).depart().lag(103.3, 0.3),
    Limit.RECONFIGURED: Run().arrive().fault(RECONFIGURED, 110),
    Limit.OUT_OF_REACH: Run().tap(strike=(100.05, 103)).fault("mute", 100.5),
    Limit.UNWRITTEN: Run().tap(recorded=0).end(102).event(*RESTING, **STALE),
}


@pytest.mark.parametrize("name", FLAWLESS)
def test_what_is_right_passes(name):
    verdict = judge(FLAWLESS[name].ledger)
    assert (verdict.failures, verdict.excused) == ({}, {})


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in Failure for name in FAILING[k]])
def test_a_failure_is_caught_as_its_kind(kind, name):
    assert list(judge(FAILING[kind][name].ledger).failures) == [kind]


@pytest.mark.parametrize("limit", Limit)
def test_a_limit_is_counted_apart(limit):
    verdict = judge(EXCUSED[limit].ledger)
    assert (verdict.failures, list(verdict.excused)) == ({}, [limit])


@pytest.mark.parametrize("kind", Failure)
def test_any_failure_gives_status_1_and_is_named(kind, monkeypatch, tmp_path, capsys):
    failing = next(iter(FAILING[kind].values()))
    monkeypatch.setattr(command, "run", lambda *_: failing.ledger)
    monkeypatch.setattr(command, "mkdtemp", lambda prefix: tmp_path)
    assert command.main([]) == 1
    assert f"\n{kind}: " in capsys.readouterr().out
    assert f"{TAG} enters" in (tmp_path / "timeline.txt").read_text()
