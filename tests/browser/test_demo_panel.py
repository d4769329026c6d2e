"""The demo's own screen."""

from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.browser.test_every_screen import Inspector
from tests.cli.test_demo import printed, running_demo


@pytest.fixture
def web(tmp_path):
    """The demo, in place of the usual service."""
    with running_demo(tmp_path) as demo:
        url, password = (printed(demo, label).split()[-1] for label in ("Address:", "Password:"))
        yield SimpleNamespace(url=url, password=password)


def move(visitor, reader, tag, how="Tap"):
    card = visitor.card(reader)
    card.get_by_label("Tag", exact=True).select_option(label=tag)
    button = card.get_by_role("button", name=how, exact=True)
    expect(button).not_to_have_attribute("aria-disabled", "true")
    button.click()
    return card


def test_a_visitor_tries_the_door_and_sends_for_a_label_on_a_phone(phone, web):
    phone.page.goto(web.url)
    phone.fill(Password=web.password)
    phone.click("Log in")
    phone.go("Demo")
    expect(phone.field("Let tags come and go by themselves")).not_to_be_checked()
    latest = move(phone, "door", "The member's fob").locator("ol")
    expect(latest).to_contain_text("Member")
    move(phone, "door", "A clone of the member's fob", "Put down")
    expect(latest).not_to_contain_text("Member")
    inspector = Inspector(phone, "phone")
    inspector.check("demo", "Lies on the reader")
    assert inspector.faults == []
    phone.click("Take away: A clone of the member's fob")
    expect(phone.card("door")).not_to_contain_text("Lies on the reader")

    phone.field("Wait 15 seconds before a tag comes").check()
    move(phone, "kitchen", "A new blank label", "Put down")
    phone.go("Overview")
    phone.sees_no("040DE300010001")
    phone.sees("040DE300010001")
    phone.go("Settings")
    phone.sees("Add a reader")
