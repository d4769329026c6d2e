"""One Chromium for all tests, and a fresh profile in it for each."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.visitor import DESKTOP, PHONE, Visitor
from tests.support.broker import tool
from tests.support.waiting import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="session")
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=tool("chromium"), args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


def _visitor(chromium, web, device):
    with chromium.new_context(locale="en-GB", timezone_id="America/New_York", **device) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        visitor = Visitor(context.new_page(), web)
        yield visitor
    assert visitor.complaints == []


@pytest.fixture
def phone(chromium, web):
    yield from _visitor(chromium, web, PHONE)


@pytest.fixture
def desktop(chromium, web):
    yield from _visitor(chromium, web, DESKTOP)
