"""What goes wrong with a reader. Each fault surrounds something else, and is over on exit."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from random import Random
from time import sleep

from benchmarks.chaos.ledger import LATEST_REPLY_S
from gateway.sim.faults import Fault, RequestTest
from gateway.sim.host import PtyHost

Struck = Callable[[], bool]  # whether the fault met anything, asked afterwards
_REPLY_S = 0.3  # how long damage waits for a reply to strike


@contextmanager
def _unplug(host: PtyHost, random: Random) -> Iterator[Struck]:
    """It returns as another pts."""
    host.unplug()
    yield lambda: True
    sleep(random.uniform(0, 1.5))
    host.plug()


@contextmanager
def _mute(host: PtyHost, random: Random) -> Iterator[Struck]:
    host.mute = True
    yield lambda: True
    sleep(random.uniform(0.1, 4))
    host.mute = False


@contextmanager
def _reboot(host: PtyHost, random: Random) -> Iterator[Struck]:
    yield lambda: True
    sleep(random.uniform(0, 0.05))
    host.reboot()


@contextmanager
def _noise(host: PtyHost, random: Random) -> Iterator[Struck]:
    host.inject(random.randbytes(random.randint(1, 40)))
    yield lambda: True
    for _ in range(random.randrange(5)):
        sleep(random.uniform(0, 0.1))
        host.inject(random.randbytes(random.randint(1, 40)))


@contextmanager
def _damage(
    arm: Callable[[PtyHost, Random, RequestTest], Fault], host: PtyHost, random: Random
) -> Iterator[Struck]:
    """Strikes one of the next few replies, so that it reaches into a command."""
    spared = random.choice((0, 0, random.randrange(12)))

    def is_its_turn(request: bytes) -> bool:
        nonlocal spared
        spared -= 1
        return spared == -1

    fault = arm(host, random, is_its_turn)
    yield fault.struck.is_set
    fault.struck.wait(_REPLY_S)
    with host.field.lock:
        spared = -1
    if fault.struck.is_set():
        sleep(fault.delay)


def _corrupt(host: PtyHost, random: Random, when: RequestTest) -> Fault:
    return host.corrupt_reply(when, index=random.randrange(1000))


def _cut(host: PtyHost, random: Random, when: RequestTest) -> Fault:
    return host.cut_reply(when, keep=random.choice((None, -1, random.randrange(20))))


def _delay(host: PtyHost, random: Random, when: RequestTest) -> Fault:
    return host.delay_reply(random.uniform(0.2, LATEST_REPLY_S), when)


REPLY_FAULTS = {"corrupt reply": _corrupt, "cut reply": _cut, "late reply": _delay}
FAULTS: dict[str, Callable[[PtyHost, Random], AbstractContextManager[Struck]]] = {
    "unplug": _unplug,
    "mute": _mute,
    "reboot": _reboot,
    "noise": _noise,
    **{name: partial(_damage, arm) for name, arm in REPLY_FAULTS.items()},
}
