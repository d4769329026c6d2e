"""The gateway's processes, one after another, and what their logs say."""

import json
import os
import queue
import re
import signal
import subprocess
import threading
from datetime import datetime
from pathlib import Path
from time import time
from typing import IO, Any

from benchmarks import local
from benchmarks.chaos.ledger import PATIENCE_S, Ledger, Life, Logged, Spell, Usage
from benchmarks.chaos.subscriber import GATEWAY
from tests.support.process import COMMAND, environment, unit_environment

_EVENT_TYPES = ("arrived", "already_present", "departed")
_START_S = 3 * PATIENCE_S


class Gateway:
    def __init__(self, config: Path, ledger: Ledger) -> None:
        self.news = {reader: threading.Event() for reader in ledger.readers}
        self.running = threading.Event()
        self._config = config
        self._ledger = ledger
        self._downtime: list[Spell] = []
        self._last_line_at = 0.0
        self._reloaded: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def start(self) -> None:
        if not self._downtime:
            self._begin_downtime()
        self._ledger.lives.append(Life(time()))
        self._ledger.usage = []
        self._process = subprocess.Popen(
            [COMMAND, "run", "--config", self._config],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=environment(**unit_environment()),
            text=True,
        )
        self._follower = threading.Thread(target=self._follow, args=[self._process.stderr])
        self._follower.start()
        if not self.running.wait(_START_S):
            raise TimeoutError("the gateway does not start; see gateway.log")
        for spell in self._downtime:
            spell.healed = time()
        self._downtime = []

    def stop(self, kill: bool) -> None:
        self._begin_downtime()
        self.running.clear()
        self.check()
        self._process.kill() if kill else self._process.terminate()
        life = self._ledger.lives[-1]
        life.ended, life.killed = time(), kill
        if self._process.wait(_START_S) and not kill:
            self._ledger.crashes.append(f"SIGTERM gave status {self._process.returncode}")
        self._follower.join()
        life.ended = max(life.ended, self._last_line_at) if kill else time()

    def reload(self) -> bool:
        """Whether it took the file."""
        self._reloaded = queue.SimpleQueue()
        self._process.send_signal(signal.SIGHUP)
        try:
            return self._reloaded.get(timeout=PATIENCE_S)
        except queue.Empty:
            raise TimeoutError("the gateway does not reload; see gateway.log") from None

    def ask(self, command: str, **fields: Any) -> Any:
        return local.ask(self._config.with_name("state") / GATEWAY, command, **fields)

    def close(self) -> None:
        if self._ledger.lives:
            self._process.kill()
            self._process.wait()
            self._follower.join()

    def measure(self, events: int) -> None:
        folder = Path(f"/proc/{self._process.pid}")
        status = dict(re.findall(r"(\w+):\s+(\d+)", (folder / "status").read_text()))
        size = int(status["RssAnon"]) + int(status["VmSwap"])
        descriptors = len(os.listdir(folder / "fd"))
        self._ledger.usage.append(Usage(events, size, descriptors, int(status["Threads"])))

    def check(self) -> None:
        if (status := self._process.poll()) is not None:
            raise ChildProcessError(f"the gateway ended with status {status}; see gateway.log")

    def _begin_downtime(self) -> None:
        self._downtime = [Spell("restart", time()) for _ in self._ledger.readers]
        for reader, spell in zip(self._ledger.readers, self._downtime, strict=True):
            self._ledger.reader_spells[reader].append(spell)

    def _follow(self, lines: IO[str]) -> None:
        with self._config.with_name("gateway.log").open("a") as log, lines:
            for line in lines:
                log.write(line)
                self._read(line)

    def _read(self, line: str) -> None:
        entry = json.loads(line) if line.startswith("{") else {"exception": line}
        if "exception" in entry:
            self._ledger.crashes.append(entry["exception"])
            return
        self._last_line_at = at = datetime.fromisoformat(entry["time"]).timestamp()
        if entry["event"] in _EVENT_TYPES:
            key = entry["reader"], entry["tag_id"]
            logged = self._ledger.logged
            logged[key] = [*logged.get(key, ()), Logged(entry["event"], at)]
            self.news[entry["reader"]].set()
        elif " publishes under " in entry["event"]:
            self.running.set()
        elif entry["event"].startswith(("reloaded: ", "not reloaded: ")):
            self._reloaded.put(entry["event"].startswith("reloaded"))
