"""The real process, simulated readers on ptys, a real Mosquitto and a subscriber."""

import itertools
import time
from contextlib import ExitStack

from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from tests.support.broker import Mosquitto
from tests.support.observer import Observer
from tests.support.process import Process, run_cli, to_toml
from tests.support.relay import Relay
from tests.support.setups import setup_named

EVERYTHING = ["read", "write", "lock", "control", "admin"]


def uid_of(tag):
    return tag.uid.hex().upper()


def code_of(result):
    """The error code, or "ok"."""
    return result["error"]["code"] if result["status"] == "error" else result["status"]


class Rig:
    """Add readers, change `config`, then `start`. The `rig` fixture closes it."""

    def __init__(self, folder, gateway="hall", broker=None):
        self.folder = folder
        self.root = f"rfid/{gateway}"
        self.cleanup = ExitStack()
        self.broker = broker or self.cleanup.enter_context(Mosquitto(folder))
        self.mqtt = self.observe()
        self.config = {
            "gateway": {"id": gateway, "state_dir": "state"},
            "mqtt": {"port": self.broker.port},
            "readers": {},
        }
        self.config_path = folder / f"{gateway}.toml"
        self.readers = {}
        self.process = None
        self.expects_traceback = False
        self._processes = []

    def observe(self, topic="#", **options):
        """A new subscriber, which gets what is retained."""
        observer = Observer(self.broker.port, topic, explain=lambda: self.log, **options)
        return self.cleanup.enter_context(observer)

    def add(self, setup, name="door", paced=False, **settings):
        """`setup` is a Setup or its id. All is allowed unless `allow` says otherwise."""
        setup = setup_named(setup) if isinstance(setup, str) else setup
        (self.folder / name).mkdir(exist_ok=True)
        simulator = make_reader(setup.driver, Field(), **setup.simulator)
        host = PtyHost(simulator, self.folder / name / setup.link, paced=paced)
        self.cleanup.enter_context(host)
        self.config["readers"][name] = {
            "driver": setup.driver,
            "port": str(host.link),
            "allow": EVERYTHING,
            **setup.settings,
            **settings,
        }
        self.readers[name] = RigReader(self, name, setup, host)
        return self.readers[name]

    def write_config(self):
        self.config_path.write_text(to_toml(self.config))
        return self.config_path

    def start(self, *arguments, wait=True, **options):
        """With `wait`, returns once this process has said that all its readers are online."""
        mark = len(self.mqtt.heard)
        log = self.config_path.with_suffix(f".{len(self._processes)}.log")
        self.process = Process(log, "run", "--config", self.write_config(), *arguments, **options)
        self._processes.append(self.cleanup.enter_context(self.process))
        if wait:
            leaves = [
                "status",
                *(f"{n}/status" for n in self.readers if n in self.config["readers"]),
            ]
            wanted = {(f"{self.root}/{leaf}", "online") for leaf in leaves}
            self.mqtt.wait(lambda: wanted <= {m[:2] for m in self.mqtt.heard[mark:]})
        return self.process

    def run(self, setup, **settings):
        """One reader, online."""
        reader = self.add(setup, **settings)
        self.start()
        return reader

    def gateway(self, command, /, **fields):
        """The result of one of the gateway's own commands, over MQTT."""
        return RigReader(self, "gateway", None, None).command(command, **fields)

    def cli(self, *arguments, **options):
        """Runs a command with this rig's configuration file, as it was last written."""
        return run_cli(*arguments, "--config", self.config_path, **options)

    def reload(self):
        """Applies `config`, and returns what the command printed."""
        self.write_config()
        ran = self.cli("reload")
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def config_elsewhere(self):
        """The file as another machine would have it, which can reach only the broker."""
        path = self.folder / "elsewhere.toml"
        path.write_text(
            to_toml(self.config | {"gateway": self.config["gateway"] | {"state_dir": "x"}})
        )
        return path

    @property
    def state_dir(self):
        return self.folder / "state" / self.config["gateway"]["id"]

    def through_relay(self):
        """Puts a link that can fail between the gateway and the broker, and not before us."""
        relay = self.cleanup.enter_context(Relay(self.broker.port))
        self.config["mqtt"]["port"] = relay.port
        return relay

    @property
    def log(self):
        return "".join(process.output for process in self._processes)

    def close(self):
        self.cleanup.close()
        assert self.expects_traceback or "Traceback" not in self.log, self.log


class RigReader:
    _ids = itertools.count(1)

    def __init__(self, rig, name, setup, host):
        self.rig = rig
        self.setup = setup
        self.host = host
        self.field = host and host.field
        self.root = f"{rig.root}/{name}"

    def put(self, tag=None):
        """Puts in a tag, a chip by name, or the setup's usual chip, so that it is reported."""
        tag = make_tag(tag or self.setup.chips[0]) if tag is None or isinstance(tag, str) else tag
        self.field.add(tag)
        if self.setup.trigger:
            self.setup.trigger(self.host)
        return tag

    def print_ids(self, numbers):
        """Has a `line` reader print an id for each number, and returns the ids."""
        uids = [f"E0040150{number:08X}" for number in numbers]
        self.host.inject("".join(f"{uid}\r\n" for uid in uids).encode())
        return uids

    def present(self, tag=None):
        """As `put`, and waits for the arrival."""
        before = len(self.events())
        tag = self.put(tag)
        self.wait(lambda: ("arrived", uid_of(tag)) in self.story()[before:])
        return tag

    def take(self, tag):
        """Takes a tag away, and waits for the departure where there is one."""
        before = len(self.events())
        self.field.remove(tag)
        if self.setup.departs:
            self.wait(lambda: ("departed", uid_of(tag)) in self.story()[before:])

    def wait(self, condition, **options):
        return self.rig.mqtt.wait(condition, **options)

    def heard(self, leaf):
        return self.rig.mqtt.on(f"{self.root}/{leaf}")

    def latest(self, leaf):
        """The last payload on a topic: text for `status`, else JSON. None before the first."""
        message = self.rig.mqtt.latest(f"{self.root}/{leaf}")
        return message and (message.text if leaf == "status" else message.json)

    def wait_status(self, status):
        self.wait(lambda: self.latest("status") == status)

    def events(self, leaf="event"):
        return [message.json for message in self.heard(leaf)]

    def story(self, leaf="event"):
        return [(e["event_type"], e.get("uid", e["tag_id"])) for e in self.events(leaf)]

    def scans(self):
        return [message.text for message in self.heard("scan")]

    def send(self, command, /, **fields):
        """Publishes a request, and returns its id."""
        fields.setdefault("id", f"request-{next(self._ids)}")
        self.rig.mqtt.publish(f"{self.root}/command/{command}", fields)
        return fields["id"]

    def results(self, request_id):
        return [m.json for m in self.heard("result") if m.json.get("id") == request_id]

    def result(self, request_id, **options):
        return self.wait(lambda: self.results(request_id), **options)[0]

    def command(self, command, /, **fields):
        return self.result(self.send(command, **fields))

    def barrier(self):
        """Returns once the gateway has taken all earlier requests, and we have all it has said."""
        self.command("cancel", target="nothing")

    def stays_quiet(self, seconds=1.2):
        """Fails if an event or a scan comes. Absence has no condition to wait on."""
        before = self.story(), self.scans()
        time.sleep(seconds)
        self.barrier()
        assert (self.story(), self.scans()[: len(before[1])]) == before
        arrivals = [kind for kind, _ in self.story() if kind == "arrived"]
        assert len(self.scans()) <= len(arrivals)
