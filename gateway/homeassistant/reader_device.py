"""A reader's device: the entities that it can serve, and that `allow` permits."""

from gateway.basics.permissions import Permission
from gateway.basics.text import to_json
from gateway.homeassistant import shorthands
from gateway.homeassistant.devices import (
    LONGEST_STATE,
    Component,
    Config,
    Devices,
    attributes,
    connected,
    counter,
    device_trigger,
    entity,
    last_error,
    needs,
    shows,
    shows_flag,
    while_true,
)
from gateway.homeassistant.profile import Profile
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType

Components = dict[str, Component]

WRITE_STATUS = "write_status"
BEEP_S = 0.2
_PRESENT, _OUTPUT, _INPUT = "present", "output-", "input-"
_OUTPUTS = {  # the device page sorts by name
    "relay": ("Relay", "mdi:electric-switch"),
    "buzzer": ("Buzzer", "mdi:bullhorn-outline"),
    "led": ("LED", "mdi:led-on"),
    "led_red": ("LED red", "mdi:led-on"),
    "led_green": ("LED green", "mdi:led-on"),
    "led_yellow": ("LED yellow", "mdi:led-on"),
}


class ReaderDevice:
    def __init__(self, devices: Devices, reader: str, settings: ReaderSettings) -> None:
        self.topic = devices.topic(reader)
        self._devices = devices
        self._reader = reader
        self._settings = settings
        self._online = (devices.topics.status, self._of("status"))

    def config(self, profile: Profile) -> Config:
        allow = self._settings.allow
        served = self._scanning(profile) | self._inputs(profile)
        if profile.writes_ndef and Permission.WRITE in allow:
            served |= self._writing()
        if Permission.CONTROL in allow:
            served |= self._pause() | self._outputs(profile)
        components = {
            **self._triggers(profile),
            **{key: needs(*self._online) | component for key, component in served.items()},
            **self._diagnostics(),
        }
        device = {
            "name": self._settings.name,
            "manufacturer": profile.manufacturer,
            "model": profile.model,
            "sw_version": profile.firmware,
            "serial_number": profile.serial,
            "via_device": self._devices.id(None),
        }
        return self._devices.config(self._reader, device, components)

    def _of(self, leaf: str) -> str:
        return self._devices.topics.of(self._reader, leaf)

    def _command(self, name: str) -> Component:
        return {"command_topic": self._devices.topics.command(self._reader, name)}

    def _triggers(self, profile: Profile) -> Components:
        components: Components = {
            kind: device_trigger(self._of("event"), kind, "tag") for kind in _movements(profile)
        }
        if self._settings.scan != "none":
            components["scanner"] = {"platform": "tag", "topic": self._of("scan")}
        return components

    def _scanning(self, profile: Profile) -> Components:
        kinds, tags, last_tag = _movements(profile), self._of("tags"), self._of("last_tag")
        # Any event here can start an automation, so neither a restart nor a write may make one.
        is_movement = f"value_json.event_type in {kinds} and not value_json.get('silent')"
        components = {
            "event": entity("event", "Tag", "mdi:nfc-tap", event_types=kinds)
            | shows(self._of("event"), f"value if {is_movement} else ''"),
            "last_tag": entity("sensor", "Last tag", "mdi:tag-outline")
            | shows(last_tag, f"value_json.get('name', value_json.tag_id)[:{LONGEST_STATE}]")
            | attributes(last_tag),
        }
        if profile.tells_removal:
            # The list of tags stands still during a pause.
            watching = needs(*self._online, while_true(self._of("state"), "not value_json.paused"))
            components[_PRESENT] = (
                entity("binary_sensor", "Tag present", "mdi:nfc-variant")
                | shows(tags, "'ON' if value_json.count else 'OFF'")
                | watching
            )
            components["count"] = (
                entity("sensor", "Tag count", "mdi:tag-multiple-outline", state_class="measurement")
                | shows(tags, "value_json.count")
                | watching
            )
        return components

    def _writing(self) -> Components:
        status = self._devices.state(self._reader, WRITE_STATUS)

        def box(name: str, icon: str, shorthand: str, key: str) -> Component:
            return (
                entity("text", name, icon, command_template="{{ {'value': value} | to_json }}")
                | self._command(shorthand)
                | shows(status, f"value_json.boxes.get('{key}', '')")
            )

        return {
            "write_text": box("Write text", "mdi:text-short", shorthands.WRITE_TEXT, "text"),
            "write_url": box("Write URL", "mdi:link-variant", shorthands.WRITE_URL, "uri"),
            "write_tag_id": entity("button", "Write new tag ID", "mdi:tag-plus-outline")
            | {"payload_press": "{}"}
            | self._command(shorthands.WRITE_TAG_ID),
            "cancel": entity("button", "Cancel write", "mdi:cancel", payload_press="{}")
            | self._command("cancel"),
            WRITE_STATUS: entity("sensor", "Write status", "mdi:pencil-outline")
            | shows(status, "value_json.words")
            | attributes(status, "value_json.attributes"),
        }

    def _pause(self) -> Components:
        return {
            "pause": entity("switch", "Pause scanning", "mdi:pause-circle-outline")
            | self._switches(shorthands.PAUSE, "paused")
        }

    def _outputs(self, profile: Profile) -> Components:
        components = {
            _OUTPUT + name: entity("switch", *_OUTPUTS.get(name, (_words(name), "mdi:export")))
            | self._switches("output", name, name=name)
            for name in profile.outputs
        }
        if "buzzer" in profile.outputs:
            pulse = to_json({"name": "buzzer", "pulse_s": BEEP_S})
            beep = entity("button", "Beep", "mdi:volume-high", payload_press=pulse)
            components["beep"] = beep | self._command("output")
        return components

    def _switches(self, command: str, state_key: str, **fields: str) -> Component:
        return {
            **self._command(command),
            "payload_on": to_json({**fields, "on": True}),
            "payload_off": to_json({**fields, "on": False}),
            **shows_flag(self._of("state"), state_key),
            "state_on": "ON",
            "state_off": "OFF",
        }

    def _inputs(self, profile: Profile) -> Components:
        return {
            _INPUT + name: entity("binary_sensor", _words(name), "mdi:import")
            | shows_flag(self._of("state"), name)
            for name in profile.inputs
        }

    def _diagnostics(self) -> Components:
        info = self._of("info")
        return {
            # A gateway that was killed leaves its readers' status at `online`.
            "connected": connected(self._of("status")) | needs(self._devices.topics.status),
            "last_error": last_error(info, "error", "last_error"),
            "errors": counter("Errors", "mdi:alert-outline", info, "errors"),
            "noise": counter("Line noise", "mdi:waveform", info, "noise"),
            "disconnects": counter("Disconnects", "mdi:lan-disconnect", info, "disconnects"),
        }


def profile_in(config: Config) -> Profile:
    """What an earlier announcement tells of a reader that is not there to be asked."""
    keys = [key for key, component in config["components"].items() if "unique_id" in component]
    facts = {key: value for key, value in config["device"].items() if isinstance(value, str)}
    return Profile(
        manufacturer=facts.get("manufacturer"),
        model=facts.get("model"),
        firmware=facts.get("sw_version"),
        serial=facts.get("serial_number"),
        tells_removal=_PRESENT in keys,
        writes_ndef=WRITE_STATUS in keys,
        outputs=tuple(key.removeprefix(_OUTPUT) for key in keys if key.startswith(_OUTPUT)),
        inputs=tuple(key.removeprefix(_INPUT) for key in keys if key.startswith(_INPUT)),
    )


def _movements(profile: Profile) -> list[str]:
    departed = [EventType.DEPARTED.value] if profile.tells_removal else []
    return [EventType.ARRIVED.value, *departed]


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()
