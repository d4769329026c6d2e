"""One run of the real service, with every driver, and all that a program on the broker sees."""

import hashlib
import json
import re
import socket
from pathlib import Path

from gateway.sim.readers.gis import structure
from gateway.sim.tags import make_tag
from tests.release.discovery import discovered
from tests.release.pins import as_set
from tests.support.process import run_cli
from tests.support.rig import EVERYTHING, RigReader, code_of, uid_of
from tests.support.setups.gis import ON_CHANGE, reader_mode

SLIX, NTAG, CLASSIC = "E00401500752EEC5", "04A1B2C3D4E5F6", "A1B2C3D4"
EPC, FOB = "300833B2DDD9014000000001", "0100870DE4"
NAMES = {SLIX: "Blue fob", "Pallet 7/B": "A text"}
RECORDS = [
    {"type": "text", "text": "Hello"},
    {"type": "uri", "uri": "https://a.io"},
    {"type": "a.io:x", "data": "00FF"},
]
# By the reader's name: its setup, and the tag that visits it.
READERS = {
    "puk": ("puk", "icode-slix", SLIX),
    "button": ("puk-button", "icode-slix", "E004015000000001"),
    "ppt8800": ("ppt8800", "em4100", FOB),
    "gis": ("gis", "icode-slix", "E004015000000002"),
    "gis_reader": ("gis-resending", "icode-slix", "E004015000000003"),
    "skyetek": ("skyetek", "higgs-3", EPC),
    "tm001": ("tm001-2013", "icode-slix", "E004015000000004"),
    "pn532": ("pn532", "ntag213", NTAG),
    "rdm6300": ("rdm6300", "em4100", FOB),
    "line": ("line", "icode-slix", "E004015000000005"),
}
# Readers that are not plugged in. They check a request, and then answer `reader_offline`.
UNPLUGGED = {"all": EVERYTHING, "none": [], "admin_lock": ["admin", "lock"]} | {
    permission: [permission] for permission in EVERYTHING
}
# Only the type of these is pinned: they differ between runs, or are words for people.
VARYING = {
    *("event_id", "instance", "version", "duration_s", "rssi", "model", "firmware", "serial"),
    *("message", "error", "last_error", "outbox_error"),
    *("events", "late", "dropped", "reconnects", "outbox", "noise", "errors", "disconnects"),
}
GROWING = ("commands", "families", "readers")


