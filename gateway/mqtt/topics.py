"""The gateway's topics."""

ONLINE, OFFLINE = "online", "offline"
RETAINED_OF_A_READER = ("status", "info", "tags", "last_tag", "state")


def door_level(door: str) -> str:
    """What stands in the place of a reader's name in a door's topics."""
    return f"gateway/door/{door}"


class Topics:
    def __init__(self, base_topic: str, gateway: str) -> None:
        self.gateway = gateway
        self.root = f"{base_topic}/{gateway}"
        self.status = f"{self.root}/status"
        self.info = f"{self.root}/info"

    def of(self, reader: str, leaf: str) -> str:
        return f"{self.root}/{reader}/{leaf}"

    def command(self, reader: str, name: str) -> str:
        return self.of(reader, f"command/{name}")

    def split(self, topic: str) -> tuple[str, str]:
        """The reader and the rest, of a topic under the root."""
        reader, _, leaf = topic.removeprefix(f"{self.root}/").partition("/")
        return reader, leaf
