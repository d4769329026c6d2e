"""What a gateway reports, kept as a table and told as lines."""

from collections import defaultdict, deque
from dataclasses import dataclass, field

from rich.console import Group
from rich.table import Table
from rich.text import Text

from gateway.cli import display
from gateway.cli.display import Payload, safe
from gateway.core.feed import Update
from gateway.mqtt.session import Message
from gateway.mqtt.topics import ONLINE, Topics, door_level

MOST_LINES = 100
MOST_TAGS_SHOWN = 5


@dataclass
class Reader:
    status: str = ""
    info: Payload = field(default_factory=dict)
    tags: Payload = field(default_factory=dict)
    told: str = ""  # the last line about its status
    has_told_tags: bool = False  # those that were there before we listened, and so had no event

    @property
    def model(self) -> Text:
        return safe(self.info.get("model") or self.info.get("driver", ""))

    @property
    def resting(self) -> list[Payload]:
        return display.objects_in(self.tags.get("tags"))


def as_update(topics: Topics, message: Message) -> Update | None:
    """A message from the broker, in the form in which the service's socket would give it."""
    text = message.payload.decode(errors="replace")
    if message.topic == topics.status:
        return Update("", "status", text)
    if not message.topic.startswith(f"{topics.root}/"):
        return None
    name, kind = topics.split(message.topic)
    if message.topic == topics.of(door_level(door := message.topic.split("/")[-2]), "event"):
        name, kind = door, "door/event"
    if message.retained and kind not in ("status", "info", "tags"):
        return None
    return Update(name, kind, text if kind == "status" else display.as_object(message.payload))


class Dashboard:
    def __init__(self, gateway: str, tells_offline: bool = True) -> None:
        self.status = ""
        self.readers: dict[str, Reader] = defaultdict(Reader)
        self.lines: deque[Text] = deque(maxlen=MOST_LINES)
        self.changes = 0
        self._gateway = gateway
        self._tells_offline = tells_offline

    def take(self, update: Update | None) -> list[Text]:
        """The lines that an update is worth. One without a reader is about the gateway."""
        self.changes += 1
        match update:
            case Update("", "status", status):
                return self._take_status(status)
            case Update(name, "status" | "info" | "tags" as kind, data):
                setattr(self.readers[name], kind, data)
                return self._news_of(name)
            case Update(name, "event" | "event/late" as kind, event) if event:
                self.readers[name].has_told_tags = True
                late = Text("  (late)" if kind == "event/late" else "", "yellow")
                return [self.note(name, display.event_text(event) + late, event.get("time"))]
            case Update(name, "door/event", event) if event and "access" not in event:
                text = Text.assemble("door ", display.state(event.get("event_type")))
                text += Text(" by ") + safe(event["by"]) if "by" in event else Text()
                return [self.note(name, text, event.get("time"))]
            case Update(name, "result", result) if result:
                return [self.note(name, display.result_text(result))]
        return []

    def note(self, who: str, text: Text, stamp: object = None) -> Text:
        who_text = safe(who.ljust(7), "bold")
        line = Text.assemble((display.local_time(stamp), "dim"), " ", who_text, " ", text)
        self.lines.append(line)
        self.changes += 1
        return line

    def forget(self) -> None:
        """Without a connection, nothing is known."""
        self.status = ""
        self.readers.clear()

    def render(self, heading: Text, height: int) -> Group:
        table = Table(expand=True)
        for title in ("Reader", "Model", "Status"):
            table.add_column(title, overflow="fold")
        table.add_column("Tags in the field", ratio=1, overflow="fold")
        rows = [self._row(name, r) for name, r in sorted(self.readers.items()) if r.status]
        for row in rows:
            table.add_row(*row)
        used = 7 + sum(len(row[-1].split()) for row in rows)
        latest = [line.copy() for line in reversed(self.lines)][: max(height - used, 3)]
        for line in latest:
            line.no_wrap, line.overflow = True, "ellipsis"
        return Group(heading, table, Text("Last events, newest first", "bold"), *latest)

    def _take_status(self, status: str) -> list[Text]:
        earlier, self.status = self.status, status
        if status in ("", earlier) or not (status == ONLINE or self._tells_offline):
            return []
        line = self.note(self._gateway, Text("gateway ") + display.state(status))
        return [line, *(news for name in self.readers for news in self._news_of(name))]

    def _news_of(self, name: str) -> list[Text]:
        reader = self.readers[name]
        online = reader.status == ONLINE
        if self.status != ONLINE or not (reader.status and reader.info):
            return []
        if online == ("error" in reader.info):
            return []  # the other topic is about to follow
        detail = reader.model if online else safe(reader.info["error"], limit=None)
        text = Text.assemble(display.state(reader.status), "  ", detail)
        news = [text] if text.plain != reader.told and (online or self._tells_offline) else []
        reader.told = text.plain
        if online and reader.tags and not reader.has_told_tags:
            reader.has_told_tags = True
            news += [Text("in the field  ") + display.tag_text(tag) for tag in reader.resting]
        return [self.note(name, line) for line in news]

    def _row(self, name: str, reader: Reader) -> list[Text]:
        if self.status != ONLINE:  # a gateway that was killed leaves its readers' topics behind
            return [safe(name), reader.model, Text("unknown", "dim"), Text()]
        if reader.status != ONLINE:
            cause = safe(reader.info.get("error", ""), "red", limit=None)
            return [safe(name), reader.model, display.state(reader.status), cause]
        shown = [display.tag_text(tag) for tag in reader.resting[:MOST_TAGS_SHOWN]]
        if isinstance(count := reader.tags.get("count"), int) and count > len(shown):
            shown.append(Text(f"and {count - len(shown)} more", "dim"))
        return [safe(name), reader.model, display.state(ONLINE), Text("\n").join(shown)]
