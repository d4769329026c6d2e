"""A gateway on the shared broker, and what Home Assistant makes of it."""

from tests.support.rig import Rig

# An NTAG213 from page 4 on, as the Android app writes it, with the id left open.
_URL, _APP = b"\x02home-assistant.io/tag/", b"io.homeassistant.companion.android"


def write_as_the_phone_app(tag, tag_id):
    url = _URL + tag_id.encode()
    message = b"\x91\x01%cU%b\x54\x0f%candroid.com:pkg%b" % (len(url), url, len(_APP), _APP)
    content = b"\x03%c%b\xfe" % (len(message), message)
    tag.memory[16 : 16 + len(content)] = content
    return tag


def dashed(tag):
    return tag.uid.hex("-").upper()


def probe(label, **data):
    """An action that shows in a dump's `probe`."""
    return [{"event": "probe", "event_data": {"label": label, **data}}]


def using(blueprint, **inputs):
    return {"use_blueprint": {"path": f"{blueprint}.yaml", "input": inputs}}


def labels(dump):
    return [fired["label"] for fired in dump["probe"]]


def scanned(dump):
    return [scan["tag_id"] for scan in dump["tag_scanned"]]


def restart_broker(home):
    mark = len(home.mqtt.heard)
    home.broker.stop()
    home.broker.start()
    home.mqtt.publish("observer", "is back", retain=True)
    home.mqtt.wait(lambda: "observer" in [message.topic for message in home.mqtt.heard[mark:]])


class Home(Rig):
    def __init__(self, folder, gateway, broker, ha):
        super().__init__(folder, gateway, broker)
        self.ha = ha
        self.id = f"rfid-{gateway}"

    def start(self, *arguments, wait=True, **options):
        process = super().start(*arguments, wait=wait, **options)
        if wait:
            self.wait_ready()
        return process

    def restart(self, **options):
        assert self.process.stop() == 0
        self.start(**options)

    def close(self):
        """Takes its devices out of Home Assistant, which would else grow slower with each test."""
        if self.process:
            self.process.kill()
        try:
            self.ha.settle()
            for device in sorted(self.devices(self.ha.dump()), reverse=True):
                self.mqtt.publish(_config_topic(device), "", retain=True)
            self.ha.wait(lambda dump: not self.devices(dump))
        finally:
            super().close()

    def wait_ready(self):
        """Home Assistant has every entity that is announced, and listens to each."""

        def has_all(dump):
            names = [*self.config["readers"], *(f"door--{d}" for d in self.config.get("doors", ()))]
            devices = (self.id, *(f"{self.id}-{name}" for name in names))
            configs = [self.mqtt.latest(_config_topic(device)).json for device in devices]
            wanted = {each.get("unique_id") for c in configs for each in c["components"].values()}
            return wanted - {None} <= _unique_ids(dump)

        self.ha.settle()
        self.ha.wait(has_all)
        self.ha.settle()

    def sensor_of(self, tag_name):
        return f"binary_sensor.rfid_gateway_{self.config['gateway']['id']}_{tag_name}"

    def device(self, reader=None, dump=None):
        identifier = f"{self.id}-{reader}" if reader else self.id
        return (dump or self.ha.dump())["devices"][identifier]

    def states(self, reader=None):
        """Of all the entities on a device."""
        dump = self.ha.dump()
        device, entities = self.device(reader, dump)["id"], dump["entities"]
        return {name: e["state"] for name, e in entities.items() if e["device_id"] == device}

    def devices(self, dump):
        return {name for name in dump["devices"] if f"{name}-".startswith(f"{self.id}-")}

    def quiet_dump(self, reader):
        """A dump, once Home Assistant has had all that the gateway has said so far."""
        reader.barrier()
        self.ha.settle()
        return self.ha.dump()

    def trigger(self, reader, kind):
        """An automation on a device trigger, which fires a probe with its kind."""
        where = {"domain": "mqtt", "device_id": self.device(reader)["id"]}
        return {
            "triggers": [{"trigger": "device", **where, "type": kind, "subtype": "tag"}],
            "actions": probe(kind, uid="{{ 'uid ' ~ trigger.payload_json.get('uid') }}"),
            "mode": "queued",
        }

    def every_trigger(self, reader):
        """Automations on all that a tag can set off at a reader."""
        scan = {"trigger": "event", "event_type": "tag_scanned"}
        unavailable = ["unavailable"]
        event = {"trigger": "state", "entity_id": f"event.{reader}_tag"}
        event |= {"not_from": unavailable, "not_to": unavailable}
        return [
            self.trigger(reader, "arrived"),
            self.trigger(reader, "departed"),
            {"triggers": [scan], "actions": probe("scan"), "mode": "queued"},
            {"triggers": [event], "actions": probe("event"), "mode": "queued"},
        ]


def _config_topic(device):
    return f"homeassistant/device/{device}/config"


def _unique_ids(dump):
    return {
        entity["unique_id"] for entity in dump["entities"].values() if entity["state"] is not None
    }
