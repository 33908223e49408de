import json
import urllib.error
import urllib.request

import pytest

from tests.conftest import require
from tests.support.browser import PROGRAM, Watched, chromium
from tests.support.processes import Server
from tests.support.valley import FILES, fields, states, write_valley

MARKUP = "<img src=x onerror=alert(1)>&amp;</script>"
FORMULA = "=1+1"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_PLACES = f"""id,name,lat,lon,zone,population
west,{FORMULA},35,-91.1,Hills,1000
mid,Mid,35,-91,Hills,1000
east,East,35,-90.9,{MARKUP},1000
007,{MARKUP},35,-90.8,{MARKUP},1000
"""


def write_incident(folder, name):
    """The valley, with delivery, and with names that a careless page or spreadsheet would run."""
    sites = FILES["sites.csv"].replace("School B", f"B {MARKUP}")
    vehicles = FILES["vehicles.csv"] + "t2,delivery,yard,300\n"
    files = {"places.csv": _PLACES, "sites.csv": sites, "vehicles.csv": vehicles}
    write_valley(folder, name, files=files, budget=4)
    with (folder / "incident.toml").open("a") as settings:
        settings.write("[delivery]\n")
    return folder


def first_reports(name):
    needs = [
        ("west", "pod", 300),
        ("east", "pod", 600),
        ("007", "pod", 400),
        ("007", "delivery", 20),
    ]
    return [fields("demand", incident=name, place=p, need=need, people=n) for p, need, n in needs]


class Incident:
    """One of a service's incidents, with a first plan that the search has had its turn at."""

    def __init__(self, server, name):
        self.server, self.name, self.url = server, name, f"{server.url}/?incident={name}"
        self.base = f"/console/incidents/{name}"
        assert server.post(name, first_reports(name))[0] == 202
        self.first = self.plan_where(
            lambda plan: states(plan) == {"b": "proposed"} and plan.delivery.served
        )

    def send(self, kind, time=None, **more):
        return self.server.post(self.name, fields(kind, time, incident=self.name, **more))[0]

    def plan_where(self, condition=bool):
        return self.server.plan_where(self.name, condition)

    def events(self):
        return self.server.events(self.name)

    def get(self, path):
        status, text = self.server.request(f"{self.base}/{path}")
        assert status == 200, text
        return text

    def post(self, path, body, content_type="application/json"):
        request = urllib.request.Request(
            f"{self.server.url}{self.base}/{path}",
            body if isinstance(body, bytes) else json.dumps(body).encode(),
            {"Content-Type": content_type},
        )
        try:
            with _DIRECT.open(request, timeout=100) as response:
                return response.status, json.load(response)
        except urllib.error.HTTPError as error:
            return error.code, json.load(error)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service for all the tests, each of which takes an incident of its own."""
    scratch, names = tmp_path_factory.mktemp("console"), [f"v{number}" for number in range(34)]
    with Server([write_incident(scratch / name, name) for name in names], scratch) as server:
        yield server, iter(names)


@pytest.fixture
def incident(service):
    server, names = service
    return Incident(server, next(names))


@pytest.fixture(scope="module")
def browser():
    """For one module at a time: while Playwright runs, no test can start an event loop."""
    require([PROGRAM], "The browser tests need Chromium.")
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser):
    """Fails its test on any error in the page that it has not taken, or a request elsewhere."""
    watched = Watched(browser)
    yield watched
    own = "/".join(watched.page.url.split("/")[:3]) + "/"
    watched.context.close()
    assert not watched.errors
    assert watched.requests
    assert not [url for url in watched.requests if not url.startswith((own, "data:"))]
