"""A week of supply, PODs and delivery with generated crews, judged from visits and plans alone."""

import math
import random
from collections import Counter, defaultdict
from datetime import timedelta

from stream_app.cli.simulate import OfflineExercise
from tests.support.coast import START
from tests.support.valley import event, valley

HOUR, DAYS, SHIFT, REST, RANGE_KM = timedelta(hours=1), 7, 10, 10, 25
KIT = {"water": 9 / 1008, "meals": 6 / 576}  # In pallets. It lasts a person three days.
PLACES = {"a": (35.01, -90.0), "b": (35.05, -90.06), "c": (35.0, -90.5)}
PODS = {"p1": (35.0, -90.0), "p2": (35.06, -90.05), "p3": (35.0, -90.52)}
STOCK = {"store": 60, "depot": 1, "p1": 3, "p2": 0, "p3": 0}  # Pallets of each commodity.
HOMES = {"t1": "store", "t2": "store", "v1": "depot"}
FILES = {
    "incident.toml": f"""format = 1
id = "valley"
start = {START.isoformat()}
timezone = "America/Chicago"
days = {DAYS}
[fleet]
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


def script(seed):
    """Each morning's demand, and a report that changes nothing just before the PODs close."""
    draws = random.Random(seed)
    for day in range(DAYS):
        for place in PLACES:
            people = draws.randrange(400, 1400)
            yield event("demand", START + 24 * day * HOUR, place=place, people=people)
        yield event("site", START + (24 * day + 12.9) * HOUR, site="store", status="open")


def week(folder, seed):
    """Returns the visits, and the plan that stands as the PODs close on each day."""
    exercise = OfflineExercise(valley(folder, files=FILES), list(script(seed)), seed)
    visits, closing = [], {}
    for each in exercise.events(HOUR):
        visits += [each] * (each.type == "visit")
        day, hour = divmod((each.time - START) / HOUR, 24)
        if each.type == "site" or (hour < 13 and day in closing):
            closing[day] = exercise.run.state.plan
    assert exercise.run.failures == []
    return visits, closing


def km(one, other):
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return 1.3 * 111.2 * math.hypot(one[0] - other[0], east)


def count_goods(visits, closing):
    """Moves every pallet, and hands out each day's rations as the PODs close."""
    stock = {site: dict.fromkeys(KIT, pallets) for site, pallets in STOCK.items()}
    aboard = defaultdict(Counter)
    evenings = [(START + (24 * day + 13) * HOUR, plan) for day, plan in closing.items()]
    for time, what in sorted([*((v.time, v) for v in visits), *evenings], key=lambda e: e[0]):
        if hasattr(what, "pods"):
            close_pods(what, stock)
        else:
            cargo = what.pallets or {name: what.people * n for name, n in KIT.items()}
            if what.action == "return" and what.vehicle == "v1":
                cargo = dict(aboard["v1"])
            for name, pallets in cargo.items():
                taken = pallets if what.action == "load" else -pallets
                aboard[what.vehicle][name] += taken
                stock.get(what.at, Counter())[name] -= taken
        shelves = [*stock.values(), *aboard.values()]
        assert min(n for each in shelves for n in each.values()) > -1e-6, (time, stock, aboard)


def close_pods(plan, stock):
    for pod in plan.pods.sites:
        for name, pallets in KIT.items():
            stock[pod.site][name] -= pod.people * pallets / 3
    for pod in (pod for pod in plan.pods.sites if pod.opens_day <= plan.day):
        has_goods = all(stock[pod.site][name] >= pallets for name, pallets in KIT.items())
        for row in (row for row in plan.unserved if row.need == "pod"):
            is_near = km(PLACES[row.place], PODS[pod.site]) < RANGE_KM
            assert not (is_near and has_goods and pod.people < pod.capacity), (plan.day, row)


def longest_shift(visits, vehicle):
    began, last, longest = None, None, timedelta()
    for visit in (visit for visit in visits if visit.vehicle == vehicle):
        is_relieved = last and (last.action, last.at) == ("return", HOMES[vehicle])
        if last is None or is_relieved or visit.time - last.time >= REST * HOUR:
            began = visit.time
        last, longest = visit, max(longest, visit.time - began)
    return longest / HOUR


def test_a_week_spends_only_the_goods_and_the_hours_that_there_are(tmp_path):
    visits, closing = week(tmp_path, seed=1)
    assert len(closing) == DAYS
    count_goods(visits, closing)
    assert max(longest_shift(visits, vehicle) for vehicle in HOMES) <= SHIFT
    pods = [plan.pods for plan in closing.values()]
    # The store runs dry during the week, and until then supply keeps up.
    assert all(day.served == day.demand for day in pods[:4])
    assert pods[-1].served < pods[-1].demand
    assert sum(v.people for v in visits if (v.vehicle, v.action) == ("v1", "deliver")) >= 2 * 180
