"""From a line's last byte on the port to a subscriber, for the service and its peers in turn."""

import random
from collections.abc import Iterator
from statistics import median

from benchmarks.speed.report import Row, at_most, ms, p99
from benchmarks.speed.rig.bank import Bank, Line
from benchmarks.speed.rig.peers import (
    BARE_LOOP,
    CONTENDERS,
    NODE_RED,
    SERVICE,
    Contender,
    beside_peers,
)
from benchmarks.speed.rig.rig import Rig
from benchmarks.speed.rig.subscriber import Subscriber
from benchmarks.speed.tags import printed_uid

ROUNDS, WARM_UP_ROUNDS = 250, 30
OVER_BARE_S = 0.0005
GAP_S = 0.025, 0.035  # a line takes 18 ms at 9600 baud


def measure() -> Iterator[Row]:
    latencies = _latencies()
    p50 = {contender: median(values) for contender, values in latencies.items()}
    ours, bare = p50[SERVICE], p50[BARE_LOOP]
    case = f"p50, against the bare loop and {ms(OVER_BARE_S)}"
    yield at_most(case, bare + OVER_BARE_S, ours, ms, beside_peers(p50, ms))
    yield at_most("p50, against Node-RED", p50[NODE_RED], ours, ms)
    tails = {contender: p99(values) for contender, values in latencies.items()}
    case = "p99, against Node-RED"
    yield at_most(case, tails[NODE_RED], tails[SERVICE], ms, beside_peers(tails, ms))


def _latencies() -> dict[Contender, list[float]]:
    with Rig() as rig:
        inboxes = {contender: rig.subscribe(contender.line_topic) for contender in CONTENDERS}
        for contender in CONTENDERS:
            contender.add_reader(rig)
            contender.start(rig)
        rig.receive(2)  # Node-RED says `online` before its port is open
        lines = list(_in_turn())
        written = rig.ask(Bank.print_lines, lines)
        rig.wait(lambda: all(len(_whole(inbox)) == ROUNDS for inbox in inboxes.values()))
    latencies = {}
    for contender, inbox in inboxes.items():
        uids = [printed_uid(line.number) for line in lines if line.reader == contender.name]
        pairs = list(zip(uids, _whole(inbox), strict=True))[WARM_UP_ROUNDS:]
        if not all(uid.encode() in payload for uid, (_, payload) in pairs):
            raise ValueError(f"{contender.name} published other ids than it was sent")
        latencies[contender] = [at - written[uid] for uid, (at, _) in pairs]
    return latencies


def _in_turn() -> Iterator[Line]:
    chance, after_s = random.Random(1), 0.0
    turns = [each for _ in range(ROUNDS) for each in chance.sample(CONTENDERS, len(CONTENDERS))]
    for number, contender in enumerate(turns):
        after_s += chance.uniform(*GAP_S)
        yield Line(after_s, contender.name, number)


def _whole(inbox: Subscriber) -> list[tuple[float, bytes]]:
    """mqtt-io publishes whatever bytes it finds, so a line has come when its last piece has."""
    whole, pieces = list[tuple[float, bytes]](), b""
    for message in inbox.messages:
        *lines, pieces = (pieces + message.payload).split(b"\n")
        if pieces.endswith(b"}"):  # the service's event
            lines, pieces = [pieces], b""
        whole += ((message.at, line) for line in lines)
    return whole
