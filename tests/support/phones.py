"""The pages for phones, in real Chromium."""

import json
from urllib.parse import parse_qs, urlsplit

from axe_playwright_python.sync_playwright import Axe

from tests.support.browser import Watched

MOST_BYTES = 150_000


def link_for(server, incident, kind, name):
    """The link that the console shows. The server's own headers must be an operator's."""
    body = json.dumps({"kind": kind, "id": name}).encode()
    headers = server.headers | {"Content-Type": "application/json"}
    status, text = server.request(f"/phone/incidents/{incident}/links", body, headers)
    assert status == 200, text
    return json.loads(text)["link"]


def token_in(link):
    return parse_qs(urlsplit(link).fragment)["token"][0]


class Phone(Watched):
    """A screen of 390 px. `position` has `lat` and `lon`; without it the phone gives none."""

    def __init__(self, browser, position=None, **options):
        screen = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
        super().__init__(browser, **screen | options)
        if position:
            self.context.grant_permissions(["geolocation"])
            self.context.set_geolocation(
                {"latitude": position["lat"], "longitude": position["lon"]}
            )

    def open(self, link):
        """Opens a crew's or a manager's page, and waits until it would open with no signal."""
        self.page.goto(link)
        self.page.wait_for_selector("section.next")
        self.page.evaluate("navigator.serviceWorker.ready.then(() => true)")
        return self.page

    def tap(self, *labels):
        for label in labels:
            self.page.get_by_role("button", name=label, exact=True).click()

    def finish_stop(self, number=None):
        self.tap("Done")
        if number is not None:
            self.page.get_by_role("spinbutton").first.fill(str(number))
        self.tap("Send")

    def bytes_loaded(self):
        """The page and everything that it has fetched, each once, before compression."""
        entries = "['navigation', 'resource'].flatMap((type) => performance.getEntriesByType(type))"
        sizes = self.page.evaluate(f"{entries}.map((each) => [each.name, each.decodedBodySize])")
        return sum(dict(sorted(sizes)).values())

    def faults(self):
        """What axe finds, and whether the page is wider than the screen."""
        found = [each["id"] for each in Axe().run(self.page).response["violations"]]
        is_too_wide = self.page.evaluate("document.documentElement.scrollWidth > screen.width")
        return found + ["too wide"] * is_too_wide
