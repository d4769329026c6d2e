import json

import pytest

from gateway.station.directory import Directory
from gateway.tags.ids import TagNames

UID = bytes.fromhex("E00401000752EEC5")


def test_format_1_opens_and_is_rewritten_only_on_a_change(tmp_path):
    path = tmp_path / "tag_ids.json"
    path.write_text('{"version": 1, "content": {"E00401000752EEC5": "kitchen"}}\n')
    directory = Directory(TagNames({}), path)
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
    directory = Directory(TagNames({}), tmp_path / "ids")
    directory.remember(UID, "kitchen")
    directory.save()
    assert (directory.recall(UID), (tmp_path / kept_as).read_text()) == ("kitchen", content)
