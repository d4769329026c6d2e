"""The guide to music cards, followed with the real command and Home Assistant."""

import csv
import io
import re
import shlex
from concurrent.futures import ThreadPoolExecutor

import yaml

from gateway.sim.tags import make_tag
from tests.homeassistant.assistant import PROJECT
from tests.homeassistant.home import dashed, using
from tests.support.rig import uid_of

GUIDE = PROJECT / "docs" / "guides" / "music-cards.md"


def block(language):
    return re.search(rf"```{language}\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]


def test_forty_cards_need_one_automation(home, ha):
    reader = home.run("gis", name="player")
    lines = re.findall(r"sudo rfid-gateway (tags [^|>\n]*)", GUIDE.read_text())
    enrol, enrol_by_number, export, dry_run, import_, *changes = lines

    def run(line):
        ran = home.cli(*shlex.split(line.replace("jukebox", "player")), cwd=home.folder)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def enrolled(line):
        """Presents a card until the command, which takes a moment to start, has listed it."""
        card = make_tag("icode-slix")
        with ThreadPoolExecutor() as pool:
            listing = pool.submit(run, line)
            while not listing.done():
                reader.take(reader.present(card))
        assert uid_of(card) in listing.result()
        return card

    def plays(card):
        ha.clear()
        reader.take(reader.present(card))
        return [call.split(maxsplit=2)[2] for call in home.quiet_dump(reader)["device_calls"][:1]]

    first, second = enrolled(enrol), enrolled(enrol_by_number.replace("$n", "2"))
    rows = list(csv.DictReader(io.StringIO(run(export).lstrip("\ufeff"))))
    next(row for row in rows if row["name"] == "Card 2")["uri"] = "album:2"
    others = {f"album:{n}": make_tag("icode-slix") for n in range(3, 39)}
    rows += [{"uid": uid_of(card), "uri": uri} for uri, card in others.items()]
    with (home.folder / "cards.csv").open("w") as file:
        sheet = csv.DictWriter(file, rows[0])
        sheet.writeheader()
        sheet.writerows(rows)
    run(dry_run)
    run(import_)
    (home.folder / "cards.csv").write_text(block("csv"))
    run(import_)
    assert len(run("tags list --json").splitlines()) == 40

    inputs = {"reader": home.device("player")["id"], "player": "media_player.kitchen"}
    ha.set_automations([using("music_cards", **inputs, on_unknown=[yaml.safe_load(block("yaml"))])])
    bedtime, radio = (make_tag("ntag213", f"04A1B2C3D4E5F{digit}") for digit in "67")
    assert plays(first) == ["music spotify:album:1weenld61qoidwYuZ1GESA"]
    assert (plays(second), plays(others["album:38"])) == (["music album:2"], ["music album:38"])
    assert plays(bedtime) == ["playlist spotify:playlist:37i9dQZF1DWZd79rJ6a7lp"]
    assert plays(unknown := make_tag("icode-slix")) == []
    assert ha.dump()["notifications"] == [f"The card {dashed(unknown)} has no music yet."]

    for line in changes:
        run(line)
    assert (plays(radio), plays(bedtime)) == (["music https://radio.example/jazz.mp3"], [])
