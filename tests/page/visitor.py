"""Someone who uses the page, by its visible words."""

import re
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

PATIENCE = 240_000
PHONE = {"width": 390, "height": 800}


class Visitor:
    def __init__(self, context, url, address):
        self.context, self.url, self.requests, self.complaints = context, url, [], []
        context.set_default_timeout(PATIENCE)
        context.route(re.compile(f"^(?!{re.escape(url)}/)"), lambda route: route.abort())
        context.on("request", lambda request: self.requests.append(request.url))
        context.on("console", lambda line: line.type in ("error", "warning") and self.complaints.append(line.text))
        context.on("weberror", lambda error: self.complaints.append(str(error.error)))
        context.on("dialog", lambda dialog: (self.complaints.append(dialog.message), dialog.dismiss()))
        self.open_tab(f"{url}/{address}")

    def open_tab(self, address):
        self.page = self.context.new_page()
        self.page.goto(address)

    @contextmanager
    def refused(self, status):
        """Chromium itself logs each answer that is an error, whatever the page makes of it."""
        yield
        logged = f"Failed to load resource: the server responded with a status of {status}"
        assert any(line.startswith(logged) for line in self.complaints)
        self.complaints[:] = [line for line in self.complaints if not line.startswith(logged)]

    def press(self, name):
        """A button or a link, by keyboard."""
        roles = (self.page.get_by_role(role, name=name, exact=True) for role in ("button", "link"))
        next(roles).or_(next(roles)).first.press("Enter")

    def unfold(self, *titles):
        for title in titles:
            self.page.locator("summary", has_text=re.compile(f"^{title}")).first.press("Enter")

    def field(self, path):
        return self.page.locator(f'[data-field="{path}"]').first

    def type(self, path, text):
        box = self.field(path).locator("input").first
        box.fill(text)
        box.press("Tab")

    def choose(self, label, name, content):
        self.page.get_by_label(label).first.set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})

    def drop(self, label, name, content):
        dragged = self.page.evaluate_handle(
            "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }",
            [name, content.decode()],
        )
        self.page.locator("label", has_text=label).dispatch_event("drop", {"dataTransfer": dragged})

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def download(self, name):
        with self.page.expect_download() as started:
            self.press(name)
        return started.value.path()

    def give_key(self, key):
        self.page.get_by_label("API key").fill(key)
        self.page.keyboard.press("Enter")

    def audit(self):
        """No serious finding by axe-core, and nothing wider than the window."""
        assert serious_findings(self.page) == []
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def serious_findings(page):
    # A report's frame runs no script, and so not axe either: a report is audited as a page of its own.
    found = Axe().run(page, options={"resultTypes": ["violations"], "iframes": 0, "preload": 0}).response["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    return [(each["id"], node["html"]) for each in serious for node in each["nodes"]]
