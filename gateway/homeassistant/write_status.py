"""The state of a reader's write sensor: waiting, done, or the error in words."""

from collections.abc import Mapping

from gateway.basics.errors import Code
from gateway.basics.text import printable, to_json
from gateway.core.calls import Call
from gateway.core.results import Result
from gateway.homeassistant.devices import LONGEST_STATE, Devices
from gateway.homeassistant.reader_device import WRITE_STATUS
from gateway.homeassistant.shorthands import ENTITY_WRITE
from gateway.mqtt.link import Link
from gateway.station.command import is_id
from gateway.tags.ndef.uri import with_scheme

SCRIPT_ID = "script."  # how the id of each request from the script begins
MOST_RESULTS = 20  # one for each run that the script can have at a time


class WriteStatus:
    """It follows every `write_ndef` to its reader, whoever sent it."""

    def __init__(self, link: Link, devices: Devices, reader: str) -> None:
        self._link = link
        self._topic = devices.state(reader, WRITE_STATUS)
        self._command_topic = devices.topics.command(reader, "write_ndef")
        self._has_sensor = False
        self._waiting: dict[Call, dict[str, str]] = {}  # with what each shows in a text box
        self._result: Result | None = None
        # Several runs of the script can end between two updates, and each looks for its own here.
        self._script_results: dict[str, Result] = {}

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def set_has_sensor(self, has_sensor: bool) -> None:
        """The first call also replaces a `waiting` that an earlier process left."""
        self._has_sensor = has_sensor
        if has_sensor:
            self._link.retain(self._topic, self._render())

    def begin(self, call: Call) -> None:
        self._waiting[call] = _boxes(call.fields)
        self._publish()

    def finish(self, call: Call, result: Result) -> None:
        if result["status"] == "ok" and "tag_id" in call.fields:
            result = {"tag_id": call.fields["tag_id"], **result}
        self._waiting.pop(call, None)
        self._result = result
        if script_id := _script_id(call):
            self._script_results[script_id] = result
            if len(self._script_results) > MOST_RESULTS:
                del self._script_results[next(iter(self._script_results))]
        self._publish()

    def _publish(self) -> None:
        if self._has_sensor:
            # Gathered, so that a flood of requests cannot hold up the events.
            self._link.retain_soon(self._topic, self._render)

    def _render(self) -> str:
        return to_json(
            {
                "words": "Waiting for a tag" if self._waiting else _in_words(self._result),
                "boxes": {k: text for box in self._waiting.values() for k, text in box.items()},
                "attributes": {
                    "result": self._result,
                    "command_topic": self._command_topic,
                    "waiting": list(filter(None, map(_script_id, self._waiting))),
                    "results": self._script_results,
                },
            }
        )


def _script_id(call: Call) -> str | None:
    sent = call.fields.get("id")
    return sent if isinstance(sent, str) and is_id(sent) and sent.startswith(SCRIPT_ID) else None


def _in_words(result: Result | None) -> str:
    if result is None:
        return "Idle"
    if result["status"] == "ok":
        return "Done"
    if result["error"]["code"] == Code.CANCELLED:
        return "Cancelled"
    words = printable(f"Failed: {result['error']['message']}")
    return printable(words, LONGEST_STATE)  # cut last, since escapes make it longer


def _boxes(fields: Mapping[str, object]) -> dict[str, str]:
    """A box shows its text while that waits, and is then empty for the next."""
    if fields.get("id") != ENTITY_WRITE:
        return {}
    typed = {key: text for key in ("text", "uri") if isinstance(text := fields.get(key), str)}
    if "uri" in typed:
        typed["uri"] = with_scheme(typed["uri"].strip())
    return {k: text.encode(errors="replace").decode()[:LONGEST_STATE] for k, text in typed.items()}
