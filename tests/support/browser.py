"""Real Chromium, with a page that notes each error and each request. The benchmark uses it too."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import WAIT_SECONDS

PROGRAM = next(filter(shutil.which, ["chromium", "chromium-browser", "google-chrome"]), "chromium")

expect.set_options(timeout=1000 * WAIT_SECONDS)


@contextmanager
def chromium(*arguments):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which(PROGRAM), args=arguments)
        try:
            yield browser
        finally:
            browser.close()


class Watched:
    def __init__(self, browser, **options):
        # A zone far from the incident's, so that a time shown in the browser's own cannot pass.
        usual = {"viewport": {"width": 1440, "height": 900}, "timezone_id": "Asia/Tokyo"}
        self.context = browser.new_context(**usual | options)
        self.context.set_default_timeout(1000 * WAIT_SECONDS)
        self.errors, self.requests = [], []
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.context.on("weberror", lambda error: self.errors.append(str(error.error)))
        self.context.on(
            "console", lambda line: line.type == "error" and self.errors.append(line.text)
        )
        self.context.on("dialog", lambda dialog: self.errors.append(f"an alert: {dialog.message}"))
        self.page = self.context.new_page()

    def open(self, address):
        self.page.goto(address)
        self.page.wait_for_selector("body[data-version]")
        return self.page
