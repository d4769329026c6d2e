"""One measurement's folder, broker, simulators and programs."""

import getpass
import multiprocessing
import select
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from benchmarks.speed.fewest.model import SIMULATOR_OPTIONS
from benchmarks.speed.rig.bank import Bank, run_on_bank
from benchmarks.speed.rig.installing import SERVICE
from benchmarks.speed.rig.program import PATIENCE_S, Program, free_port, wait_for_listener
from benchmarks.speed.rig.subscriber import Subscriber
from tests.support.process import to_toml

P = ParamSpec("P")
T = TypeVar("T")
Settings = dict[str, object]
Tables = Mapping[str, Mapping[str, object]]  # of the configuration, besides the readers

GATEWAY = "bench"
ROOT = f"rfid/{GATEWAY}"
PRINTER_BAUD = 115200
COMMAND = SERVICE / "bin/rfid-gateway"
_NO_TABLES: Tables = {}


class Rig:
    def __init__(self, with_broker: bool = True) -> None:
        self.broker_port = free_port()
        self._with_broker = with_broker
        self._programs: list[Program] = []
        self._subscribers: list[Subscriber] = []

    def __enter__(self) -> Self:
        with ExitStack() as self._cleanup:
            folder = tempfile.TemporaryDirectory(prefix="rfid-bench-")
            self.folder = Path(self._cleanup.enter_context(folder))
            bank = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            self._bank = self._cleanup.enter_context(bank)
            if self._with_broker:
                self.start_broker()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        with self._cleanup:
            if isinstance(error, Exception):
                error.add_note("\n".join(program.last_words for program in self._programs))

    def start_broker(self, options: str = "") -> None:
        config = self.write(
            "mosquitto.conf",
            f"user {getpass.getuser()}\nlistener {self.broker_port} 127.0.0.1\n"
            f"allow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 0\n{options}\n",
        )
        self._broker = self.run("mosquitto", ["mosquitto", "-c", config])
        wait_for_listener(self.broker_port)

    def stop_broker(self) -> None:
        """Its subscribers hear nothing more."""
        self._subscribers.clear()
        self._broker.stop()

    def write(self, name: str, text: str) -> Path:
        (self.folder / name).write_text(text)
        return self.folder / name

    def run(self, name: str, command: Sequence[str | Path], is_heard: bool = True) -> Program:
        program = Program(command, self.folder / f"{name}.{len(self._programs)}.log", is_heard)
        self._cleanup.callback(program.kill)
        self._programs.append(program)
        return program

    def add_reader(self, name: str, driver: str, paced: bool = True, **options: Any) -> Settings:
        """Starts a simulator, and returns the settings that reach it."""
        link = self.folder / name
        self.ask(Bank.add, link, driver, paced, SIMULATOR_OPTIONS.get(driver, {}) | options)
        return {"driver": driver, "port": str(link)}

    def add_printer(self, name: str) -> Settings:
        """One of many fast `line` readers. Full simulators would take half a core."""
        link = self.folder / name
        self.ask(Bank.add_printer, link, PRINTER_BAUD)
        return {"driver": "line", "port": str(link), "baud": PRINTER_BAUD}

    def state_dir(self, gateway: str = GATEWAY) -> Path:
        return self.folder / "state" / gateway

    def configure(
        self, readers: Mapping[str, Settings], gateway: str = GATEWAY, tables: Tables = _NO_TABLES
    ) -> Path:
        config = {
            **tables,
            "gateway": {"id": gateway, "state_dir": "state"},
            "mqtt": {"port": self.broker_port, **tables.get("mqtt", {})},
            "readers": dict(readers),
        }
        return self.write(f"{gateway}.toml", to_toml(config))

    def launch_gateway(
        self,
        readers: Mapping[str, Settings],
        gateway: str = GATEWAY,
        tables: Tables = _NO_TABLES,
        is_heard: bool = True,
    ) -> Program:
        config = self.configure(readers, gateway, tables)
        return self.run(gateway, [COMMAND, "run", "--config", config], is_heard)

    def start_gateway(
        self,
        readers: Mapping[str, Settings],
        gateway: str = GATEWAY,
        tables: Tables = _NO_TABLES,
        is_heard: bool = True,
    ) -> tuple[Program, float]:
        """Returns once all its readers are online, with the seconds that this took."""
        statuses = self.subscribe(f"rfid/{gateway}/+/status")
        program = self.launch_gateway(readers, gateway, tables, is_heard)

        def online() -> dict[str, float]:
            return {m.topic: m.at for m in statuses.messages if m.payload == b"online"}

        self.wait(lambda: len(online()) == len(readers))
        return program, max(online().values()) - program.started_at

    def begin(
        self, method: Callable[Concatenate[Bank, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> Future[T]:
        """Starts a method of `Bank` in the simulators' process."""
        return self._bank.submit(partial(run_on_bank, method, *args, **kwargs))

    def ask(
        self, method: Callable[Concatenate[Bank, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """As `begin`, and receives messages until it has returned."""
        future = self.begin(method, *args, **kwargs)
        while not future.done():
            self._receive(0.005)
        return future.result()

    def subscribe(self, topic_filter: str) -> Subscriber:
        subscriber = Subscriber(self.broker_port, topic_filter)
        self._cleanup.callback(subscriber.close)
        self._subscribers.append(subscriber)
        self.wait(lambda: subscriber.subscribed)
        return subscriber

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self._subscribers.remove(subscriber)
        subscriber.close()

    def receive(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """False if the time ran out first."""
        deadline = monotonic() + seconds
        while not until():
            if (left := deadline - monotonic()) <= 0:
                return False
            self._receive(left)
        return True

    def wait(self, for_messages: Callable[[], bool]) -> None:
        if not self.receive(PATIENCE_S, for_messages):
            raise TimeoutError("an expected message did not come")

    def wait_for(self, subscriber: Subscriber, count: int) -> None:
        self.wait(lambda: len(subscriber.messages) >= count)

    def _receive(self, timeout: float) -> None:
        for subscriber in select.select(self._subscribers, [], [], timeout)[0]:
            subscriber.read()
