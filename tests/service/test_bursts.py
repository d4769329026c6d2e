"""Many events at once."""

from tests.support.waiting import wait_until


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
