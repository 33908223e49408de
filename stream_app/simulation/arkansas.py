"""Writes the `arkansas` example: real county totals on a generated map."""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from schemas.incident import Bridge, Place, Road, Site
from solvers.roads.geometry import positions, straight_km
from stream_app.simulation import new_madrid
from stream_app.simulation.generated_map import road_between, split_by_weight
from stream_app.simulation.tables import write_table

_TOWNS_A_COUNTY = 18
_SITES = 127
_POD_CAPACITY = 10_000
_COUNTY_RADIUS_DEGREES = 0.22
_SHARE_OF_SIDE_ROADS, _LONGEST_SIDE_ROAD_KM = 0.6, 25
_SHARE_OF_ROADS_WITH_A_BRIDGE = 0.45

_SETTINGS = """\
# County populations, demand and bridge damage are from Milburn, Rainwater, Boudhoum and
# Young (2013). Every town, site, road and bridge here is generated, and is not real.
format = 1
id = "arkansas"
name = "New Madrid earthquake, northeast Arkansas (generated map)"
start = 2027-02-01T06:00:00-06:00
timezone = "America/Chicago"
days = 7

[pods]
objective = "coverage"
budget = 184
open_cost = 1
daily_cost = 1
max_km = 40.234
opens = "07:00"
"""


def write_folder(folder: Path) -> None:
    draws = random.Random(1811)
    places = [place for county in new_madrid.COUNTIES for place in _places(county, draws)]
    by_size = sorted(places, key=lambda place: -(place.population or 0) * draws.uniform(0.3, 1))
    sites = [
        Site(
            id=f"s{number:03}",
            name=f"{place.name} school",
            kind="pod",
            capacity=_POD_CAPACITY,
            **place.model_dump(include={"lat", "lon", "zone"}),
        )
        for number, place in enumerate(by_size[:_SITES], start=1)
    ]
    roads, bridges = _roads(places, draws)
    (folder / "incident.toml").write_text(_SETTINGS, encoding="utf-8")
    write_table(folder / "places.csv", places)
    write_table(folder / "sites.csv", sites)
    write_table(folder / "roads.csv", roads)
    write_table(folder / "bridges.csv", bridges)
    write_table(folder / "scenario.csv", new_madrid.scenario())


def _places(county: new_madrid.County, draws: random.Random) -> Iterator[Place]:
    """Yields towns of falling size. One whose peak demand exceeds a POD's capacity is split."""
    weights = [rank**-1.3 for rank in range(1, _TOWNS_A_COUNTY + 1)]
    number = 0
    for rank, size in enumerate(split_by_weight(county.population, weights)):
        parts = math.ceil(size * max(county.demand_percent) / 100 / _POD_CAPACITY)
        for part in range(parts):
            number += 1
            spread = _COUNTY_RADIUS_DEGREES * (1 if rank else 0.2) * math.sqrt(draws.random())
            angle = draws.uniform(0, math.tau)
            yield Place(
                id=f"{county.name[:4].lower().replace('. ', 'fr')}{number:02}",
                name=f"{county.name} {number}",
                lat=round(county.lat + spread * math.sin(angle), 5),
                lon=round(county.lon + 1.2 * spread * math.cos(angle), 5),
                zone=county.name,
                population=size // parts + (part < size % parts),
            )


def _roads(places: Sequence[Place], draws: random.Random) -> tuple[list[Road], list[Bridge]]:
    """Makes a spanning tree of roads, so that all is connected, and adds some more roads."""
    points = positions(places)
    triangles = Delaunay(points).simplices.tolist()
    links = sorted({pair for corners in triangles for pair in combinations(sorted(corners), 2)})
    starts, ends = np.array(links).T
    km = straight_km(points[starts], points[ends])
    tree = minimum_spanning_tree(coo_array((km, (starts, ends)), shape=(len(places),) * 2)).todok()
    roads: list[Road] = []
    bridges: list[Bridge] = []
    for (first, second), length in zip(links, km.tolist(), strict=True):
        side_road = length < _LONGEST_SIDE_ROAD_KM and draws.random() < _SHARE_OF_SIDE_ROADS
        if not (side_road or tree[first, second]):
            continue
        start, end, road = places[first], places[second], f"r{len(roads) + 1:04}"
        name = f"Generated road {start.name} to {end.name}"
        junctions = (start.lat, start.lon), (end.lat, end.lon)
        road_km = round(length * draws.uniform(1.1, 1.3), 2)
        roads.append(road_between(*junctions, id=road, name=name, km=road_km, kmh=70))
        if draws.random() < _SHARE_OF_ROADS_WITH_A_BRIDGE:
            lat, lon = ((points[first] + points[second]) / 2).round(5).tolist()
            bridge, name = f"b{len(bridges) + 1:03}", f"{start.name} to {end.name}"
            bridges.append(
                Bridge(id=bridge, name=name, lat=lat, lon=lon, zone=start.zone, road=road)
            )
    return roads, bridges
