"""Every screen and dialog, empty and full: accessible in light and dark, and no wider than a phone.

With SCREENSHOTS set to a folder, each view is also saved there as a picture.
"""

import os
from pathlib import Path

import pytest

from gateway.sim.tags import make_tag
from tests.browser.visitor import ask
from tests.support.rig import uid_of
from tests.support.web import PASSWORD

AXE = Path(__file__).parents[2] / ".venv-node/node_modules/axe-core/axe.min.js"
# Only these rules depend on the colours.
IN_THE_DARK = {"runOnly": ["color-contrast", "link-in-text-block"]}
IN_THE_LIGHT = {"rules": {"target-size": {"enabled": True}}}
VIOLATIONS = """async (options) => {
    const quick = { resultTypes: ["violations"], preload: false };
    const { violations } = await axe.run({ ...options, ...quick });
    return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`));
}"""
TOO_WIDE = """(width) => [document.documentElement, ...document.querySelectorAll("dialog")]
    .filter((element) => element.scrollWidth > Math.min(width, element.clientWidth))
    .map((element) => `${element.tagName} scrolls sideways`)"""


class Inspector:
    def __init__(self, visitor, device):
        self.visitor = visitor
        self.device = device
        self.faults = []

    def check(self, name, text):
        """Checks the view, once it shows that text."""
        page = self.visitor.page
        self.visitor.sees(text)
        if page.evaluate("typeof axe") == "undefined":
            page.evaluate(AXE.read_text())
        faults = page.evaluate(TOO_WIDE, page.viewport_size["width"])
        for scheme, options in (("dark", IN_THE_DARK), ("light", IN_THE_LIGHT)):
            page.emulate_media(color_scheme=scheme)
            faults += page.evaluate(VIOLATIONS, options)
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=Path(folder, f"{name}-{self.device}-{scheme}.png"))
        self.faults += [f"{name}: {fault}" for fault in faults]

    def check_dialog(self, name, button, text):
        self.visitor.click(button)
        self.visitor.page.locator("dialog").wait_for()
        self.check(name, text)
        self.visitor.close_dialog()


@pytest.fixture(params=["phone", "desktop"])
def inspector(request):
    return Inspector(request.getfixturevalue(request.param), request.param)


def test_a_new_gateway_says_on_each_screen_what_to_do_next(inspector, web):
    visitor = inspector.visitor
    web.start(password=False)
    visitor.page.goto(web.url)
    inspector.check("no-password", "sudo rfid-gateway password")
    web.set_password()
    inspector.check("login", "Forgotten?")
    visitor.fill(Password=PASSWORD)
    visitor.click("Log in")
    for title, advice in {
        "Overview": "Hold a tag to a reader",
        "Tags": "Choose Add a tag",
        "History": "hold a tag to a reader",
        "Workbench": "Add a reader",
        "Doors": "Add a door",
        "Settings": "edit_config = true",
    }.items():
        visitor.go(title)
        inspector.check(f"empty-{title.lower()}", advice)
    assert inspector.faults == []


def start_a_club(web):
    rig = web.rig
    door = rig.add("gis", "door", allow=[])
    desk = rig.add("pn532", "desk")
    shed = rig.add("gis", "shed")
    for key, name in {"door": "Entrance", "desk": "Desk", "shed": "Shed"}.items():
        rig.config["readers"][key]["name"] = name
    hours = {"members": "Mon-Fri 08:00-22:00; Sat 10:00-16:00", "band": "Fri 20:00-02:00"}
    front = {"name": "Front door", "readers": ["door"], "strike": "door"}
    rig.config["doors"] = {"front": front | {"access": {"keyholders": "always", **hours}}}
    rig.config["loans"] = {"tools": {"readers": ["shed"], "borrowers": "members", "items": "tools"}}
    rig.config["gateway"] |= {"trust_clock": True, "timezone": "America/New_York"}
    web.start(edit_config=True)

    ada, lost, drill, stranger = (make_tag("icode-slix") for _ in range(4))
    card = make_tag("ntag213")
    for tag, fields in {
        ada: {"name": "Ada", "groups": ["members", "keyholders"], "valid_until": "2099-12-31"},
        lost: {"name": "Ben's lost fob", "groups": ["members"], "enabled": False},
        drill: {"name": "Cordless drill", "groups": ["tools"]},
        card: {"name": "Bedtime stories", "attributes": {"uri": "https://radio.example/stories"}},
    }.items():
        ask(web, "tag_set", uid=uid_of(tag), **fields)
    for reader, tag in ((shed, ada), (shed, drill), (door, lost), (door, stranger), (door, ada)):
        reader.take(reader.present(tag))
    desk.present(card)
    ask(web, "write_ndef", "desk", uri="https://radio.example/stories")
    ask(web, "lock", "desk", uid=uid_of(card), block=4, count=2)
    shed.host.unplug()
    shed.wait_status("offline")


def test_a_busy_gateway(inspector, web):
    visitor = inspector.visitor
    start_a_club(web)
    visitor.open()
    inspector.check("overview", "Let in at Front door")
    visitor.go("Tags")
    inspector.check("tags", "Lent to Ada")
    inspector.check_dialog("tags-add", "Add a tag", "Which tag")
    inspector.check_dialog("tags-edit", "Ada", "Valid until")
    inspector.check_dialog("tags-import", "Import", "Preview")
    visitor.go("History")
    inspector.check("history", "The busiest day")
    visitor.page.goto(f"{web.url}#/workbench?reader=desk")
    inspector.check("workbench", "Locked: 4-5")
    inspector.check_dialog("workbench-lock", "Lock the message", "cannot be undone")
    visitor.page.get_by_role("link", name="Batch").click()
    inspector.check("batch", "Start a batch")
    visitor.go("Doors")
    inspector.check("doors", "the tag is disabled")
    visitor.go("Settings")
    inspector.check("settings", "Add a desk")
    inspector.check_dialog("settings-reader", "Edit Desk", "Lock tags for ever")
    inspector.check_dialog("settings-door", "Edit Front door", "Who may enter")
    inspector.check_dialog("settings-broker", "Edit Broker", "User name")
    visitor.go("Overview")
    web.rig.process.kill()
    inspector.check("away", "The gateway is not answering")
    assert inspector.faults == []
