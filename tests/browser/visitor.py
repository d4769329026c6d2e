"""A person at the page. Elements are found by their roles and labels, as a screen reader does."""

from pathlib import Path

from playwright.sync_api import expect

from tests.support.web import PASSWORD

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}


class Visitor:
    """`complaints` has each script error, each breach of the CSP, and each foreign request."""

    def __init__(self, page, web):
        self.page = page
        self.web = web
        self.url = web.url
        self.complaints = []
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("console", self._on_console)
        page.on("request", self._on_request)

    def _on_console(self, message):
        # The browser also logs each request that failed. The tests cause those on purpose.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.complaints.append(message.text)

    def _on_request(self, request):
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.complaints.append(request.url)

    def open(self, screen=""):
        """Logs in without the form, and goes to a screen."""
        assert self.page.request.post(f"{self.url}login", data={"password": PASSWORD}).ok
        self.page.goto(f"{self.url}#/{screen}")

    def go(self, title):
        self.page.get_by_role("navigation", name="Screens").get_by_text(title).click()
        expect(self.page.get_by_role("heading", level=1)).to_have_text(title)

    @property
    def front(self):
        """The topmost dialog, or else the screen."""
        return self.page.locator("main, dialog").last

    def button(self, name):
        return self.front.get_by_role("button", name=name, exact=True)

    def click(self, name):
        self.button(name).first.click()

    def field(self, label):
        return self.front.get_by_label(label, exact=True).filter(visible=True)

    def fill(self, **values):
        for label, value in values.items():
            self.field(label.replace("_", " ")).fill(value)

    def choose_file(self, content, name="tags.csv"):
        file = {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
        self.field("File").set_input_files(file)

    def download(self, button):
        with self.page.expect_download() as started:
            self.click(button)
        return Path(started.value.path()).read_bytes()

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def sees(self, text):
        expect(self.front.get_by_text(text).filter(visible=True).first).to_be_visible()

    def sees_no(self, text):
        expect(self.front.get_by_text(text).filter(visible=True)).to_have_count(0)

    def is_told(self, text):
        """By a toast."""
        expect(self.page.locator("#toasts")).to_contain_text(text)

    def sees_error(self, label, text):
        """Beside that field, where a screen reader finds it too."""
        expect(self.field(label)).to_have_attribute("aria-invalid", "true")
        notes = self.field(label).get_attribute("aria-describedby")
        expect(self.page.locator(f"#{notes}")).to_contain_text(text)

    def close_dialog(self):
        count = self.page.locator("dialog").count()
        self.page.keyboard.press("Escape")
        expect(self.page.locator("dialog")).to_have_count(count - 1)


def ask(web, name, /, target="gateway", **fields):
    """The result of a command that a script sends behind the page's back."""
    reply = web.script.command(target, name, **fields)
    assert reply.code == "ok", reply.json
    return reply.json