def shape(value, key=None):
    """A payload as it is pinned."""
    if isinstance(value, dict):
        return {name: shape(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return as_set(value) if key in GROWING else [shape(item) for item in value]
    if key == "time":
        return re.sub(r"\d", "0", value)
    if key in VARYING:
        return {str: "<text>", int: "<number>", float: "<number>"}[type(value)]
    return value


def retained_on(rig):
    """The messages that a new subscriber gets, by topic."""
    with rig.observe() as late:
        late.publish("end", "")  # the broker sends it after all that is retained
        late.wait(lambda: late.on("end"))
        return {message.topic: message for message in late.heard if message.retained}


def texts(messages):
    return {topic: message.text for topic, message in messages.items()}


class Session:
    def __init__(self, rig):
        self.rig = rig
        self.results = {}
        for name, (setup, _, _) in READERS.items():
            rig.add(setup, name)
        rig.add("line", "barcode", format="text")
        half_a_uid = {"parameters": structure(0, characters=8, valid_bytes=4)}
        rig.add(reader_mode("partial", ON_CHANGE | half_a_uid), "partial")
        for name, allow in UNPLUGGED.items():
            port = rig.folder / f"no-{name}"
            rig.config["readers"][name] = {"driver": "gis", "port": port, "allow": allow}
        rig.config["readers"]["puk"]["name"] = "Front desk"
        rig.config["tags"] = NAMES
        rig.readers["tm001"].field.add(make_tag("icode-slix", "E004015000000006"))
        rig.start()

    def answers(self, requests):
        """The code for each request, which is written as "reader command fields"."""
        mqtt, codes = self.rig.mqtt, {}
        for request in requests:
            reader, command, fields = request.split(" ", 2)
            mark, root = len(mqtt.heard), f"{self.rig.root}/{reader}"
            mqtt.publish(f"{root}/command/{command}", fields)

            def results(mark=mark, root=root):
                return [m for m in mqtt.heard[mark:] if m.topic == f"{root}/result"]

            codes[request] = code_of(mqtt.wait(results)[0].json)
        return codes

    def observe(self):
        """Plays the whole session, which ends the service."""
        rig = self.rig
        tags = {
            name: rig.readers[name].present(make_tag(chip, uid))
            for name, (_, chip, uid) in READERS.items()
        }
        retained = self._settled()
        for name in READERS:
            rig.readers[name].field.remove(tags[name])
        for name in READERS:
            if (reader := rig.readers[name]).setup.departs:
                reader.wait(lambda reader=reader: reader.story()[-1][0] == "departed")
        self._rarer_events()
        events = {
            name: [shape(event) for event in reader.events()]
            for name, reader in rig.readers.items()
        }
        scans = {name: reader.scans() for name, reader in rig.readers.items()}
        self._commands()
        self._entity_commands()
        self._errors()
        sent = self._send()
        rig.process.kill()
        rig.mqtt.wait(lambda: rig.mqtt.latest(f"{rig.root}/status").text == "offline")
        return {
            "topics": self._topics() | {"client id": self._client_id()},
            "retained": self._payloads(retained),
            "events": {"events": events, "scans": scans},
            "results": self.results | sent,
            "home_assistant": discovered(texts(retained)),
        }

    def _settled(self):
        """What is retained, once the topics that follow an event a little later have done so."""
        rig = self.rig
        for name, (_, _, uid) in READERS.items():
            reader = rig.readers[name]
            for leaf in ("last_tag", "tags") if reader.setup.departs else ("last_tag",):
                reader.wait(lambda r=reader, leaf=leaf, uid=uid: uid in str(r.latest(leaf)))
        rig.mqtt.wait(lambda: any(SLIX in m.topic and "Front" in m.text for m in rig.mqtt.heard))
        unplugged = RigReader(rig, "none", None, rig.readers["puk"].host)
        unplugged.wait(lambda: "no-none" in str(unplugged.latest("info")))
        return retained_on(rig)

    def _payloads(self, retained):
        """Of the unplugged readers, one will do."""
        return {
            topic: shape(message.json) if message.text.startswith("{") else message.text
            for topic, message in retained.items()
            if topic.startswith("rfid/") and topic.split("/")[2] not in UNPLUGGED.keys() - {"none"}
        }

    def _rarer_events(self):
        barcode, partial, pn532 = (self.rig.readers[n] for n in ("barcode", "partial", "pn532"))
        barcode.host.inject(b"Pallet 7/B\r\n")
        partial.put(make_tag("icode-slix", "E004015000000008"))
        tag = make_tag("ntag213", "04000000000001")
        request = pn532.send("write_ndef", uid=uid_of(tag), tag_id="hall", wait_s=30)
        pn532.barrier()
        pn532.present(tag)  # silently, since it comes to be written
        pn532.result(request)
        pn532.take(tag)
        pn532.take(pn532.present(tag))
        pn532.take(pn532.present(make_tag("iso14443-4a", "08A1B2C3")))  # a phone's random UID
        barcode.wait(lambda: barcode.scans() and partial.scans())

    def _ask(self, label, reader, command, /, **fields):
        self.results[label] = shape(reader.command(command, id=label, **fields))

    def _commands(self):
        gis, skyetek, pn532 = (self.rig.readers[name] for name in ("gis", "skyetek", "pn532"))

        def run(reader, tag, *requests):
            reader.present(tag)
            for command, fields in requests:
                self._ask(f"{command} on {tag.chip}", reader, command, uid=uid_of(tag), **fields)
            reader.field.remove(tag)

        run(
            gis,
            make_tag("icode-slix", SLIX),
            ("inventory", {}),
            ("info", {}),
            ("write", {"block": 3, "data": "CAFE0001"}),
            ("lock", {"block": 3}),
            ("read", {"block": 2, "count": 2}),
            ("write_afi", {"afi": 7}),
            ("write_dsfid", {"dsfid": 9}),
            ("lock_afi", {}),
            ("lock_dsfid", {}),
        )
        run(
            pn532,
            make_tag("ntag213", NTAG),
            ("info", {}),
            ("write_ndef", {"records": RECORDS}),
            ("read_ndef", {}),
            ("read", {}),
            ("lock_ndef", {}),
        )
        run(
            pn532,
            make_tag("mifare-classic-1k", CLASSIC),
            ("info", {}),
            ("write_value", {"block": 8, "value": 10}),
            ("change_value", {"block": 8, "amount": -3}),
            ("read_value", {"block": 8}),
        )
        run(pn532, make_tag("iso14443-4a", "04000000000002"), ("apdu", {"data": "00A4040000"}))
        run(
            skyetek,
            make_tag("higgs-3", EPC),
            ("info", {}),
            ("read", {"bank": "epc", "block": 2, "count": 6}),
            ("write_identity", {"data": EPC[:-1] + "2"}),
        )
        self._ask("output", gis, "output", name="relay", pulse_s=0.1)
        for command in ("pause", "resume", "cancel"):
            self._ask(command, gis, command)

    def _entity_commands(self):
        """The topics that only Home Assistant's entities command."""
        reader = self.rig.readers["pn532"]
        tag = reader.present(make_tag("ntag213", "04000000000003"))
        reader.wait(lambda: reader.latest("tags")["count"] == 1)
        for command, fields, last in (
            ("write_tag_id", {}, "write_ndef"),
            ("write_url", {"value": "a.io"}, "write_ndef"),
            ("write_text", {"value": "Hello"}, "write_ndef"),
            ("pause", {"on": True}, "pause"),
            ("pause", {"on": False}, "resume"),
        ):
            mark = len(reader.events("result"))
            self.rig.mqtt.publish(f"{reader.root}/command/homeassistant/{command}", fields)

            def results(mark=mark, last=last):
                return [r for r in reader.events("result")[mark:] if r["command"] == last]

            self.results[f"homeassistant/{command} {json.dumps(fields)}"] = reader.wait(results)[0]
        self._ask("what the text entity wrote", reader, "read_ndef")
        reader.field.remove(tag)

    def _errors(self):
        rig, gis, pn532 = self.rig, self.rig.readers["gis"], self.rig.readers["pn532"]
        self._ask("bad_request", gis, "read", blok=1)
        self._ask("unknown_command", gis, "raed")
        self._ask("no_tag", gis, "read")
        for label, name in (
            ("unknown_reader", "nobody"),
            ("not_allowed", "none"),
            ("reader_offline", "all"),
        ):
            self._ask(label, RigReader(rig, name, None, gis.host), "read")
        self.results["too_large"] = [*self.answers([f"gis read {' ' * 70_000}"]).values()]
        rig.mqtt.publish(f"{rig.root}/nobody/command/read", {"id": "retained"}, retain=True)
        self.results["retained"] = shape(
            RigReader(rig, "nobody", None, gis.host).result("retained")
        )

        waiting = [gis.send("read", wait_s=30, id=number) for number in range(64)]
        self._ask("busy", gis, "read")
        self._ask("cancel all", gis, "cancel")
        self.results["cancelled"] = shape(gis.result(waiting[0]))

        tag = gis.present(make_tag("icode-slix", "E004015000000007"))
        tag.locked.add(1)
        self._ask("locked", gis, "write", block=1, data="00000001")
        self._ask("out_of_range", gis, "read", block=200)
        self._ask("unsupported", gis, "read_value", block=1)
        tag.ignore_writes = True
        self._ask("verify_failed", gis, "write", block=2, data="00000001")
        tag.ignore_writes, tag.leave_after_writes = False, 1
        self._ask("tag_lost", gis, "write", block=4, data="01" * 12)
        gis.present("icode-slix")
        gis.present("icode-slix")
        self._ask("several_tags", gis, "read")

        pn532.present(make_tag("mifare-classic-1k", "A1B2C3D5"))
        self._ask("protected", pn532, "write", block=0, data="00" * 16)
        self._ask("auth_failed", pn532, "read", block=4, key="010203040506")
        gis.host.mute = True
        self._ask("reader_error", gis, "output", name="relay")

    def _send(self):
        found = {}
        for command in ("cancel", "read"):
            arguments = ("pn532", command, "id=7", "--json", "--config", self.rig.config_path)
            done = run_cli("send", *arguments, *["block=999"] * (command == "read"))
            found[f"send {command} --json"] = {
                "exit status": done.returncode,
                "output": shape(json.loads(done.stdout)),
            }
        return found

    def _topics(self):
        """How each kind of topic is published. The service is dead, so `status` is its will."""
        retained, found = retained_on(self.rig), {}
        for message in self.rig.mqtt.heard:
            if message.topic.startswith("rfid/") and "/command/" not in message.topic:
                kind = re.sub(r"^rfid/hall/(?!homeassistant/)\w+/", "rfid/hall/+/", message.topic)
                way = f"QoS {message.qos}, {'' if message.topic in retained else 'not '}retained"
                found.setdefault(kind, set()).add(way)
        return {kind: sorted(ways) for kind, ways in found.items()}

    def _client_id(self):
        """A broker's access list may name it, so the whole of it has to stay."""
        machine_id = Path("/etc/machine-id")
        machine = socket.gethostname() + (machine_id.read_text() if machine_id.exists() else "")
        digest = hashlib.sha256(f"{machine} rfid/hall".encode()).hexdigest()[:8]
        clients = re.findall(r" as (\S+) \(p", self.rig.broker.log.read_text())
        return as_set(client.replace(digest, "<digest>") for client in clients if digest in client)
