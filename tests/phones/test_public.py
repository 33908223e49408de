import json
import re
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from schemas.plan import Plan
from schemas.road_map import Conditions
from schemas.shelters import ShelterPlan, ShelterSite
from stream_app.errors import BadInputError
from stream_app.intake.addresses.geocoder import Candidate
from stream_app.intake.public_words import read_public_words
from stream_app.phones.guide import Facts, Guide
from stream_app.phones.open_sites import Shares, open_sites
from stream_app.phones.situations import Current
from tests.phones.conftest import MARKUP
from tests.security.conftest import ask
from tests.support.phones import MOST_BYTES
from tests.support.processes import eventually
from tests.support.town import box, where
from tests.support.valley import valley

pytestmark = pytest.mark.processes


def feed(town):
    headers = {"Origin": "https://county.example", "Sec-Fetch-Site": "cross-site"}
    answer = ask(
        town.server, "GET", f"/v1/incidents/{town.name}/public/sites.geojson", None, headers
    )
    assert answer.headers["Access-Control-Allow-Origin"] == "*"
    return {feature["id"]: feature["properties"] for feature in answer.json["features"]}


def advice(town, **form):
    answer = ask(town.server, "POST", f"/public/{town.name}", urlencode(form))
    assert answer.status == 200
    return " ".join(re.sub("<[^>]*>", " ", answer.text.partition("Where do I go?")[0]).split())


def test_it_is_off_unless_enabled(service):
    server, _ = service
    for name in "private", "unknown":
        for path in f"/public/{name}", f"/v1/incidents/{name}/public/sites.geojson":
            answer = ask(server, "GET", path)
            assert (answer.status, "town" in answer.text) == (404, False)
    assert ask(server, "POST", "/public/private", "address=Upton").status == 404


def test_it_tells_only_of_committed_sites_and_agrees_with_the_plan_and_the_roads(town):
    town.send("demand", place="south", people=500)
    town.plan_where(lambda plan: plan.pods.sites)
    assert feed(town) == {}
    town.with_pods()
    school = {"id": "school", "kind": "pod", "name": "Hill School"}
    eventually(lambda: feed(town).keys() == {"school", "hall"})
    assert feed(town)["school"] == school | {"address": "1 North Street", "hours": "8:00 to 18:00"}

    assert "go to Hill School 1 North Street" in advice(town, **where(2400, 0))
    assert "go to Hall" in advice(town, address="40 south st")
    assert "nearest open site for water and food is Hill School" in advice(
        town, **where(2500, 1000)
    )
    assert "Which of these" in advice(town, address="1 Church Lane")
    assert "outside the area" in advice(town, lat=10, lon=10)
    for form in {"address": "zzz qqq"}, {"lat": "nan", "lon": 1}, {}:
        assert "was not found" in advice(town, **form)

    assert "Mill Bridge" not in advice(town, **where(900, 0))
    town.send("road", "07:32", status="closed", geometry=box(930, -50, 970, 50))
    eventually(lambda: "Mill Bridge" in advice(town, **where(900, 0)))
    town.send("road", "07:33", status="closed", geometry=box(400, -50, 450, 50))
    eventually(lambda: "no open road" in advice(town, **where(900, 0)))
    assert "south st" not in town.server.output + json.dumps(town.server.events(town.name))


@pytest.mark.browser
def test_a_resident_finds_their_pod_in_spanish(town, new_phone):
    town.with_pods()
    phone = new_phone(where(2400, 0), locale="es-MX")
    page = phone.page
    page.goto(f"{town.server.url}/public/{town.name}")
    expect(page.locator("main")).to_contain_text(f"Hall {MARKUP}")
    phone.tap("Usar mi ubicación")
    expect(page.locator(".next h2")).to_have_text("Hill School")
    assert (1000 < phone.bytes_loaded() < MOST_BYTES, phone.faults()) == (True, [])

    plain = new_phone(locale="es-MX", java_script_enabled=False)
    plain.page.goto(f"{town.server.url}/public/{town.name}")
    plain.page.get_by_role("link", name="English").click()
    plain.page.get_by_label("Your address").fill("1 Church Lane")
    plain.tap("Find")
    plain.page.get_by_role("button", name="Church Lane").first.click()
    expect(plain.page.locator(".next")).to_contain_text("by roads that are not reported closed")


def test_languages_have_the_same_words_and_a_folder_can_add_one(tmp_path):
    def blanks(words):
        return {key: sorted(re.findall(r"\$\w+", text)) for key, text in words.items()}

    (tmp_path / "words").mkdir()
    (french := tmp_path / "words/fr.toml").write_text('find = "Chercher"')
    words = read_public_words(tmp_path)
    assert blanks(words["es"]) == blanks(words["en"])
    assert (words["fr"]["find"], words["fr"]["left"]) == ("Chercher", "Turn left")
    for text, problem in (
        ("finde = 'x'", "finde"),
        ("find = 1", "must be text"),
        ("find", "line 1|end"),
    ):
        french.write_text(text)
        with pytest.raises(BadInputError, match=f"fr.toml: .*({problem})"):
            read_public_words(tmp_path)


def test_a_resident_is_sent_to_a_stocked_shelter_that_serves_their_zone(tmp_path):
    zones = {"near": "Town", "own": "Hills", "empty": "Hills", "shut": "Hills"}
    rows = "near,shelter,35,-91\nown,shelter,35,-90.9\nempty,shelter,35,-91\nshut,shelter,35,-91\n"
    files = {
        "sites.csv": f"id,kind,lat,lon\nyard,depot,35,-91\na,pod,35,-91\n{rows}",
        "places.csv": "id,lat,lon,zone,population\nmid,35,-91,Hills,9\n",
    }
    incident = valley(tmp_path, files=files)
    usual = {"tier": 1, "capacity": 9, "kits": 9}
    sites = [
        ShelterSite(site=s, zone=z, delivered=9 * (s != "empty"), **usual) for s, z in zones.items()
    ]
    plan = Plan.model_construct(shelters=ShelterPlan(sites=sites))
    current = Current(incident, plan, SimpleNamespace(unusable_sites={"shut"}))
    facts = Facts(0, (), Conditions(), open_sites(current), Shares.of(current))
    assert [site.id for site in facts.sites] == ["near", "own"]
    (trip,) = Guide({"valley": incident}).advise("valley", facts, Candidate("", 35, -91)).trips
    assert (trip.site.id, trip.is_planned, trip.km) == ("own", True, pytest.approx(10))
