"""How soon a failed reader is `offline`, and how soon after its return `online`."""

import random
import signal
from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic

from benchmarks.speed.fewest import PLANS
from benchmarks.speed.report import Row, at_most, secs
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.program import Program, free_port, wait_for_listener
from benchmarks.speed.rig.rig import ROOT, Rig, Settings

OFFLINE_S, ONLINE_S = 5.0, 3.0
ROUNDS = 3

# Makes a reader work or fail, and returns when it did.
Switch = Callable[[bool], float]

_ASKED: dict[str, tuple[str, Settings]] = {
    **{plan.driver: (plan.driver, {}) for plan in PLANS},
    "gis_reader": ("gis", {"mode": "reader"}),
    "skyetek_loop": ("skyetek", {"mode": "loop"}),
}
_UNASKED: dict[str, tuple[str, Settings]] = {
    "puk_button": ("puk", {"mode": "button"}),
    "rdm6300": ("rdm6300", {}),
    "line": ("line", {}),
}


def measure() -> Iterator[Row]:
    for fault, setups, method in (
        ("Unplugged", _ASKED | _UNASKED, Bank.set_plugged),
        ("Mute", _ASKED, Bank.set_answering),
    ):
        with Rig() as rig:
            readers = {n: rig.add_reader(n, driver) | more for n, (driver, more) in setups.items()}
            yield from _rows(
                fault, rig, readers, {n: partial(_set, rig, method, n) for n in setups}
            )
    with Rig() as rig:
        readers, switches = {}, dict[str, Switch]()
        for scheme in ("socket", "rfc2217"):
            server, readers[scheme] = _behind_ser2net(rig, scheme)
            switches[scheme] = partial(_set_running, server)
        yield from _rows("Frozen serial server", rig, readers, switches)


def _rows(
    fault: str, rig: Rig, readers: dict[str, Settings], switches: dict[str, Switch]
) -> Iterator[Row]:
    rig.start_gateway(readers)
    statuses, chance = rig.subscribe(f"{ROOT}/+/status"), random.Random(1)
    worst = {status: dict.fromkeys(readers, 0.0) for status in ("offline", "online")}
    for status in ("offline", "online") * ROUNDS:
        rig.receive(chance.uniform(0.3, 1.3))  # at another moment of each timer
        statuses.messages.clear()
        since = {name: switch(status == "online") for name, switch in switches.items()}
        rig.wait_for(statuses, len(readers))
        for message in statuses.messages:
            name = message.topic.split("/")[2]
            if message.payload != status.encode():
                raise ValueError(f"{name} said {message.payload!r} while {status} was due")
            worst[status][name] = max(worst[status][name], message.at - since[name])
    for status, limit in (("offline", OFFLINE_S), ("online", ONLINE_S)):
        each = ", ".join(f"{name} {seconds:.2f}" for name, seconds in worst[status].items())
        yield at_most(f"{fault}: to `{status}`", limit, max(worst[status].values()), secs, each)


def _behind_ser2net(rig: Rig, scheme: str) -> tuple[Program, Settings]:
    reader, port = rig.add_reader(scheme, "puk"), free_port()
    telnet = "telnet(rfc2217)," if scheme == "rfc2217" else ""
    config = rig.write(
        f"{scheme}.yaml",
        f"connection: &reader\n  accepter: {telnet}tcp(nodelay),ipv4,127.0.0.1,{port}\n"
        f"  connector: serialdev,{reader['port']},57600n81,local\n"
        "  options:\n    kickolduser: true\n    chardelay: false\n",
    )
    server = rig.run(scheme, ["ser2net", "-n", "-u", "-c", config, "-P", f"{scheme}.pid"])
    wait_for_listener(port)
    return server, reader | {"port": f"{scheme}://127.0.0.1:{port}"}


def _set(rig: Rig, method: Callable[[Bank, str, bool], float], name: str, works: bool) -> float:
    return rig.ask(method, name, works)


def _set_running(program: Program, running: bool) -> float:
    program.process.send_signal(signal.SIGCONT if running else signal.SIGSTOP)
    return monotonic()
