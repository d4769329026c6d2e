"""One reader prints lines, while something else happens to the gateway.

Each case also checks that its disturbance took place.
"""

import json
import select
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import count
from time import monotonic, sleep

from benchmarks import local
from benchmarks.speed.measures.delivery import STRAGGLERS_S, Delivered, beside, print_during
from benchmarks.speed.report import Row
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.program import Program, wait_until
from benchmarks.speed.rig.rig import ROOT, Rig, Settings, Tables
from benchmarks.speed.rig.subscriber import Message, Subscriber
from benchmarks.speed.tags import Sample, printed_uid
from gateway.cli.local import LocalClient
from tests.support.relay import Relay

NAMES = 5000
FLOOD = 200
STANDSTILL_S = 8  # a request is stale after 5 s
_PULSE = {"name": "relay", "pulse_s": 30}
# Each is about 60 KB, and is costly to parse or to check in another way.
_LARGE_REQUESTS: dict[str, tuple[str, Mapping[str, object]]] = {
    "spaced hex": ("write", {"block": 0, "data": "CA " * 20_000}),
    "NDEF records": ("write_ndef", {"records": [{"type": "text", "text": "a"}] * 2000}),
    "wrong NDEF records": ("write_ndef", {"records": [1] * 20_000}),
    "unknown fields": ("read", {f"b{n}": 0 for n in range(5000)}),
    "a long name": ("native", {"name": "set_baud" * 7500}),
}


class Scene:
    """The reader `door`, and beside it a GiS reader that takes commands."""

    def __init__(self, rig: Rig, tables: Tables, is_heard: bool = True) -> None:
        self.rig = rig
        other: Settings = {"allow": ["read", "write", "lock", "control", "admin"]}
        self.readers = {
            "door": rig.add_printer("door"),
            "other": rig.add_reader("other", "gis") | other,
        }
        self.results = rig.subscribe(f"{ROOT}/other/result")
        self.program: Program = rig.start_gateway(self.readers, tables=tables, is_heard=is_heard)[0]

    def send(self, requests: Sequence[tuple[str, str]]) -> None:
        messages = [(f"{ROOT}/other/command/{name}", payload) for name, payload in requests]
        self.publish(messages)

    def publish(self, messages: Sequence[tuple[str, str]]) -> None:
        """On a connection of its own, so that any thread may call it."""
        with closing(Subscriber(self.rig.broker_port, "sent")) as sender:
            for topic, payload in messages:
                sender.publish(topic, payload)
            sender.publish("sent", "")  # its return shows that the broker has all before it
            while not sender.messages:
                select.select([sender], [sender] * sender.wants_to_write, [], 1)
                sender.read()

    def ask(self, requests: Sequence[tuple[str, str]]) -> None:
        """For a thread, while the main one receives. Returns once all have their results."""
        wanted = len(self.results.messages) + len(requests)
        self.send(requests)
        wait_until(lambda: len(self.results.messages) >= wanted, "the results")

    def expect(self, *outcomes: str) -> None:
        self.rig.wait_for(self.results, len(outcomes))
        got = [m.fields.get("error", {}).get("code", "ok") for m in self.results.messages]
        if got != list(outcomes):
            raise ValueError(f"the results were {got}, and not {outcomes}")
        self.results.messages.clear()


def measure() -> Iterator[Row]:
    for cases in (_commands, _unread_log, _names, _outbox, _starting_proxy):
        with Rig(with_broker=False) as rig:
            rig.start_broker("message_size_limit 65536")
            for case, delivered in cases(rig):
                yield delivered.worst(case)


