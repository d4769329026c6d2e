"""`dump` and `restore`, on simulated readers."""

import io
import json

import pytest

from gateway.core.calls import Call, Sender
from gateway.sim.tags import make_tag
from tests.support.rig import code_of, uid_of

KEY_A, KEY_B = bytes.fromhex("A1B2C3D4E5F6"), bytes.fromhex("1A2B3C4D5E6F")


class Desk:
    def __init__(self, bench, driver, **settings):
        self.bench = bench
        self.field = bench.add(driver, **settings).reader.field
        bench.start()

    def on(self, tag, command, **fields):
        """Runs a command while only this tag is in the field."""
        self.field.add(tag)
        result = self.bench.command("door", command, uid=uid_of(tag), wait_s=10, **fields)
        self.field.remove(tag)
        return result

    def dump(self, tag):
        result = self.on(tag, "dump")
        assert code_of(result) == "ok", result
        return json.loads(json.dumps(result["dump"]))

    def upload(self, data, **fields):
        results, hub = [], self.bench.hub
        call = Call("door", "restore", fields, Sender("cli"), results.append, hub.clock.now())
        call.attachment = io.BytesIO(data)

        async def submit():
            hub.commands.submit(call)

        self.bench.run(submit())
        return results


def filled(chip, blocks):
    tag = make_tag(chip)
    for number in blocks:
        tag.set_block(number, bytes([number + 1]) * tag.block_size)
    return tag


@pytest.mark.parametrize(
    ("driver", "chip", "blocks"),
    [
        ("puk", "icode-slix2", [0, 1, 78]),
        ("puk", "tagit-hf", [0, 7]),
        ("puk", "picotag", [5, 31]),
        ("ppt8800", "tiris-multi-page", [2, 16]),
        ("pn532", "ntag213", [4, 5, 39]),
        ("pn532", "mifare-classic-1k", [1, 2, 4, 62]),
        ("skyetek", "higgs-3", [0, 31]),
    ],
)
def test_a_dump_is_restored_to_another_tag(hub_bench, driver, chip, blocks):
    desk = Desk(hub_bench, driver)
    original, copy = filled(chip, blocks), make_tag(chip)
    dump = desk.dump(original)
    assert (dump["version"], dump["uid"], dump["unread"]) == (1, uid_of(original), [])

    result = desk.on(copy, "restore", dump=dump)
    assert (result["verified"], len(result["changed"]), result["skipped"]) == (
        True,
        len(blocks),
        [],
    )
    assert [copy.block(n) for n in blocks] == [original.block(n) for n in blocks]
    assert copy.writes == len(blocks)
    assert desk.on(copy, "restore", dump=dump)["changed"] == []


def test_a_classic_dump_has_no_key_and_marks_what_was_not_read(hub_bench):
    desk = Desk(hub_bench, "pn532", keys_a=[KEY_A.hex(), "FFFFFFFFFFFF"])
    card = filled("mifare-mini", [4, 8])
    card.set_sector(1, KEY_A, KEY_B)  # with these access bits, the card shows key B
    card.set_sector(2, KEY_B, KEY_B)
    dump = desk.dump(card)
    assert dump["blocks"][7] == "000000000000FF078069000000000000"
    assert (dump["unread"], dump["blocks"][8:12]) == ([8, 9, 10, 11], [None] * 4)

    copy = filled("mifare-mini", [9])
    result = desk.on(copy, "restore", dump=dump)
    assert (result["changed"], result["skipped"]) == ([4], [8, 9, 10])
    assert any(copy.block(9))


def test_a_password_is_in_no_dump(hub_bench):
    desk = Desk(hub_bench, "gis")
    ntag, pro = make_tag("ntag213"), make_tag("tagit-hf-i-pro")
    pro.set_block(11, b"SECR")
    assert desk.dump(pro)["blocks"][8:] == [None] * 4
    assert desk.dump(ntag)["blocks"][42:] == ["00050000", None, None]
    ntag.protect(36, b"SECR", reads=True)
    assert desk.dump(ntag)["unread"] == list(range(36, 40))


def test_all_checks_come_before_the_first_byte(hub_bench):
    desk = Desk(hub_bench, "gis")
    dump = desk.dump(filled("icode-slix", [0, 20]))
    half_locked = make_tag("icode-slix")
    half_locked.locked.add(20)
    for tag, code in [
        (half_locked, "locked"),
        (make_tag("icode-slix2"), "unsupported"),
        (make_tag("icode-sli"), "unsupported"),
        (make_tag("ntag213"), "unsupported"),
    ]:
        assert (code_of(desk.on(tag, "restore", dump=dump)), tag.writes) == (code, 0)

    ntag = make_tag("ntag213")
    half_a_group = desk.dump(filled("ntag213", [4])) | {"locked": [16]}
    result = desk.on(ntag, "restore", dump=half_a_group, locks=True)
    assert (code_of(result), ntag.writes) == ("protected", 0)

    deaf = make_tag("icode-slix")
    deaf.ignore_writes = True
    assert code_of(desk.on(deaf, "restore", dump=dump)) == "verify_failed"


