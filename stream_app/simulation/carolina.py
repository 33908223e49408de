"""Writes the `carolina` example: a generated coast of the size of the South Carolina study."""

import random
from collections.abc import Iterator
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from schemas.events import EVENT, Event
from schemas.incident import Incident, Place, Road, ScenarioStep, Site, Vehicle, Zone
from schemas.supply import DEFAULT_COMMODITIES, Stock
from stream_app.simulation.generated_map import LatLon, bridge_on, road_between, split_by_weight
from stream_app.simulation.tables import write_table

_SETTINGS = """\
# The counts, vulnerabilities, stock and settings follow Simon's (2024) study of South Carolina.
# Every road, town, site and capacity here is generated, and is not real.
format = 1
id = "carolina"
name = "Hurricane, South Carolina (generated map)"
start = 2027-09-11T08:00:00-04:00
timezone = "America/New_York"
days = 6

[console]
currency = "USD"

[storm]
landfall_hours = 72

[shelters]
budget = 200_000
trucks = 5
fairness = 0

[supply]
trucks = 20
period_hours = 4
loads = "mixed"
cluster_km = 25
shelters = "all"
fairness = 0
"""

Corner = tuple[int, int]
"""A junction, in tenths of a degree north and west."""


class _County(NamedTuple):
    centre: Corner
    population: int
    svi: float
    category: int
    evacuating: float
    to_shelters: float
    shelters: int
    places: int


_COUNTIES = {
    "Berkeley": _County((332, 800), 214_000, 0.2444, 2, 0.742, 0.19, 11, 5700),
    "Charleston": _County((328, 801), 414_000, 0.1111, 2, 0.742, 0.19, 9, 4750),
    "Colleton": _County((329, 808), 38_000, 0.7111, 1, 0.857, 0.109, 4, 2900),
    "Dorchester": _County((332, 805), 163_000, 0.3111, 1, 0.742, 0.19, 11, 7150),
    "Georgetown": _County((335, 794), 66_000, 0.2889, 3, 0.707, 0.227, 4, 2500),
    "Horry": _County((339, 791), 347_000, 0.3556, 3, 0.707, 0.227, 5, 1870),
    "Jasper": _County((325, 810), 30_000, 0.8222, 0, 0.857, 0.109, 3, 2500),
}
_FEDERAL = (337, 844)
_STORES: dict[str, tuple[str, str, Corner, dict[str, int]]] = {
    "base": ("Cot store", "warehouse", (339, 808), {"blankets": 200, "cots": 250}),
    "federal": ("Federal warehouse", "supplier", _FEDERAL, {"water": 389, "meals": 605}),
    "water1": ("Water supplier 1", "supplier", (340, 812), {"water": 195}),
    "water2": ("Water supplier 2", "supplier", (346, 820), {"water": 194}),
    "meals1": ("Meal supplier", "supplier", (342, 793), {"meals": 302}),
}
_STAGING = ((342, 797), (336, 811), (330, 802), (334, 804), (327, 809), (338, 812), (344, 811))
_FEDERAL_SURCHARGE = 1.5
_SHELTER_TRUCKS, _SUPPLY_TRUCKS, _TOWNS_A_COUNTY = 7, 24, 4
_RIVER = 797  # The river runs just east of this longitude (79.7 west), from the sea to 34.0 north.


def _position(corner: Corner) -> LatLon:
    return corner[0] / 10, -corner[1] / 10


def _is_land(corner: Corner) -> bool:
    north, west = corner
    return 323 <= north <= 346 and 788 <= west <= 820 and north + 0.72 * west >= 903.6


def _around(county: _County, reach: int) -> list[Corner]:
    north, west = county.centre
    near = product(range(north - reach, north + reach + 1), range(west - reach, west + reach + 1))
    return [corner for corner in near if _is_land(corner)]


def write_folder(folder: Path) -> None:
    draws, roads = random.Random(2024), list(_highways())
    bridges = [
        bridge_on(road, id=road.bridge, name=f"River bridge {road.bridge[1:]}")
        for road in roads
        if road.bridge
    ]
    zones = [
        Zone.model_validate({"id": name} | county._asdict()) for name, county in _COUNTIES.items()
    ]
    fleets = ("shelters", "k", _SHELTER_TRUCKS), ("supply", "t", _SUPPLY_TRUCKS)
    vehicles = [
        Vehicle.model_validate(
            {"id": f"{letter}{n:02}", "job": job, "home": "base", "capacity": 768}
        )
        for job, letter, count in fleets
        for n in range(1, count + 1)
    ]
    scenario = [
        ScenarioStep(day=1, demand_share=0, bridges_open=1),
        ScenarioStep(day=4, demand_share=0.06, bridges_open=0.5),
        ScenarioStep(day=6, demand_share=0.04, bridges_open=1),
    ]
    (folder / "incident.toml").write_text(_SETTINGS, encoding="utf-8")
    write_table(folder / "places.csv", list(_towns(draws)))
    write_table(folder / "sites.csv", list(_sites(draws)))
    write_table(folder / "roads.csv", roads)
    write_table(folder / "bridges.csv", bridges)
    write_table(folder / "zones.csv", zones)
    write_table(folder / "vehicles.csv", vehicles)
    write_table(folder / "commodities.csv", DEFAULT_COMMODITIES)
    write_table(folder / "stock.csv", list(_stock()))
    write_table(folder / "scenario.csv", scenario)


