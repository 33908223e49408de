"""A generated region on a bent grid of roads, with PODs, and a full load for every truck."""

import math
import random
from datetime import UTC, datetime, timedelta

from schemas.incident import Place, Road, Site, Vehicle
from stream_app.simulation.tables import write_table

ID, START = "region", datetime(2027, 3, 1, 6, tzinfo=UTC)
_STOPS_A_TRUCK, _PEOPLE_A_STOP, _DEGREES_APART = 2, 20, 0.03
_SETTINGS = """format = 1
id = "region"
name = "A generated region"
timezone = "UTC"
start = 2027-03-01T06:00:00Z
days = 3
[pods]
budget = {budget}
max_km = 25
[delivery]
reload = false
"""


def write_incident(folder, places, vehicles):
    draws, side = random.Random(1), math.ceil(math.sqrt(places))
    cells = [divmod(number, side) for number in range(places)]
    where = {
        cell: [
            round(origin + _DEGREES_APART * (step + draws.uniform(-0.3, 0.3)), 5)
            for origin, step in zip((35, -92), cell, strict=True)
        ]
        for cell in cells
    }

    def spot(cell):
        return {
            "lat": where[cell][0],
            "lon": where[cell][1],
            "zone": f"Z{cell[0] // 12}{cell[1] // 12}",
        }

    def road(start, end):
        ends = zip(
            ("from_lat", "from_lon", "to_lat", "to_lon"), where[start] + where[end], strict=True
        )
        return Road(id="r{}-{}-{}-{}".format(*start, *end), **dict(ends))

    pods = draws.sample(cells, places // 25)
    depots = draws.sample(cells, max(vehicles // 20, 1))
    tables = {
        "places": [
            Place(
                id=f"p{n}",
                name=f"Place {n}",
                population=int(400 * draws.paretovariate(2)),
                **spot(cell),
            )
            for n, cell in enumerate(cells)
        ],
        "sites": [
            Site(id=f"{kind}{n}", kind=kind, **spot(cell))
            for kind, chosen in (("pod", pods), ("depot", depots))
            for n, cell in enumerate(chosen)
        ],
        "roads": [
            road((row, column), end)
            for row, column in cells
            for end in ((row + 1, column), (row, column + 1))
            if end in where
        ],
        "vehicles": [
            Vehicle(
                id=f"t{n}",
                job="delivery",
                home=f"depot{n % len(depots)}",
                capacity=_STOPS_A_TRUCK * _PEOPLE_A_STOP,
            )
            for n in range(vehicles)
        ],
    }
    folder.mkdir()
    (folder / "incident.toml").write_text(_SETTINGS.format(budget=2 * len(pods)))
    for name, rows in tables.items():
        write_table(folder / f"{name}.csv", rows)
    return folder


def first_reports(incident):
    places = list(incident.places.values())
    homebound = random.Random(2).sample(places, _STOPS_A_TRUCK * len(incident.vehicles))
    needs = [(place.id, "pod", place.population // 4) for place in places]
    needs += [(place.id, "delivery", _PEOPLE_A_STOP) for place in homebound]
    header = {"type": "demand", "time": (START + timedelta(minutes=5)).isoformat()}
    return [
        header | {"id": f"a{n}", "place": place, "need": need, "people": people}
        for n, (place, need, people) in enumerate(needs)
    ]
