"""The valley, with hospitals at `mid` (a) and `east` (b). At 60 km/h a km takes a minute."""

import json

from tests.support.valley import event

_SETTINGS = """format = 1
id = "valley"
start = 2027-02-01T06:00:00-06:00
timezone = "America/Chicago"
days = 40
[roads]
kmh = 60
[evacuation]
"""


def evacuation_files(vehicles=(4,), beds=("", ""), tonnes="", **settings):
    """`vehicles` gives each one's seats. They are called m1, m2 and so on, and live at `a`."""
    rows = "".join(f"m{n},evacuation,a,{s},{tonnes}\n" for n, s in enumerate(vehicles, start=1))
    keys = "".join(f"{k} = {json.dumps(v)}\n" for k, v in ({"load_minutes": 2} | settings).items())
    return {
        "incident.toml": _SETTINGS + keys,
        "sites.csv": "id,kind,lat,lon,capacity\n"
        f"a,hospital,35,-91,{beds[0]}\nb,hospital,35,-90.9,{beds[1]}\n",
        "vehicles.csv": "id,job,home,capacity,tonnes\n" + rows,
    }


def call(request, place, serious=0, slight=0, **more):
    return event("casualty", request=request, place=place, serious=serious, slight=slight, **more)


def visit(action, at, people, vehicle="m1", **more):
    return event("visit", vehicle=vehicle, at=at, action=action, people=people, **more)


def work(plan, vehicle="m1"):
    """The request or hospital, the people and the serious among them, for each stop."""
    routes = [route for route in plan.routes if route.vehicle == vehicle]
    return [(s.at, s.people, s.serious) for route in routes for s in route.stops[1:]]


def breaches(plan):
    return {(b.at, b.limit): b.minutes for b in plan.evacuation.breaches}
