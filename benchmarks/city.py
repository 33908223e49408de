"""A generated delivery incident on a real street map."""

import random
import shutil
from datetime import timedelta
from itertools import count

import numpy as np

from schemas.events import EVENT
from schemas.incident import Place, Site, Vehicle
from schemas.paths import paths_on
from schemas.profile import Profile
from schemas.road_map import Conditions
from solvers.roads.open_roads import OpenRoads
from stream_app.checks.graph import Graph
from stream_app.intake.folder import read_incident
from stream_app.intake.roads.street_map import read_street_map
from stream_app.simulation.tables import write_table

_SETTINGS = """format = 1
id = "city"
timezone = "UTC"
start = 2027-03-01T06:00:00Z
days = 1
[delivery]
shift_hours = {shift_hours}
"""
TRUCK = Profile.usual("truck", 7.5)
_numbers = count(1)


def write_city(extract, folder, stops, trucks, capacity, shift_hours):
    """Stops lie on random streets that a truck can reach, so most are where streets are dense."""
    roads, draws = read_street_map(extract), random.Random(1)
    island = Graph(roads, Conditions(), TRUCK, ()).islands()
    main = island[roads.ends] == np.bincount(island).argmax()
    is_open = OpenRoads(roads, Conditions(), TRUCK).open_arcs[::2]
    streets = np.flatnonzero(
        main.all(axis=1) & is_open & ~roads.no_stopping & ~roads.having("minor")
    )
    points = [roads.position(road, 0.5) for road in draws.sample(streets.tolist(), stops + 3)]
    places = [Place(id=f"p{n}", lat=lat, lon=lon) for n, (lat, lon) in enumerate(points[3:])]
    depots = [Site(id=f"d{n}", kind="depot", lat=a, lon=b) for n, (a, b) in enumerate(points[:3])]
    fleet = [
        Vehicle(id=f"t{n}", job="delivery", home=f"d{n % 3}", capacity=capacity)
        for n in range(trucks)
    ]
    folder.mkdir(parents=True)
    shutil.copyfile(extract, folder / "roads.osm.pbf")
    (folder / "incident.toml").write_text(_SETTINGS.format(shift_hours=shift_hours))
    for name, rows in ("places", places), ("sites", depots), ("vehicles", fleet):
        write_table(folder / f"{name}.csv", rows)
    return read_incident(folder)


def report(incident, minutes, **fields):
    time = incident.settings.start + timedelta(minutes=minutes)
    header = {"id": f"b{next(_numbers):05}", "incident": incident.id, "time": time}
    return EVENT.validate_python(header | fields)


def demand(incident, place, minutes, draws, **more):
    people = draws.randint(5, 45)
    return report(
        incident, minutes, type="demand", need="delivery", place=place, people=people, **more
    )


def bridges_in_use(incident, plan):
    """By how many legs cross each."""
    roads, legs = incident.roads, {}
    for stop in (stop for route in plan.routes for stop in route.stops if stop.path):
        for bridge in {roads.bridges[s.road] for s in paths_on(roads).decode(stop.path)} - {""}:
            legs[bridge] = legs.get(bridge, 0) + 1
    return sorted(legs, key=lambda bridge: (-legs[bridge], bridge))
