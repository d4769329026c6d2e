"""Events so close together that the link sends them in batches."""

from tests.support.waiting import wait_until

# The link's thread stands still once, with an event gathered but not yet sent.
STANDSTILL = """
import time
from gateway.mqtt import rush
from gateway.mqtt.link import Link

rush.EVENTS, rush.WITHIN_S = 1, 3600
send = Link._send_gathered

def stand_still(self, session):
    if b"E004015000000063" in session._client.unsent:
        Link._send_gathered = send
        time.sleep(2.5)
    send(self, session)

Link._send_gathered = stand_still
"""


def test_every_event_comes_once_in_order_and_the_state_ends_on_the_last(rig):
    rig.config["mqtt"]["max_event_age_s"] = 60
    readers = [rig.add("line", f"r{number}") for number in range(8)]
    rig.start()
    printed = {reader: [] for reader in readers}
    for first in range(0, 200, 10):
        for reader in readers:
            printed[reader] += reader.print_ids(range(first, first + 10))
    for reader, uids in printed.items():
        wait_until(lambda: len(reader.scans()) >= len(uids))  # noqa: B023
        wait_until(lambda: (reader.latest("last_tag") or {}).get("uid") == uids[-1])  # noqa: B023
        assert reader.story() == [("arrived", uid) for uid in uids]
        assert [scan.replace("-", "") for scan in reader.scans()] == uids
        assert reader.story("event/late") == []


def test_an_event_that_grew_old_in_its_batch_is_late(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STANDSTILL)
    rig.config["mqtt"]["max_event_age_s"] = 2
    reader = rig.add("line")
    rig.start(env={"PYTHONPATH": str(tmp_path)})
    (first,) = reader.print_ids([1])
    reader.wait(lambda: reader.latest("last_tag"))  # by now the link has noticed the rush
    (held,) = reader.print_ids([0x63])
    reader.wait(lambda: reader.story("event/late") == [("arrived", held)])
    assert (reader.story(), len(reader.scans())) == ([("arrived", first)], 1)
