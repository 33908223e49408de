import json

import pytest

from stream_app.intake.secrets import TOKEN
from tests.console.conftest import MARKUP, browser  # noqa: F401 - a fixture.
from tests.security.conftest import ask, bearer, grant
from tests.support.addresses import write_addressed_town
from tests.support.phones import Phone
from tests.support.processes import Server
from tests.support.town import where
from tests.support.valley import at, fields

SITES = {
    "yard,Yard,depot,,,": (0, 0),
    "ward,Ward,hospital,,,": (1000, 1000),
    "school,Hill School,pod,500,1 North Street,8:00 to 18:00": (2000, 1000),
    f"hall,Hall {MARKUP},pod,500,,": (1000, 0),
    "barn,Barn,pod,500,,": (3000, 0),
}
SETTINGS = "[delivery]\n[evacuation]\n[pods]\nbudget = 6\n[public]\nenabled = true\n"


def write_incident(folder, name, settings=SETTINGS):
    sites = "id,name,kind,capacity,address,hours,lat,lon\n"
    sites += "".join("{},{lat},{lon}\n".format(row, **where(*spot)) for row, spot in SITES.items())
    write_addressed_town(folder, settings, {"sites.csv": sites})
    toml = folder / "incident.toml"
    toml.write_text(toml.read_text().replace('"valley"', f'"{name}"'))
    return folder


class Town:
    """One of the service's incidents, as an operator reaches it."""

    def __init__(self, server, name):
        self.server, self.name = server, name

    def send(self, kind, clock="07:30", **more):
        event = fields(kind, at(clock), incident=self.name, **more)
        assert self.server.post(self.name, event)[0] == 202

    def plan_where(self, condition):
        return self.server.plan_where(self.name, condition)

    def events(self, *kinds):
        return [event for event in self.server.events(self.name) if event["type"] in kinds]

    def as_operator(self, path, body):
        address = f"/phone/incidents/{self.name}/{path}"
        return ask(self.server, "POST", address, body, self.server.headers)

    def crew_states(self):
        rows = json.loads(self.server.request(f"/phone/incidents/{self.name}/crews")[1])
        return {row["vehicle"]: row["state"] for row in rows}

    def with_deliveries(self, *places):
        for place in places:
            self.send("demand", place=place, need="delivery", people=10)
        return self.plan_where(lambda plan: plan.delivery.served == 10 * len(places))

    def with_pods(self):
        """Opens the school and the hall. The plan sends `corner` past the hall to the school."""
        self.send("override", action="forbid_site", site="barn", by="Dana")
        self.send("demand", place="south", people=500)
        self.send("demand", place="corner", people=300)
        self.send("override", action="pin_place", place="corner", site="school", by="Dana")
        self.plan_where(lambda plan: plan.pods.served == 800)
        for site in "school", "hall":
            self.send("override", "07:31", action="approve_site", site=site, by="Dana")
        return self.plan_where(lambda plan: [s.state for s in plan.pods.sites] == ["open"] * 2)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    scratch, names = tmp_path_factory.mktemp("phones"), [f"town{number}" for number in range(11)]
    folders = [write_incident(scratch / name, name) for name in names]
    folders.append(write_incident(scratch / "private", "private", "[pods]\n"))
    file = scratch / "tokens.toml"
    tokens = {role: grant(file, role, role) for role in ("operator", "viewer")}
    options = {"arguments": ["--tokens", file], "headers": bearer(tokens["operator"])}
    with Server(folders, scratch, **options) as server:
        server.tokens, server.tokens_file = tokens, file
        yield server, iter(names)
    assert not TOKEN.search(server.output)
    assert "Traceback" not in server.output


@pytest.fixture
def town(service):
    server, names = service
    return Town(server, next(names))


@pytest.fixture
def new_phone(browser, service):  # noqa: F811
    """Fails its test on an error in a page, a request elsewhere, or a token in an address."""
    phones = []
    yield lambda *given, **options: phones.append(Phone(browser, *given, **options)) or phones[-1]
    for phone in phones:
        phone.context.close()
        assert not [error for error in phone.errors if "Failed to load resource" not in error]
        assert all(url.startswith((service[0].url, "data:")) for url in phone.requests)
        assert not [url for url in phone.requests if TOKEN.search(url.partition("#")[0])]
