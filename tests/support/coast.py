r"""A small hurricane incident. Roads are driven at 60 km/h.

    mill --60-- yard --60-- [h1] --6-- [h2] ==54== [h3] --30-- [p1]

`h1` and `h2` are in North, `h3` and `p1` in South. The double line is the bridge `b1`.
"""

import json
from datetime import datetime, timedelta
from itertools import pairwise

from stream_app.drivers.replay import Replay
from stream_app.engine.engine import Engine
from stream_app.planners.interface import Part
from stream_app.planners.registry import planners_for
from tests.support.valley import event, valley

START = datetime.fromisoformat("2027-02-01T06:00:00-06:00")
FILES = {
    "places.csv": """id,lat,lon,zone,population
n1,35,-90.4,North,7500
n2,35,-90.34,North,2500
s1,35,-89.5,South,10000
""",
    "sites.csv": """id,kind,lat,lon,zone,capacity,tier
yard,warehouse,35,-91,,,
mill,supplier,35,-91.6,,,
h1,shelter,35,-90.4,North,1000,1
h2,shelter,35,-90.34,North,300,2
h3,shelter,35,-89.8,South,400,1
p1,pod,35,-89.5,South,,
""",
    "zones.csv": """id,svi,population,evacuating,to_shelters
North,0.8,10000,1,0.15
South,0.2,10000,0.5,0.4
""",
    "bridges.csv": "id,lat,lon\nb1,35,-90.07\n",
    "roads.csv": """id,from_lat,from_lon,to_lat,to_lon,km,kmh,bridge
r0,35,-91.6,35,-91,60,60,
r1,35,-91,35,-90.4,60,60,
r2,35,-90.4,35,-90.34,6,60,
r3,35,-90.34,35,-89.8,54,60,b1
r4,35,-89.8,35,-89.5,30,60,
""",
    "vehicles.csv": """id,job,home,capacity
k1,shelters,yard,768
k2,shelters,yard,768
t1,supply,yard,768
t2,supply,yard,768
""",
    "stock.csv": """site,commodity,pallets
yard,cots,50
yard,blankets,50
mill,water,
mill,meals,40
""",
}
# North needs 1,212 places. South needs 404, and 1,000 kits at its POD.


def coast(folder, files=None, **sections):
    toml = f'format = 1\nid = "valley"\nstart = {START.isoformat()}\n'
    toml += 'timezone = "America/Chicago"\ndays = 4\n'
    for name, settings in ({"storm": {"landfall_hours": 24}} | sections).items():
        toml += f"[{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items())
    return valley(folder, files=FILES | {"incident.toml": toml} | (files or {}))


class Storm:
    """The engine, with a clock that stands at the last report."""

    def __init__(self, incident):
        self.incident, self.now = incident, START
        self.run = Replay(incident, planners_for(incident), clock=lambda: self.now)
        self.settle()

    def tell(self, kind, hours=0, **fields):
        self.now = max(self.now, START + timedelta(hours=hours))
        self.run.receive([event(kind, self.now.isoformat(), **fields)])
        return self.settle()

    def finish(self, vehicle, stops=1):
        """Reports the next stops of a route as made."""
        for _ in range(stops):
            stop = self.route(vehicle).stops[1]
            work = stop.model_dump(include={"at", "action", "people", "pallets"})
            self.tell("visit", (stop.leave - START) / timedelta(hours=1), vehicle=vehicle, **work)
        return self.plan

    def restart(self):
        planners = planners_for(self.incident)
        self.run.engine = Engine(self.incident, planners, self.run.state, lambda: self.now)

    def settle(self):
        list(self.run.settle(search=True))
        assert self.run.failures == []
        self.plan = self.run.state.plan
        return self.plan

    def route(self, vehicle):
        return next(route for route in self.plan.routes if route.vehicle == vehicle)

    def violations(self, name, routes=None, **changes):
        """What the check says of the published plan, once it has been tampered with."""
        [planner] = [each for each in planners_for(self.incident) if each.name == name]
        part = Part(
            {name: getattr(self.plan, name).model_copy(update=changes)},
            tuple(row for row in self.plan.unserved if name.startswith(row.need)),
            routes=tuple(routes or (r for r in self.plan.routes if r.job == name)),
        )
        return " ".join(planner.violations(part, self.run.engine.situation(), self.plan))


def reasons(plan):
    return {(row.place, row.reason): row.people for row in plan.unserved}


def altered(route, index, **changes):
    stops = list(route.stops)
    stops[index] = stops[index].model_copy(update=changes)
    return route.model_copy(update={"stops": tuple(stops)})


def longest_spell(route, home):
    """The most hours that one crew works on a route, between rests of 10 hours and reliefs."""
    began, longest = route.stops[0].leave, timedelta()
    for stop in route.stops[1:]:
        has_rested = stop.begins - stop.arrive >= timedelta(hours=10, seconds=-2)
        if has_rested or (stop.new_shift == "relief" and stop.at == home):
            began, longest = stop.begins, max(longest, stop.arrive - began)
        longest = max(longest, stop.leave - began)
    return longest / timedelta(hours=1)


def drives(plan):
    """Each drive in a plan, as the hours from the start at which it begins and ends."""
    return [
        tuple((time - START) / timedelta(hours=1) for time in (before.leave, stop.arrive))
        for route in plan.routes
        for before, stop in pairwise(route.stops)
        if stop.km
    ]
