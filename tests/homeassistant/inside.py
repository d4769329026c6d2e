"""Runs under Home Assistant's own Python: boots it, and answers one JSON request a line.

Usage: inside.py CONFIG_FOLDER BROKER_PORT HTTP_PORT. Closing the standard input stops it.

`hass` itself is not used, because it always loads analytics and backup, and falls back to a
recovery mode that loads the cloud. Only the integrations named here are set up, on loopback.
"""

import asyncio
import inspect
import ipaddress
import itertools
import json
import logging
import sys
from pathlib import Path
from types import MappingProxyType

# isort: off
# The order matters: Home Assistant's modules import each other in circles.
from homeassistant import bootstrap, config_entries, core, core_config, loader
from homeassistant import config as config_files
from homeassistant.components import device_automation, mqtt
from homeassistant.components.mqtt.config_flow import FlowHandler
from homeassistant.components.network import util as network
from homeassistant.const import __version__
from homeassistant.helpers import device_registry, entity_registry, issue_registry
from homeassistant.setup import async_setup_component
# isort: on

LOOPBACK = "127.0.0.1"
USER = "homeassistant"  # as in the documented ACL
ECHOES = (f"homeassistant/echo/{number}" for number in itertools.count())
INTEGRATIONS = ("http", "tag", "device_automation", "automation", "script", "mqtt")
EVENTS = ("tag_scanned", "automation_triggered", "probe")  # test automations fire `probe`
OTHER_RECORDS = ("warnings", "changes", "notifications", "device_calls")
# There is no real player or lock, so these actions are only noted.
DEVICE_ACTIONS = ("media_player.play_media", "media_player.media_pause", "lock.unlock", "lock.lock")
DEVICE_FACTS = ("id", "name", "manufacturer", "model", "sw_version", "serial_number")


