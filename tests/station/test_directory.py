import json

import pytest

from gateway.station.directory import Directory
from gateway.tags.model import Family, Sighting

UID = bytes.fromhex("E00401000752EEC5")


def test_format_1_opens_and_is_rewritten_only_on_a_change(tmp_path):
    path = tmp_path / "tag_ids.json"
    path.write_text('{"version": 1, "content": {"E00401000752EEC5": "kitchen"}}\n')
    directory = Directory({}, path)
    directory.remember(UID, directory.recall(UID))
    directory.save()
    assert (directory.recall(UID), path.read_text()[-1]) == ("kitchen", "\n")
    directory.remember(UID, None)
    directory.save()
    assert json.loads(path.read_text()) == {"version": 1, "content": {}}


@pytest.mark.parametrize(
    ("content", "kept_as"), [("{", "ids.damaged"), ('{"version": 2, "content": {}}', "ids")]
)
def test_a_file_that_cannot_be_used_is_not_lost(tmp_path, content, kept_as):
    (tmp_path / "ids").write_text(content)
    directory = Directory({}, tmp_path / "ids")
    directory.remember(UID, "kitchen")
    directory.save()
    assert (directory.recall(UID), (tmp_path / kept_as).read_text()) == ("kitchen", content)


def test_a_tag_is_named_by_its_uid_as_a_phone_shows_it_or_by_its_printed_number():
    directory = Directory({"C5EE5207000104E0": "fob", "0008844356": "card"})
    assert directory.name_of(Sighting(Family.ISO15693, UID)) == "fob"
    assert directory.name_of(Sighting(Family.PICOTAG, UID)) is None
    assert directory.name_of(Sighting(Family.EM4100, bytes(5), decimal="0008844356")) == "card"
