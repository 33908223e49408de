"""A week of supply, PODs and delivery with generated crews, judged by a separate verifier."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from stream_app.cli.simulate import OfflineExercise
from tests.support.coast import START
from tests.support.valley import event, valley
from tests.support.week_verifier import KIT, Verifier

HOUR, DAYS, SHIFT, REST, RANGE_KM, KMH = timedelta(hours=1), 7, 10, 10, 25, 50
PLACES = {"a": (35.01, -90.0), "b": (35.05, -90.06), "c": (35.0, -90.5)}
PODS = {"p1": (35.0, -90.0), "p2": (35.06, -90.05), "p3": (35.0, -90.52)}
STORES = {"store": (35.5, -90.3), "depot": (35.0, -90.2)}
STOCK = {"store": 60, "depot": 1, "p1": 3, "p2": 0, "p3": 0}  # Pallets of each commodity.
HOMES = {"t1": "store", "t2": "store", "v1": "depot"}
FILES = {
    "incident.toml": f"""format = 1
id = "valley"
start = {START.isoformat()}
timezone = "America/Chicago"
days = {DAYS}
[roads]
kmh = {KMH}
[fleet]
rest_hours = {REST}
shift_hours = {SHIFT}
[pods]
max_km = {RANGE_KM}
[delivery]
shift_hours = {SHIFT}
supply_days = 3
[supply]
handling_hours = 1
period_hours = 3
horizon_hours = 48
""",
    "places.csv": "id,lat,lon,homebound\n"
    + "".join(f"{name},{lat},{lon},60\n" for name, (lat, lon) in PLACES.items()),
    "sites.csv": "id,kind,lat,lon,capacity\nstore,warehouse,35.5,-90.3,\ndepot,depot,35,-90.2,\n"
    + "".join(f"{name},pod,{lat},{lon},1500\n" for name, (lat, lon) in PODS.items()),
    "stock.csv": "site,commodity,pallets\n"
    + "".join(f"{site},{name},{n}\n" for site, n in STOCK.items() for name in KIT),
    "vehicles.csv": "id,job,home,capacity\nt1,supply,store,256\nt2,supply,store,256\n"
    "v1,delivery,depot,100\n",
    "roads.csv": None,
    "bridges.csv": None,
}
VERIFIER = Verifier(PLACES | PODS | STORES, STOCK, HOMES, SHIFT * HOUR, REST * HOUR, RANGE_KM, KMH)


def script(seed):
    """Each morning's demand, and a report that changes nothing just before the PODs close."""
    draws = random.Random(seed)
    for day in range(DAYS):
        for place in PLACES:
            people = draws.randrange(400, 1400)
            yield event("demand", START + 24 * day * HOUR, place=place, people=people)
        yield event("site", START + (24 * day + 12.9) * HOUR, site="store", status="open")


def run_week(folder, seed):
    """Returns the visits, the plan that stands as the PODs close on each day, and the reliefs."""
    exercise = OfflineExercise(valley(folder, files=FILES), list(script(seed)), seed)
    visits, closing, reliefs = [], {}, set()
    for each in exercise.events(HOUR):
        visits += [each] * (each.type == "visit")
        shifts = exercise.run.state.plan.shifts if exercise.run.state.plan else ()
        reliefs |= {(shift.vehicle, shift.began) for shift in shifts if shift.relief}
        closes = START + (24 * (each.time - START).days + 13) * HOUR
        if each.type == "site" or (each.time < closes and closes in closing):
            closing[closes] = exercise.run.state.plan
    assert exercise.run.failures == []
    return visits, closing, reliefs


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return run_week(tmp_path_factory.mktemp("week"), seed=1)


def test_a_week_spends_only_the_goods_and_the_hours_that_there_are(week):
    visits, closing, _ = week
    assert [plan.day for plan in closing.values()] == [*range(1, DAYS + 1)]
    assert VERIFIER.violations(*week) == {}
    pods = [plan.pods for plan in closing.values()]
    # The store runs dry during the week, and until then supply keeps up.
    assert all(day.served == day.demand for day in pods[:4])
    assert pods[-1].served < pods[-1].demand
    deliveries = [visit for visit in visits if visit.action == "deliver"]
    assert {visit.at for visit in deliveries if visit.pallets} >= {"p3", "depot"}
    assert sum(visit.people for visit in deliveries if visit.vehicle == "v1") >= 2 * 180


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"stock": STOCK | {"store": STOCK["store"] - 10}}, "stock below zero"),
        ({"stock": STOCK | {"p1": 0}}, "served from an empty POD"),
        ({"stock": STOCK | dict.fromkeys(PODS, 9)}, "unserved beside room and goods"),
        ({"shift": SHIFT / 2 * HOUR}, "shift overrun"),
    ],
)
def test_each_rule_fails_in_a_world_that_the_plans_do_not_fit(week, change, rule):
    assert rule in replace(VERIFIER, **change).violations(*week)
