"""A door at work, and what the history then shows."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from gateway.sim.tags import make_tag
from tests.browser.visitor import ask
from tests.support.rig import uid_of
from tests.support.waiting import wait_until

RELAY = 0x01


def start_a_door(web):
    reader = web.rig.add("gis", allow=[])
    access = {"staff": "always", "band": "Sun 18:00-06:00"}
    door = {"readers": ["door"], "strike": "door", "open_s": 300, "access": access}
    web.rig.config["doors"] = {"front": {"name": "Front", **door}}
    web.start()
    return reader


def tap(web, reader, **entry):
    tag = make_tag("icode-slix")
    if entry:
        ask(web, "tag_set", uid=uid_of(tag), **entry)
    reader.take(reader.present(tag))
    return tag


def test_a_door_shows_its_decisions_and_hours_and_opens_after_a_question(phone, web):
    reader = start_a_door(web)
    phone.open("doors")
    state = phone.card("Front").get_by_role("status")
    expect(state).to_have_text("Locked")
    tap(web, reader, name="Guest", groups=["guests"])
    phone.sees("Refused at Front: none of its groups may use this door")

    # Sunday's night runs on into Monday, the first row.
    bars = phone.page.locator(".week rect.series-1")
    spans = [(bar.get_attribute("x"), bar.get_attribute("width")) for bar in bars.all()]
    assert spans == [("0%", "25%"), ("75%", "25%")]

    phone.click("Open Front")
    phone.sees("for whoever stands there")
    assert not reader.host.reader.outputs & RELAY
    phone.click("Open")
    expect(state).to_have_text("Unlocked")
    wait_until(lambda: reader.host.reader.outputs & RELAY)
    phone.sees("Opened from the web")

    web.rig.process.kill()
    expect(state).to_have_text("Unknown")
    expect(phone.button("Open Front")).to_be_disabled()


def test_the_history_is_filtered_in_local_time_exported_and_erased(desktop, web):
    reader = start_a_door(web)
    ada = tap(web, reader, name="Ada", groups=["staff"])
    desktop.open("history")
    rows = desktop.page.get_by_role("main").get_by_role("listitem")
    desktop.sees("3 records. The busiest day")
    stranger = tap(web, reader)
    expect(rows).to_have_count(5)

    desktop.field("Outcome").select_option("Refused")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("the tag is not in the list")
    exported = desktop.download("Export").decode()
    assert (uid_of(stranger) in exported, uid_of(ada) in exported) == (True, False)

    time = ask(web, "history", outcome="denied")["events"][0]["time"]
    local = datetime.fromisoformat(time).astimezone(ZoneInfo("America/New_York"))
    expect(rows.locator("time")).to_have_text(f"{local:%H:%M:%S}")
    desktop.field("Time").select_option("Choose times…")
    desktop.fill(From=f"{local + timedelta(minutes=1):%Y-%m-%dT%H:%M}")
    desktop.sees("Nothing found")
    desktop.fill(From=f"{local - timedelta(minutes=5):%Y-%m-%dT%H:%M}")
    desktop.field("Outcome").select_option("Everything")
    expect(rows).to_have_count(5)

    desktop.page.get_by_role("link", name="Ada").first.click()
    desktop.sees("was last seen at door")
    desktop.click("Erase its history")
    desktop.sees("This cannot be undone")
    desktop.click("Erase")
    desktop.sees("Nothing found")
    assert len(ask(web, "history", uid=uid_of(stranger))["events"]) == 2
