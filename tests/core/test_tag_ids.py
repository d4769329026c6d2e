import asyncio
import json

import pytest

from gateway.core.tag_ids import TagIds

UID = bytes.fromhex("E00401000752EEC5")


def remember(path, tag_id):
    async def run():
        ids = TagIds(path)
        before = ids.recall(UID)
        ids.remember(UID, tag_id)
        await ids.save()
        return before, ids.recall(UID)

    return asyncio.run(run())


def test_format_1_opens_and_is_rewritten_only_on_a_change(tmp_path):
    path = tmp_path / "tag_ids.json"
    path.write_text('{"version": 1, "content": {"E00401000752EEC5": "kitchen"}}\n')
    assert (remember(path, "kitchen"), path.read_text()[-1]) == (("kitchen", "kitchen"), "\n")
    remember(path, None)
    assert json.loads(path.read_text()) == {"version": 1, "content": {}}


@pytest.mark.parametrize(
    ("content", "kept_as"), [("{", "ids.damaged"), ('{"version": 2, "content": {}}', "ids")]
)
def test_a_file_that_cannot_be_used_is_not_lost(tmp_path, content, kept_as):
    (tmp_path / "ids").write_text(content)
    assert remember(tmp_path / "ids", "kitchen") == (None, "kitchen")
    assert (tmp_path / kept_as).read_text() == content
