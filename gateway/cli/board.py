"""What a gateway's topics say, kept as a table and told as lines."""

from collections import defaultdict, deque
from dataclasses import dataclass, field

from rich.console import Group
from rich.table import Table
from rich.text import Text

from gateway.cli import display
from gateway.cli.display import Payload, safe
from gateway.mqtt.session import Message
from gateway.mqtt.topics import ONLINE, Topics

MOST_LINES = 100
MOST_TAGS_SHOWN = 5


@dataclass
class Reader:
    status: str = ""
    info: Payload = field(default_factory=dict)
    tags: Payload = field(default_factory=dict)
    told: str = ""  # the last line about its status
    tags_untold: bool = False  # they came before we listened, so no event has told of them

    @property
    def model(self) -> Text:
        return safe(self.info.get("model") or self.info.get("driver", ""))

    @property
    def resting(self) -> list[Payload]:
        return display.objects_in(self.tags.get("tags"))


class Board:
    def __init__(self, topics: Topics) -> None:
        self.status = ""
        self.readers: dict[str, Reader] = defaultdict(Reader)
        self.lines: deque[Text] = deque(maxlen=MOST_LINES)
        self.changes = 0
        self._topics = topics

    def take(self, message: Message) -> list[Text]:
        """The lines that a message is worth."""
        self.changes += 1
        if message.topic == self._topics.status:
            earlier, self.status = self.status, message.payload.decode(errors="replace")
            if self.status in ("", earlier):
                return []
            line = self.note(self._topics.gateway, Text("gateway ") + display.state(self.status))
            return [line, *(news for name in self.readers for news in self._news_of(name))]
        name, leaf = self._topics.split(message.topic)
        payload = display.as_object(message.payload)
        if leaf in ("status", "info", "tags"):
            self._take_state(self.readers[name], leaf, message, payload)
            return self._news_of(name)
        if message.retained or not payload:
            return []
        if leaf in ("event", "event/late"):
            late = Text("  (late)" if leaf == "event/late" else "", "yellow")
            return [self.note(name, display.event_text(payload) + late, payload.get("time"))]
        return [self.note(name, display.result_text(payload))] if leaf == "result" else []

    def note(self, who: str, text: Text, stamp: object = None) -> Text:
        who_text = safe(who.ljust(7), "bold")
        line = Text.assemble((display.local_time(stamp), "dim"), " ", who_text, " ", text)
        self.lines.append(line)
        self.changes += 1
        return line

    def forget(self) -> None:
        """Without the broker, nothing is known."""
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

    def _take_state(self, reader: Reader, leaf: str, message: Message, payload: Payload) -> None:
        if leaf == "status":
            reader.status = message.payload.decode(errors="replace")
        elif leaf == "info":
            reader.info = payload
        else:
            reader.tags, reader.tags_untold = payload, message.retained

    def _news_of(self, name: str) -> list[Text]:
        reader = self.readers[name]
        online = reader.status == ONLINE
        if self.status != ONLINE or not (reader.status and reader.info):
            return []
        if online == ("error" in reader.info):
            return []  # the other topic is about to follow
        detail = reader.model if online else safe(reader.info["error"], limit=None)
        text = Text.assemble(display.state(reader.status), "  ", detail)
        news = [text] if text.plain != reader.told else []
        reader.told = text.plain
        if online and reader.tags_untold:
            reader.tags_untold = False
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
