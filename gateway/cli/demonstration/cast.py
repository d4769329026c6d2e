"""The demo's readers and tags, and the part that each plays."""

from typing import NamedTuple

from gateway.config.sources import Table


class ReaderRole(NamedTuple):
    driver: str
    hint: str  # for the panel
    first_tag: str | None = None  # the panel offers this first, or else a blank label


class TagRole(NamedTuple):
    chip: str
    uid: str  # the same in every run, since Home Assistant keeps each tag that it has seen
    title: str


# The configuration leaves this one out, so that the visitor has a reader to find.
SPARE = "spare"
READERS = {
    "door": ReaderRole("gis", "It opens for the member, not the clone or the stranger.", "member"),
    "store": ReaderRole(
        "gis", "Tap a member's fob and then a tool to lend it. A tool alone is returned.", "member"
    ),
    "kitchen": ReaderRole("pn532", "For adding tags, and for a batch with one blank label a row."),
    "desk": ReaderRole(
        "puk", "The label lies here for the Workbench. It sees only ISO 15693.", "label"
    ),
    SPARE: ReaderRole("pn532", "To try adding a reader under Settings, give this port:"),
}
CONFIGURED = sorted(READERS.keys() - {SPARE})

TAGS = {
    "member": TagRole("ntag424", "040DE300000005", "The member's fob"),
    "clone": TagRole("ntag424", "040DE300000005", "A clone of the member's fob"),
    "stranger": TagRole("ntag213", "040DE300000006", "A stranger's tag"),
    "cleaner": TagRole("ntag213", "040DE300000007", "The cleaner's fob, for weekday mornings"),
    "drill": TagRole("ntag213", "040DE300000008", "The drill"),
    "ladder": TagRole("ntag213", "040DE300000009", "The ladder"),
    "fob": TagRole("icode-slix", "E00401500DE30002", "Demo fob"),
    "card": TagRole("mifare-classic-1k", "0DE30003", "Demo card"),
    "sticker": TagRole("ntag213", "040DE300000004", "Demo sticker"),
    "label": TagRole("icode-slix", "E00401500DE30001", "Demo label"),
    "new_fob": TagRole("ntag424", "040DE30000000A", "A new fob that can be made secure"),
}
_NAMED_IN_THE_FILE = ("label", "fob", "card", "sticker")

# The member is missing here, since the tour enrols that fob at a reader.
ENTRIES: dict[str, Table] = {
    "fob": {"name": "Demo fob", "groups": ["members"]},
    "card": {"name": "Demo card", "groups": ["members"]},
    "cleaner": {"name": "Cleaner", "groups": ["cleaners"]},
    "drill": {"name": "Drill", "groups": ["tools"], "attributes": {"shelf": "A1"}},
    "ladder": {"name": "Ladder", "groups": ["tools"], "attributes": {"shelf": "B4"}},
}

# These come and go by themselves, as a reader and a tag.
VISITS = (
    ("door", "fob"),
    ("kitchen", "sticker"),
    ("door", "card"),
    ("door", "member"),
    ("door", "stranger"),
    ("door", "clone"),
)


def tables(ports: dict[str, str]) -> Table:
    """Their part of the configuration."""
    allow = ["read", "write", "lock", "control"]
    readers: Table = {
        name: {"driver": READERS[name].driver, "port": ports[name], "allow": allow}
        for name in CONFIGURED
    }
    readers["kitchen"]["allow"] = [*allow, "admin"]  # for enrolling secure tags
    access = {"members": "always", "cleaners": "Mon-Fri 06:00-09:00"}
    return {
        "readers": readers,
        "tags": {TAGS[name].uid: TAGS[name].title for name in _NAMED_IN_THE_FILE},
        "doors": {"front": {"readers": ["door"], "strike": "door", "access": access}},
        "loans": {
            "tools": {
                "readers": ["store"],
                "borrowers": "members",
                "items": "tools",
                "within_s": 10,
            }
        },
    }