def _random_split(total: int, count: int, draws: random.Random) -> list[int]:
    return split_by_weight(total, [draws.lognormvariate(0, 0.6) for _ in range(count)])


def _towns(draws: random.Random) -> Iterator[Place]:
    for name, county in _COUNTIES.items():
        corners = draws.sample(_around(county, 1), _TOWNS_A_COUNTY)
        for index, people in enumerate(_random_split(county.population, _TOWNS_A_COUNTY, draws)):
            lat, lon = _position(corners[index])
            town, label = f"{name.lower()}{index + 1}", f"{name} town {index + 1}"
            yield Place(id=town, name=label, lat=lat, lon=lon, zone=name, population=people)


def _sites(draws: random.Random) -> Iterator[Site]:
    def site(corner: Corner, **fields: Any) -> Site:
        lat, lon = _position(corner)
        return Site(lat=lat, lon=lon, **fields)

    for store, (name, kind, corner, _) in _STORES.items():
        yield site(corner, id=store, name=name, kind=kind)
    for number, corner in enumerate(_STAGING, start=1):
        yield site(corner, id=f"r{number}", name=f"Staging area {number}", kind="staging")
    number = 0
    for pod, (zone, county) in enumerate(_COUNTIES.items(), start=1):
        yield site(county.centre, id=f"p{pod}", name=f"{zone} POD", kind="pod", zone=zone)
        corners = draws.sample(_around(county, 2 if county.shelters > 5 else 1), county.shelters)
        for rank, places in enumerate(_random_split(county.places, county.shelters, draws)):
            number += 1
            about = {"id": f"h{number:02}", "name": f"{zone} shelter {rank + 1}", "zone": zone}
            yield site(
                corners[rank], kind="shelter", capacity=places, tier=min(1 + rank // 2, 5), **about
            )


def _stock() -> Iterator[Stock]:
    prices = {each.id: each.price * _FEDERAL_SURCHARGE for each in DEFAULT_COMMODITIES}
    for site, (*_, goods) in _STORES.items():
        for name, pallets in goods.items():
            price = prices[name] if site == "federal" else None
            yield Stock(site=site, commodity=name, pallets=pallets, price=price)


def _highways() -> Iterator[Road]:
    """A lattice with diagonals, few of which cross the river, and one long road west."""
    corners = [c for c in product(range(323, 347), range(788, 821)) if _is_land(c)]
    steps = {"n": (1, 0), "w": (0, 1), "d": (1, 1), "u": (-1, 1)}
    links = [
        (f"{way}{north}-{west}", (north, west), (north + up, west + across))
        for (north, west), (way, (up, across)) in product(corners, steps.items())
        if _is_land((north + up, west + across))
    ]
    for name, start, end in (*links, ("west", (_FEDERAL[0], 820), _FEDERAL)):
        over_river = start[1] < _RIVER <= end[1] and start[0] < 340
        if not over_river or (start[0] == end[0] and start[0] % 3 == 0):
            kmh = 100 if name == "west" else 85
            bridge = f"b{start[0] // 3 - 110}" if over_river else None
            yield road_between(_position(start), _position(end), id=name, kmh=kmh, bridge=bridge)


def reports(incident: Incident) -> Iterator[Event]:
    """More evacuees than estimated, a breakdown, cots from elsewhere, and a flood at landfall."""
    start = incident.settings.start
    flood = {"type": "bridge", "status": "closed", "until": start + timedelta(hours=96)}
    donated = {"cots": 104, "blankets": 84}
    script: list[tuple[float, dict[str, Any]]] = [
        (0.25, {"type": "demand", "place": "jasper1", "need": "shelter", "people": 400}),
        (12, {"type": "vehicle", "vehicle": "k02", "status": "out"}),
        (22, {"type": "demand", "place": "colleton2", "need": "shelter", "people": 900}),
        (30, {"type": "site", "site": "r1", "status": "open", "stock": donated}),
        (50, {"type": "site", "site": "h40", "status": "closed"}),
        *((72, flood | {"bridge": bridge}) for bridge in incident.bridges),
        (100, {"type": "demand", "place": "georgetown1", "people": 2500}),
    ]
    for number, (hours, report) in enumerate(script, start=1):
        header = {"id": f"generated-{number:03}", "incident": incident.id}
        yield EVENT.validate_python(header | {"time": start + timedelta(hours=hours)} | report)
