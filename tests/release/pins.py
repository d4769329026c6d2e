"""What each release was seen to do, and the rule by which today's product is held to it."""

import json
from pathlib import Path

import pytest

# A folder for each release, which record.py made. Nothing in one is ever edited.
RELEASES = Path(__file__).with_name("releases")

every_release = pytest.mark.parametrize(
    "release", sorted(RELEASES.glob("*/")), ids=lambda folder: folder.name
)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def breaks(released, today, path=""):
    """A line for each thing that was removed or changed. An object may gain keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key == "required" and key in today:  # a field may become optional
                yield from (f"{path} requires {new}" for new in set(today[key]) - set(value))
            elif key in today:
                yield from breaks(value, today[key], f"{path} > {key}")
            else:
                yield f"{path} > {key} is gone"
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for index, pair in enumerate(zip(released, today, strict=True)):
            yield from breaks(*pair, f"{path} > {index}")
    elif released != today or isinstance(released, bool) != isinstance(today, bool):
        yield f"{path} was {released!r}, and is {today!r}"


def assert_kept(released, today):
    assert released, "nothing is pinned"
    found = list(breaks(released, today))
    assert not found, "\n".join(["A release's promise is broken:", *found])


def as_set(names):
    """Pins names so that more may be added, in any order."""
    return dict.fromkeys(names, True)
