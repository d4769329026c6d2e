"""A desk with two readers: one for fobs and one for items."""

import time

import pytest

ANN, BOB, BARRED, DRILL, SAW, BROKEN, STRANGER = range(7)
ENTRIES = {
    ANN: {"name": "Member A", "groups": ["Members"]},
    BOB: {"name": "Member B", "groups": ["members"]},
    BARRED: {"name": "Barred", "groups": ["members"], "enabled": False},
    DRILL: {"name": "Drill", "groups": ["tools"]},
    SAW: {"name": "Saw", "groups": ["tools"]},
    BROKEN: {"name": "Broken", "groups": ["tools"], "enabled": False},
}


class Desk:
    def __init__(self, rig, within_s):
        self.rig = rig
        self.readers = [rig.add("line", name, fold_repeats_ms=0) for name in ("fobs", "items")]
        rig.config["mqtt"]["allow"] = ["tags"]
        desk = {"readers": ["fobs", "items"], "borrowers": "members", "items": "tools"}
        rig.config["loans"] = {"tools": desk | {"within_s": within_s}}
        rig.start()
        for number, fields in ENTRIES.items():
            rig.gateway("tag_set", uid=f"E0040150{number:08X}", **fields)

    def tap(self, *numbers):
        """What each arrival said of a loan."""
        said = []
        for number in numbers:
            reader = self.readers[number >= DRILL]
            before = len(reader.events())
            reader.print_ids([number])
            event = reader.wait(lambda: reader.events()[before:])[0]  # noqa: B023
            said.append((event["loan"], event["borrower"]) if "loan" in event else None)
        return said

    def on_loan(self):
        return {
            tag["name"]: tag["borrower"] for tag in self.rig.gateway("tag_list", lent=True)["tags"]
        }


@pytest.fixture
def desk(rig):
    return Desk(rig, within_s=600)


def test_items_go_to_the_last_member_and_come_back_alone_after_a_restart(desk):
    lent_a, lent_b = ("lent", "Member A"), ("lent", "Member B")
    assert desk.tap(DRILL, ANN, DRILL, STRANGER, SAW, SAW) == [
        None,
        None,
        lent_a,
        None,
        lent_a,
        None,
    ]
    assert desk.tap(BOB, SAW, BROKEN) == [None, lent_b, None]
    desk.rig.process.kill()
    desk.rig.start()
    assert desk.on_loan() == {"Drill": "Member A", "Saw": "Member B"}
    assert desk.rig.gateway("tag_list", search="drill")["tags"][0]["borrowed_at"].endswith("Z")
    assert desk.tap(DRILL, DRILL) == [("returned", "Member A"), None]
    assert desk.on_loan() == {"Saw": "Member B"}


def test_a_blocked_member_borrows_nothing_and_nothing_goes_to_the_one_before(desk):
    desk.tap(ANN, DRILL)
    assert desk.tap(BARRED, SAW, DRILL) == [None, None, None]
    assert desk.on_loan() == {"Drill": "Member A"}


def test_an_item_that_comes_too_late_is_returned(rig):
    desk = Desk(rig, within_s=600)
    desk.tap(ANN, DRILL)
    rig.config["loans"]["tools"]["within_s"] = 0.1
    rig.reload()
    desk.tap(BOB)
    time.sleep(0.2)  # the lateness itself
    assert desk.tap(DRILL) == [("returned", "Member A")]


def test_a_desk_must_name_real_readers(rig):
    rig.add("line", "desk")
    rig.config["loans"] = {"tools": {"readers": "dsk", "borrowers": "a", "items": "b"}}
    rig.write_config()
    assert (
        'loans.tools.readers: there is no reader "dsk". Did you mean "desk"?'
        in rig.cli("check").stderr
    )