def _commands(rig: Rig) -> Iterator[tuple[str, Delivered]]:
    scene, firsts = Scene(rig, {}), count(0, 100_000)

    def during(work: Callable[[], object], and_then_s: float = 0.5) -> Delivered:
        return beside(rig, work, and_then_s, next(firsts))

    def wait_for_results(wanted: int) -> None:
        wait_until(lambda: len(scene.results.messages) >= wanted, "the results")

    for case, number, block, outcomes in (
        ("A write and a lock, at the edge of the field", 1, 4, ("ok", "ok")),
        ("The same, and the write fails", 2, 27, ("out_of_range", "cancelled")),
    ):
        tag = Sample("icode-slix", number)
        where = {"uid": tag.uid, "block": block, "wait_s": 20}
        scene.send([("write", json.dumps(where | {"data": "CA" * 8})), ("lock", json.dumps(where))])
        rig.receive(0.2)
        rig.ask(Bank.hold, "other", tag, misses=4)
        yield case, during(partial(wait_for_results, 2))
        scene.expect(*outcomes)

    keyed = [{"block": 8, "data": f"{n:08X}", "idempotency_key": "one"} for n in range(FLOOD)]
    writes = [("write", json.dumps(fields)) for fields in keyed]
    scene.send(writes[:1])
    scene.expect("ok")
    delivered = during(partial(scene.ask, writes[1:]))
    scene.expect(*["bad_request"] * (FLOOD - 1))
    yield f"{FLOOD} different writes with one `idempotency_key`", delivered

    def reload_in_a_pulse() -> None:
        scene.ask([("output", json.dumps(_PULSE))])
        scene.program.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "reloaded" in scene.program.output, "the reload")

    yield "SIGHUP during a pulse", during(reload_in_a_pulse)
    scene.expect("ok")

    for kind, (command, fields) in _LARGE_REQUESTS.items():
        flood = [(command, json.dumps(fields))] * FLOOD
        yield f"{FLOOD} requests of 60 KB: {kind}", during(partial(scene.ask, flood))
        if any(b"too_large" in result.payload for result in scene.results.messages):
            raise ValueError(f"the requests with {kind} were refused unread")
        scene.results.messages.clear()

    scene.program.process.send_signal(signal.SIGSTOP)
    scene.send([("output", json.dumps(_PULSE))])
    rig.receive(STANDSTILL_S)
    scene.program.process.send_signal(signal.SIGCONT)
    scene.expect("stale")
    yield (
        f"From a `stale` result on, after a standstill of {STANDSTILL_S} s",
        during(lambda: sleep(1)),
    )


def _unread_log(rig: Rig) -> Iterator[tuple[str, Delivered]]:
    scene = Scene(rig, {"log": {"level": "debug"}}, is_heard=False)

    def pulse_until_lines_are_dropped() -> None:
        scene.ask([("output", json.dumps(_PULSE))])
        status = partial(local.ask, rig.state_dir(), "status")
        wait_until(lambda: status()["log_lines_dropped"] > 0, "a full log", every=0.5)

    yield "Nobody reads standard error", beside(rig, pulse_until_lines_are_dropped)


def _names(rig: Rig) -> Iterator[tuple[str, Delivered]]:
    def names(word: str) -> Tables:
        return {"tags": {printed_uid(10**6 + n): f"{word} {n}" for n in range(NAMES)}}

    scene = Scene(rig, names("Tool"))
    # The last sensor's state is among the last things to be sent.
    last: Subscriber = rig.subscribe(
        f"{ROOT}/homeassistant/+/tag--{printed_uid(10**6 + NAMES - 1)}"
    )
    case = f"{NAMES:,} names and `message_size_limit 65536`, from `online` on"
    yield case, beside(rig, lambda: sleep(4))

    def birth() -> None:
        heard = len(last.messages)
        scene.publish([("homeassistant/status", "online")])
        wait_until(lambda: len(last.messages) > heard, "the sensors' states")

    yield f"{NAMES:,} names: Home Assistant's birth message", beside(rig, birth, 1, 100_000)
    rig.configure(scene.readers, tables=names("Part"))

    def reload() -> None:
        if local.ask(rig.state_dir(), "reload")["changes"] != ["tags changed"]:
            raise ValueError("the reload did not take the new names")

    yield f"{NAMES:,} names: a reload that changes them all", beside(rig, reload, 3, 200_000)


def _outbox(rig: Rig) -> Iterator[tuple[str, Delivered]]:
    """With the broker away, only the local socket can show the events."""
    Scene(rig, {})
    rig.stop_broker()
    events: list[Message] = []
    written: dict[str, float] = {}
    ends = monotonic() + 4 + STRAGGLERS_S

    def watch(client: LocalClient) -> None:
        while monotonic() < ends and not 0 < len(written) <= len(events):
            for message in client.receive(0.1):
                _, kind, data = message.get("update", ("", "", ""))
                if kind.startswith("event"):
                    events.append(Message(monotonic(), kind, json.dumps(data).encode()))

    with LocalClient(rig.state_dir()) as client, ThreadPoolExecutor(1) as pool:
        client.send({"watch": True})
        watching = pool.submit(watch, client)
        rig.receive(0.2)
        written |= print_during(rig, lambda: sleep(3))
        watching.result()
    if not (rig.state_dir() / "outbox.sqlite3").exists():
        raise ValueError("nothing went to the outbox")
    yield "The outbox is synced to the disk, seen on the local socket", Delivered(written, events)


def _starting_proxy(rig: Rig) -> Iterator[tuple[str, Delivered]]:
    with Relay(rig.broker_port) as proxy:
        proxy.takes_one_client = False  # the gateway asks for MQTT 5 on a second connection
        proxy.hangs_up_on = lambda data: b"MQTT\x05" in data
        program = Scene(rig, {"mqtt": {"port": proxy.port}}).program
        proxy.hangs_up_on = lambda data: False
        until_5 = partial(wait_until, lambda: "mqtt=5" in program.output, "MQTT 5")
        yield "The change from MQTT 3.1.1 to 5, after a proxy hung up", beside(rig, until_5)