@pytest.mark.parametrize(
    ("chip", "block", "count"), [("icode-slix", 2, 2), ("ntag213", 14, 4), ("mifare-mini", 4, 3)]
)
def test_locks_are_set_only_when_asked(hub_bench, chip, block, count):
    desk = Desk(hub_bench, "gis")
    blocks = list(range(block, block + count))
    original, copy = filled(chip, blocks), make_tag(chip)
    assert code_of(desk.on(original, "lock", block=block, count=count)) == "ok"
    dump = desk.dump(original)
    assert "locked" not in desk.on(copy, "restore", dump=dump)
    assert not any(map(copy.is_locked, blocks))

    assert desk.on(copy, "restore", dump=dump, locks=True)["locked"] == blocks
    assert [n for n in range(block - 1, block + count) if copy.is_locked(n)][-count:] == blocks
    assert desk.on(copy, "restore", dump=dump, locks=True)["verified"]
    assert "uid: is required" in str(hub_bench.command("door", "restore", dump=dump, locks=True))


def test_a_classic_block_that_its_owner_could_unlock_is_not_locked_for_good(hub_bench):
    desk = Desk(hub_bench, "pn532")
    original, copy = make_tag("mifare-mini"), make_tag("mifare-mini")
    original.set_sector(1, conditions=(0b010, 0b010, 0b010, 0b001))
    assert desk.on(copy, "restore", dump=desk.dump(original), locks=True)["locked"] == []


def test_locks_need_the_permission(hub_bench):
    desk = Desk(hub_bench, "puk", allow=["read", "write"])
    tag = make_tag("icode-slix")
    assert code_of(desk.on(tag, "restore", dump=desk.dump(tag), locks=True)) == "not_allowed"


def test_an_attached_file_keeps_its_place_in_the_queue_and_its_tag_is_silent(hub_bench):
    desk = Desk(hub_bench, "puk")
    tag = make_tag("icode-slix")
    restored = desk.upload(b"OLD!" * 28, wait_s=10)
    written = hub_bench.send("door", "write", block=0, text="NEW!", wait_s=10)
    desk.field.add(tag)
    hub_bench.wait(lambda: restored and written)
    assert bytes(tag.memory[:8]) == b"NEW!OLD!"
    assert [(event.fields.get("silent"), event.scan) for event in hub_bench.events] == [
        (True, None)
    ]


def test_a_bad_file_is_refused_without_a_tag_and_cancels_the_lock_behind_it(hub_bench):
    desk = Desk(hub_bench, "puk")
    for data, fields, cause in [
        (b'{"format": "rfid-gateway-dump", "vers', {}, "cut short"),
        (b"\0" * 112, {"dump": {}}, "either dump or an attached file"),
        (b"\0" * 112, {"idempotency_key": "a"}, "cannot go with a file"),
    ]:
        results = desk.upload(data, next=True, **fields)
        assert cause in hub_bench.wait(results.copy)[0]["error"]["message"]

    tag = make_tag("icode-slix")
    restored = desk.upload(b"short", uid=uid_of(tag), wait_s=10)
    locked = hub_bench.send("door", "lock", uid=uid_of(tag), block=0, wait_s=10)
    desk.field.add(tag)
    hub_bench.wait(lambda: restored and locked)
    assert (code_of(restored[0]), code_of(locked[0]), tag.writes) == ("bad_request", "cancelled", 0)


def test_lock_ndef_locks_only_the_expected_message(hub_bench):
    desk = Desk(hub_bench, "puk")
    tag = make_tag("icode-slix")
    desk.on(tag, "write_ndef", tag_id="hall")
    assert code_of(desk.on(tag, "lock_ndef", expect={"tag_id": "attic"})) == "verify_failed"
    assert not tag.locked
    assert desk.on(tag, "lock_ndef", expect={"tag_id": "hall"})["verified"]


def test_the_command_line_by_socket_broker_and_port(rig, tmp_path):
    reader, path = rig.run("pn532"), tmp_path / "card.json"
    original = reader.present(filled("mifare-mini", [4]))
    assert "Saved" in rig.cli("dump", "door", path).stdout
    assert json.loads(path.read_text())["blocks"][4] == "05" * 16
    assert "--force" in rig.cli("dump", "door", path).stderr
    assert "needs --uid" in rig.cli("restore", "door", path, "--locks").stderr
    assert "--yes" in rig.cli("restore", "door", path, "--locks", "--uid", uid_of(original)).stderr

    def restores(file, *options):
        reader.field.clear()
        copy = reader.field.add(make_tag("mifare-mini"))
        ran = rig.cli(
            "restore", "door", file, "--json", "--uid", uid_of(copy), "--wait", 9, *options
        )
        return json.loads(ran.stdout)["changed"] == [4] and copy.block(4) == original.block(4)

    assert restores(path)
    original.set_sector(1, KEY_A, KEY_B)
    (image := tmp_path / "card.bin").write_bytes(original.memory)
    here, rig.config_path = rig.config_path, rig.config_elsewhere()
    assert restores(image)
    heard = "".join(message.text for message in rig.mqtt.heard)
    assert "rfid-gateway-dump" in heard
    assert KEY_A.hex().upper() not in heard.upper()
    rig.process.stop()
    rig.config_path = here
    assert restores(image, "--direct")
