"""rfid-gateway tags"""

import json
import stat

import pytest

from gateway.sim.tags import make_tag
from gateway.taglist.csv_columns import LARGEST_FILE
from tests.support.process import Process, run_cli
from tests.support.rig import uid_of
from tests.support.waiting import PATIENCE_S, wait_until


@pytest.fixture
def stopped(rig):
    rig.add("puk")
    rig.config["tags"] = {"E004015000000001": "From the file"}
    rig.write_config()
    return rig


def tags(rig, *arguments):
    ran = rig.cli("tags", *arguments)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_set_list_and_remove_with_the_service_stopped(stopped):
    tags(stopped, "set", "uid=04a1b2c3", "name=A\x1b[2J", "groups=a,b", "attributes.desk=4")
    changed = tags(stopped, "set", "uid=04:A1:B2:C3", "attributes.URI=[x]", "valid_until=13.4.2027")
    assert "\x1b" not in changed
    ran = run_cli("tags", "--config", stopped.config_path, "list", "--json", "--group", "B")
    tag = json.loads(ran.stdout)
    assert (tag["attributes"], tag["valid_until"]) == ({"desk": "4", "uri": "[x]"}, "2027-04-13")
    assert tags(stopped, "list").splitlines() == [
        "Id                    Name           Groups  Notes",
        "uid=04A1B2C3          A\\x1b[2J       a, b    until 2027-04-13; desk=4; uri=[x]",
        "uid=E004015000000001  From the file          named in [tags]",
    ]
    tags(stopped, "remove", "uid=04A1B2C3")
    again = stopped.cli("tags", "remove", "uid=04A1B2C3")
    assert (again.returncode, "has no entry" in again.stderr) == (1, True)
    assert "not running" in stopped.cli("tags", "enrol", "door").stderr


def test_import_and_export_with_the_service_stopped(stopped, tmp_path):
    file, export = tmp_path / "in.csv", tmp_path / "out.csv"
    file.write_text(
        "Decimal;Name;Group\n" + "".join(f"{n};Zoë;x\n" for n in range(1, 602)), "cp1252"
    )
    tried = tags(stopped, "import", file, "--dry-run")
    for expected in ("+ decimal=1  Zoë", "+ and 101 more", 'Did you mean "groups"?', "601 added"):
        assert expected in tried
    assert not (stopped.state_dir / "tags.sqlite3").exists()
    tags(stopped, "import", file)
    assert "602 entries" in tags(stopped, "export", export)
    assert stat.S_IMODE(export.stat().st_mode) == 0o600
    assert tags(stopped, "export") == export.read_text()
    back = tags(stopped, "import", export, "--replace")
    assert "0 added, 0 changed, 0 removed, 601 unchanged" in back


def test_a_bad_or_huge_file_is_refused(stopped, tmp_path):
    file = tmp_path / "in.csv"
    file.write_text("uid\n04A1B2C3\n7.19411E+09\n")
    ran = stopped.cli("tags", "import", file)
    assert (ran.returncode, ran.stderr[:6]) == (1, "Row 3:")
    assert tags(stopped, "list", "--search", "04A1B2C3") == ""
    with file.open("ab") as opened:
        opened.truncate(LARGEST_FILE + 1)
    assert "too large" in stopped.cli("tags", "import", file).stderr


def test_enrol_and_who_has_what(rig, tmp_path):
    rig.config["loans"] = {"tools": {"readers": ["door"], "borrowers": "members", "items": "tools"}}
    reader, ann, drill = rig.run("puk"), make_tag("icode-slix"), make_tag("icode-slix")
    tags(rig, "set", f"uid={uid_of(ann)}", "name=Ann", "groups=members")
    fields = ("name=Drill", "groups=tools", "attributes.shelf=4", "--config", rig.config_path)
    with Process(tmp_path / "enrol.log", "tags", "enrol", "door", *fields) as command:

        def is_taken():  # A tap counts only once the request has reached the service.
            reader.take(reader.present(drill))
            return command.popen.poll() is not None

        wait_until(is_taken)
        assert command.popen.wait(PATIENCE_S) == 0
        assert "shelf: 4" in command.output
    for tag in (ann, drill):
        reader.take(reader.present(tag))
    _, line = tags(rig, "list", "--lent").splitlines()
    assert "Drill  tools   lent to Ann since 20" in line