class Record(logging.Handler):
    """All that has happened since the start."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.lists = {name: [] for name in (*EVENTS, *OTHER_RECORDS)}

    def emit(self, record):
        cause = f": {record.exc_info[1]}" if record.exc_info else ""
        self.lists["warnings"].append(f"{record.name}: {record.getMessage()}{cause}")

    def listen(self, hass):
        @core.callback
        def on_event(event):
            self.lists[event.event_type].append(dict(event.data))

        @core.callback
        def on_state(event):
            new = event.data["new_state"]
            self.lists["changes"].append([event.data["entity_id"], new and new.state])

        @core.callback
        def on_call(event):
            if event.data["domain"] == "persistent_notification":
                self.lists["notifications"].append(event.data["service_data"]["message"])

        @core.callback
        def on_device_call(call):
            media = [call.data.get(f"media_content_{part}") for part in ("type", "id")]
            words = [call.service, *call.data["entity_id"], *filter(None, media)]
            self.lists["device_calls"].append(" ".join(words))

        for action in DEVICE_ACTIONS:
            hass.services.async_register(*action.split("."), on_device_call)
        hass.bus.async_listen("call_service", on_call)
        for name in EVENTS:
            hass.bus.async_listen(name, on_event)
        hass.bus.async_listen("state_changed", on_state)

    def keep_to_loopback(self, event, arguments):
        """An audit hook."""
        if event in ("socket.connect", "socket.bind", "socket.sendto"):
            # paho binds to ("", 0) for its source port; the connect that follows is checked.
            if not isinstance(arguments[1], tuple) or arguments[1] == ("", 0):
                return
            host = arguments[1][0]
        elif event == "socket.getaddrinfo" and arguments[0]:
            host = arguments[0]
        else:
            return
        if not is_loopback(host):
            self.lists["warnings"].append(f"refused {event} to {host!r}")
            raise PermissionError(f"the tests keep to loopback: {event} {host!r}")


def is_loopback(host):
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


async def prepare(folder, http_port):
    # The one patch: it finds its own address by connecting a UDP socket to an outside one.
    network.async_get_source_ip = lambda target_ip: LOOPBACK
    hass = core.HomeAssistant(str(folder))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    config = await config_files.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    for domain in ("homeassistant", "persistent_notification"):
        assert await async_setup_component(hass, domain, config), domain
    await core_config.async_process_ha_core_config(hass, {"time_zone": "UTC", "country": "GB"})

    http = {"server_host": [LOOPBACK], "server_port": http_port}
    try:
        from homeassistant.components.http.config import async_get_and_load_store
    except ImportError:
        config["http"] = http
    else:  # here `http:` in YAML is only a trial, which reverts to all addresses
        store = await async_get_and_load_store(hass)
        await store.async_migrate_yaml(http)
        if store.pending:
            await store.async_promote_pending()
    return hass, config


async def start(hass, config, broker_port):
    for domain in INTEGRATIONS:
        assert await async_setup_component(hass, domain, config), domain
    if not hass.config_entries.async_entries("mqtt"):
        entry = {
            "domain": "mqtt",
            "title": "test",
            "source": "user",
            "data": {"broker": LOOPBACK, "port": broker_port, "protocol": "5", "username": USER},
            "options": {},
            "unique_id": None,
            "version": FlowHandler.VERSION,
            "minor_version": FlowHandler.MINOR_VERSION,
            "discovery_keys": MappingProxyType({}),
            "subentries_data": (),
        }
        known = inspect.signature(config_entries.ConfigEntry).parameters
        entry = {key: value for key, value in entry.items() if key in known}
        await hass.config_entries.async_add(config_entries.ConfigEntry(**entry))
    await hass.async_start()
    while not mqtt.is_connected(hass):
        await asyncio.sleep(0.05)


def snapshot(hass):
    registry, entities = entity_registry.async_get(hass), {}
    for entity_id in sorted({*registry.entities, *hass.states.async_entity_ids()}):
        entry, state = registry.async_get(entity_id), hass.states.get(entity_id)
        entities[entity_id] = {
            "state": state and state.state,
            "attributes": dict(state.attributes) if state else {},
            **{key: getattr(entry, key, None) for key in ("unique_id", "device_id")},
        }
    (broker,), devices = hass.config_entries.async_entries("mqtt"), {}
    registry = device_registry.async_get(hass)
    for device in device_registry.async_entries_for_config_entry(registry, broker.entry_id):
        ((_, identifier),) = device.identifiers
        devices[identifier] = {
            key: getattr(device, key) for key in (*DEVICE_FACTS, "via_device_id")
        }
    repairs = [f"{domain}.{name}" for domain, name in issue_registry.async_get(hass).issues]
    return {"entities": entities, "devices": devices, "repairs": repairs}


async def answer(hass, record, request):
    match request:
        case {"op": "dump"}:
            return snapshot(hass) | record.lists
        case {"op": "triggers", "device": device}:
            kind = device_automation.DeviceAutomationType.TRIGGER
            found = await device_automation.async_get_device_automations(hass, kind, [device])
            return {"types": sorted(t["type"] for t in found[device] if t["domain"] == "mqtt")}
        case {"op": "clear"}:
            for recorded in record.lists.values():
                recorded.clear()
        case {"op": "call", "service": service, "data": data, "responds": responds}:
            call = hass.services.async_call(*service.split("."), data, True, None, None, responds)
            return {"response": await call}
        case {"op": "settle"}:
            # It subscribes a moment after it has made an entity. Subscriptions go out in order.
            # It unsubscribes late too, so a topic that was used before would answer too soon.
            heard, echo = asyncio.Event(), next(ECHOES)
            end = await mqtt.async_subscribe(hass, echo, core.callback(lambda _: heard.set()))
            while not heard.is_set():
                await mqtt.async_publish(hass, echo, "?")
                await asyncio.sleep(0.05)
            end()
            await hass.async_block_till_done()
        case _:
            raise ValueError(f"unknown request {request}")
    return {}


async def serve(folder, broker_port, http_port, answers):
    def say(reply):
        print(json.dumps(reply, default=str), file=answers, flush=True)

    record = Record()
    sys.addaudithook(record.keep_to_loopback)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s %(message)s")
    logging.getLogger().addHandler(record)
    hass, config = await prepare(folder, http_port)
    record.listen(hass)  # before MQTT starts, so that a replay at the start would be seen
    try:
        await start(hass, config, broker_port)
        say({"version": __version__})
        while line := await asyncio.to_thread(sys.stdin.readline):
            try:
                say(await answer(hass, record, json.loads(line)))
            except Exception as error:
                say({"error": f"{type(error).__name__}: {error}"})
    finally:
        await hass.async_stop(force=True)


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    asyncio.run(serve(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), answers))
