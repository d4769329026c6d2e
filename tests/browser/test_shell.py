"""Logging in, the first load, a path prefix, the keyboard, and a gateway that goes away."""

import signal

from playwright.sync_api import expect

from tests.browser.proxy import PrefixProxy
from tests.support.rig import uid_of
from tests.support.web import PASSWORD


def test_logging_in_and_out_with_the_keyboard_alone(desktop, web):
    page, keyboard = desktop.page, desktop.page.keyboard
    web.start()
    page.goto(f"{web.url}#/tags")
    expect(desktop.field("Password")).to_be_focused()
    keyboard.type(f"{PASSWORD}x\n")
    desktop.sees_error("Password", "password")
    keyboard.press("Backspace")  # what was typed is still there
    keyboard.press("Enter")
    desktop.sees("No tags yet")

    desktop.button("Add a tag").press("Enter")
    expect(desktop.field("Name")).to_be_focused()
    desktop.close_dialog()
    expect(desktop.button("Add a tag")).to_be_focused()
    page.get_by_role("link", name="Doors").press("Enter")
    expect(page.get_by_role("heading", name="Doors")).to_be_focused()

    page.get_by_role("button", name="Log out").press("Enter")
    desktop.sees("Forgotten?")
    assert page.request.get(f"{web.url}api/session").status == 401


def test_the_first_load_is_small_and_has_no_other_screen(phone, web):
    web.start()
    phone.open()
    phone.sees("Nothing yet")
    files = phone.page.evaluate(
        "performance.getEntries().filter((e) => e.decodedBodySize)"
        ".map((e) => [e.name, e.decodedBodySize])"
    )
    assert 20_000 < sum(size for _, size in files) < 200_000  # before compression
    assert [name for name, _ in files if "/screens/" in name] == [f"{web.url}screens/overview.js"]


def test_it_runs_in_a_frame_under_a_path_prefix(phone, web):
    reader = web.rig.add("pn532")
    web.start()
    with PrefixProxy(web.port) as proxy:
        phone.url = proxy.url
        phone.page.goto(proxy.url)
        frame = phone.page.frame_locator("iframe")
        frame.get_by_label("Password").fill(PASSWORD)
        frame.get_by_role("button", name="Log in").click()
        expect(frame.get_by_text("Nothing yet")).to_be_visible()
        tag = reader.present()
        expect(frame.get_by_role("region", name="Events")).to_contain_text(uid_of(tag))
        frame.get_by_role("link", name="Tags").click()
        with phone.page.expect_download():
            frame.get_by_role("button", name="Export").click()
        assert proxy.strays == []


def test_a_gateway_that_dies_or_hangs_is_not_shown_as_live_and_the_page_recovers(phone, web):
    reader = web.rig.add("pn532")
    web.start()
    tag = reader.present()
    phone.open()
    card, away = phone.card("door"), phone.page.get_by_text("The gateway is not answering")
    expect(card).to_contain_text(uid_of(tag))
    card.get_by_role("button", name="Name it").click()
    phone.fill(Name="Typed before")

    web.rig.process.kill()
    expect(away).to_be_visible()
    expect(card).not_to_contain_text(uid_of(tag))
    expect(phone.page.get_by_text("Online")).to_have_count(0)
    phone.click("Save")
    phone.sees("The gateway did not answer")

    web.rig.start()
    expect(away).to_be_hidden()
    phone.click("Save")
    expect(card).to_contain_text("Typed before")

    # A process that hangs closes no connection, so only its silence tells.
    web.rig.process.popen.send_signal(signal.SIGSTOP)
    expect(away).to_be_visible()
    expect(card).to_contain_text("Unknown")
    web.rig.process.popen.send_signal(signal.SIGCONT)
    expect(away).to_be_hidden()
    expect(card).to_contain_text("Online")
