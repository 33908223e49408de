"""Writes the `flint` example: a generated city of the size of the Flint water crisis study."""

import math
import random
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

from schemas.incident import Place, Road, ScenarioStep, Site
from stream_app.simulation.generated_map import (
    Corner,
    bridge_on,
    grid_position,
    road_between,
    split_by_weight,
)
from stream_app.simulation.tables import write_table

_BLOCKS, _SCHOOLS, _ABLE_TO_TRAVEL = 135, 54, 96_429
_ROWS, _COLUMNS = 20, 16
_SOUTH_WEST, _SPACING = (42.965, -83.755), (0.0055, 0.0075)  # About 600 m each way.
_position = partial(grid_position, _SOUTH_WEST, _SPACING)
_RIVER_ROW = 9  # The river runs just north of this row.
_MAIN_ROAD_EVERY = 3

_SETTINGS = """\
# The counts and settings are those of Kim, Kweon and others' study of the Flint water crisis.
# Every block, school, street and income here is generated, and is not real.
format = 1
id = "flint"
name = "Water distribution, Flint (generated map)"
start = 2027-01-11T06:00:00-05:00
timezone = "America/Detroit"
days = 3

[pods]
objective = "access"
count = 9
max_km = 5
gamma = 1
capacity_litres = 1_400_000
litres_per_person = 10
supply_days = 7

[delivery]
objective = "waiting"  # The study minimises the distance.
trucks_per_pod = 5
pod_truck = "16-foot"
shift_hours = 8

# The costs are the study's. It gives no usable capacities: the 16-foot truck holds the largest
# load of its routes, 322 people, and the others are guesses in proportion to their size.
[delivery.truck_types]
van = { capacity_litres = 11_200, daily_cost = 165, cost_per_km = 0.20 }
12-foot = { capacity_litres = 14_000, daily_cost = 165, cost_per_km = 0.20 }
16-foot = { capacity_litres = 22_540, daily_cost = 174, cost_per_km = 0.20 }
22-foot = { capacity_litres = 35_000, daily_cost = 1_014, cost_per_km = 0.21 }
26-foot = { capacity_litres = 47_600, daily_cost = 1_014, cost_per_km = 0.21 }
"""


def write_folder(folder: Path) -> None:
    draws = random.Random(2016)
    corners = list(product(range(_ROWS), range(_COLUMNS)))
    roads = list(_streets(corners))
    bridges = [bridge_on(road, id=road.bridge, name=road.name) for road in roads if road.bridge]
    scenario = [
        ScenarioStep(day=1, demand_share=1, bridges_open=1),
        ScenarioStep(day=2, demand_share=1, bridges_open=0.6),
        ScenarioStep(day=3, demand_share=0.9, bridges_open=1),
    ]
    (folder / "incident.toml").write_text(_SETTINGS, encoding="utf-8")
    write_table(folder / "places.csv", list(_blocks(draws.sample(corners, _BLOCKS), draws)))
    write_table(folder / "sites.csv", list(_schools(draws.sample(corners, _SCHOOLS), draws)))
    write_table(folder / "roads.csv", roads)
    write_table(folder / "bridges.csv", bridges)
    write_table(folder / "scenario.csv", scenario)


def _blocks(corners: list[Corner], draws: random.Random) -> Iterator[Place]:
    """Yields the city's blocks. Incomes rise towards the south-west."""
    able = split_by_weight(_ABLE_TO_TRAVEL, [draws.lognormvariate(0, 0.4) for _ in corners])
    for number, (corner, people) in enumerate(zip(sorted(corners), able, strict=True), start=1):
        (lat, lon), homebound = _position(corner), round(people * draws.uniform(0.06, 0.2))
        income = 50_000 * math.exp(-sum(corner) / 25) * draws.lognormvariate(0, 0.3)
        yield Place(
            id=f"g{number:03}",
            name=f"Block group {number}",
            lat=lat,
            lon=lon,
            zone="North" if corner[0] > _RIVER_ROW else "South",
            population=people + homebound,
            homebound=homebound,
            income=round(income, -2),
        )


def _schools(corners: list[Corner], draws: random.Random) -> Iterator[Site]:
    """Yields the schools. A school's appeal is the hectares of commercial land nearby, if any."""
    for number, corner in enumerate(sorted(corners), start=1):
        lat, lon = _position(corner)
        appeal = round(draws.lognormvariate(1.8, 0.7), 1) * (draws.random() > 0.1)
        yield Site(
            id=f"c{number:02}", name=f"School {number}", kind="pod", lat=lat, lon=lon, appeal=appeal
        )


def _streets(corners: list[Corner]) -> Iterator[Road]:
    """A grid, in which only the main roads cross the river."""
    for row, column in corners:
        for way, end, line in ("e", (row, column + 1), row), ("n", (row + 1, column), column):
            main, over_river = line % _MAIN_ROAD_EVERY == 0, way == "n" and row == _RIVER_ROW
            if end[0] == _ROWS or end[1] == _COLUMNS or (over_river and not main):
                continue
            yield road_between(
                _position((row, column)),
                _position(end),
                id=f"{way}{row:02}{column:02}",
                name=f"Generated {'avenue' if way == 'n' else 'street'} {line + 1}",
                kmh=45 if main else 30,
                bridge=f"b{column // _MAIN_ROAD_EVERY + 1}" if over_river else None,
            )
