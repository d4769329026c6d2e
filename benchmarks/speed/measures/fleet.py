"""Several gateways on one broker, and consumers that share one subscription."""

from collections.abc import Iterator

from benchmarks.speed.measures.delivery import STRAGGLERS_S, Delivered, steady_lines
from benchmarks.speed.report import Row
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import Rig

GATEWAYS, READERS_EACH, CONSUMERS = 10, 4, 3
RATE, SECONDS = 1000, 10


def measure() -> Iterator[Row]:
    with Rig() as rig:
        consumers = [rig.subscribe("$share/bench/rfid/+/+/event") for _ in range(CONSUMERS)]
        names = []
        for gateway in (f"site{n}" for n in range(GATEWAYS)):
            own = [f"{gateway}_door{n}" for n in range(READERS_EACH)]
            readers = {name: rig.add_printer(name) for name in own}
            rig.start_gateway(readers, gateway)
            names += own
        written = rig.ask(Bank.print_lines, steady_lines(names, RATE, SECONDS))
        rig.receive(STRAGGLERS_S, lambda: sum(len(c.messages) for c in consumers) >= len(written))
    delivered = Delivered(written, [event for each in consumers for event in each.messages])
    shares = ", ".join(f"{len(consumer.messages):,}" for consumer in consumers)
    case = f"{RATE:,} events a second from {len(names)} readers, to {CONSUMERS} consumers"
    yield delivered.completeness(case, f"each consumer: {shares}")
    yield delivered.punctuality("Line to event, p99")
