"""Generated incidents on one grid of roads, and the numbered events that are sent to them.

The columns and the bottom row never close, so no place is cut off. The other rows are short cuts.
"""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import count, product

from tests.faults.verifier import counted, roads_driven, shortest_ways, totals_in

COLUMNS, ROWS = 5, 3
# With four partitions, each of these falls on its own.
NAMES = {"pods-a": "pods", "trucks-a": "delivery", "pods-b": "pods", "trucks-b": "delivery"}
PLACES = {f"p{x}{y}": f"{x}{y}" for x, y in product(range(COLUMNS), range(ROWS))}
SITES = {"yard": "02", "s1": "01", "s2": "12", "s3": "21", "s4": "32", "s5": "41", "s6": "20"}
TRUCKS = ["t1", "t2", "t3"]
_SETTINGS = {
    "pods": '[pods]\nmax_km = 500\ncapacity = 10000000\nmin_share = 1\nopens = "{opens}"\n'
    "commit_minutes = 0.02\n",
    "delivery": '[delivery]\nunreported = "nobody"\nshift_hours = 20\n',
}


def lat_lon(junction):
    return round(35 + 0.02 * int(junction[1]), 2), round(-91 + 0.02 * int(junction[0]), 2)


def _table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows])


class Incident:
    def __init__(self, name, seed):
        self.name, self.job = name, NAMES[name]
        self._random, self._numbers = random.Random(f"{seed} {name}"), count(1)
        self._time = datetime.now(UTC)
        self.roads, self._short_cuts = {}, []
        for x, y in product(range(COLUMNS), range(ROWS)):
            for road, to in (f"up{x}{y}", (x, y + 1)), (f"across{x}{y}", (x + 1, y)):
                if to[0] < COLUMNS and to[1] < ROWS:
                    km = round(self._random.uniform(2.3, 3) + 2 * (to[1] == 0), 1)
                    self.roads[road] = {"ends": [f"{x}{y}", f"{to[0]}{to[1]}"], "km": km}
                    self._short_cuts += [road] * (to[1] == y > 0)
        self.closed, self.totals = [], Counter()
        self.plan = None
        """The newest that has been seen."""

    def write(self, folder):
        start = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=1)
        sites = (
            {"yard": "depot"} if self.job == "delivery" else dict.fromkeys(list(SITES)[1:], "pod")
        )
        files = {
            "incident.toml": f'format = 1\nid = "{self.name}"\nstart = {start.isoformat()}\n'
            'timezone = "UTC"\ndays = 1\n' + _SETTINGS[self.job].format(opens=start.time()),
            "places.csv": _table(
                "id lat lon population", [(p, *lat_lon(at), 100_000) for p, at in PLACES.items()]
            ),
            "sites.csv": _table(
                "id kind lat lon", [(s, kind, *lat_lon(SITES[s])) for s, kind in sites.items()]
            ),
            "roads.csv": _table(
                "id from_lat from_lon to_lat to_lon km",
                [
                    (name, *lat_lon(road["ends"][0]), *lat_lon(road["ends"][1]), road["km"])
                    for name, road in self.roads.items()
                ],
            ),
        }
        if self.job == "delivery":
            trucks = [(truck, "delivery", "yard", 200) for truck in TRUCKS]
            files["vehicles.csv"] = _table("id job home capacity", trucks)
        folder.mkdir(parents=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder

    def counts_everything(self, plan):
        return totals_in(plan) == self.totals and set(plan["closed_roads"]) == set(self.closed)

    def events(self):
        """Those of one turn."""
        made = [self._road_report()] if self._random.random() < 0.25 else []
        made += self._needs() if self.job == "pods" else self._work()
        for event in made:
            if adds := counted(event):
                self.totals[adds[0]] += adds[1]
        return made

    def _event(self, kind, **fields):
        self._time = max(datetime.now(UTC), self._time + timedelta(microseconds=1))
        event_id = f"{self.name}-{next(self._numbers):06}"
        header = {"id": event_id, "incident": self.name, "time": self._time.isoformat()}
        return header | {"type": kind} | fields

    def _needs(self):
        """Each is a request of its own, so they add up. Places join one by one, to open PODs."""
        places = list(PLACES)[: 2 + self.totals.total() // 400]
        report = self._event("demand", place=self._random.choice(places))
        return [report | {"request": report["id"], "people": self._random.randint(1, 40)}]

    def _work(self):
        pick, truck = self._random.choice, self._random.choice(TRUCKS)
        stops = {route["vehicle"]: route["stops"] for route in (self.plan or {}).get("routes", ())}
        place = pick(list(PLACES))
        made = [self._event("demand", need="delivery", place=place, people=pick(range(10, 60)))]
        ahead = [stop["at"] for stop in stops.get(truck, ()) if stop["action"] == "deliver"]
        work = {"at": (ahead or [place])[0], "action": "deliver", "people": pick(range(1, 20))}
        made.append(self._event("visit", vehicle=truck, **work))
        if self._random.random() < 0.2:
            made.append(
                self._event("visit", vehicle=pick(TRUCKS), at="yard", action="load", people=200)
            )
        for each in TRUCKS * 3:
            start = stops[each][0] if each in stops else None
            lat, lon = (start["lat"], start["lon"]) if start else lat_lon(SITES["yard"])
            made.append(self._event("position", vehicle=each, lat=lat, lon=lon))
        return made

    def _road_report(self):
        in_use = sorted(self._roads_in_use().intersection(self._short_cuts) - set(self.closed))
        if len(self.closed) > 3 or (self.closed and not in_use):
            return self._event("road", road=self.closed.pop(0), status="open")
        self.closed.append(self._random.choice(in_use or self._short_cuts))
        return self._event("road", road=self.closed[-1], status="closed")

    def _roads_in_use(self):
        if not self.plan:
            return set()
        paths = [s["path"] for route in self.plan["routes"] for s in route["stops"] if "path" in s]
        used = {road for path in paths for road in roads_driven(path, self.roads)}
        for row in self.plan.get("pods", {}).get("assignments", ()):
            ways = shortest_ways(SITES[row["site"]], self.roads, self.plan["closed_roads"])
            used.update(ways[PLACES[row["place"]]][1])
        return used
