"""Random trips of a truck on a real map, beside Valhalla. It compares ways, and not speed.

Usage: python -m benchmarks.real_roads newport.osm.pbf --peer-python PYTHON_WITH_PYVALHALLA
"""

import argparse
import json
import math
import random
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.city import TRUCK
from benchmarks.measures import print_table
from schemas.incident import Incident, Place
from schemas.road_map import Anchor, Conditions
from schemas.settings import Settings
from solvers.roads.joining import Joiner
from solvers.roads.router import Router
from stream_app.intake.roads.profiles import TRAFFIC
from stream_app.intake.roads.street_map import read_street_map

WORST_SHOWN = 10
ON_THE_STREET = {"search_cutoff": 2, "minimum_reachability": 0, "node_snap_tolerance": 0}
SETTINGS = Settings(format=1, id="trips", timezone="UTC", start="2027-03-01T06:00:00Z", days=1)


class Run(NamedTuple):
    name: str
    quickest: bool
    moves_ends: bool
    """Whether each router may move a trip's end to another road, by its own rules."""


RUNS = (
    Run("Quickest", quickest=True, moves_ends=False),
    Run("Shortest", quickest=False, moves_ends=False),
    Run("Quickest, with ends moved", quickest=True, moves_ends=True),
)


def random_trips(roads, count):
    """Pairs of anchors in the middles of random streets, whether or not they lead anywhere."""
    streets = np.flatnonzero(~roads.no_stopping & ~roads.having("minor")).tolist()
    draws = random.Random(1)
    return [[Anchor(draws.choice(streets), 0.5) for _ in range(2)] for _ in range(count)]


def place_at(roads, anchor):
    lat, lon = roads.position(anchor.road, anchor.along)
    return Place(id=f"p{anchor.road}", lat=lat, lon=lon)


def our_km(roads, trips, quickest):
    router = Router(roads, SETTINGS.roads.kmh, Conditions(), TRUCK, quickest)
    return np.array([router.way(*ends).km if all(ends) else math.inf for ends in trips])


def joined(roads, trips):
    """The trips' ends as a plan would join them, which may be to a better road nearby."""
    places = {place.id: place for trip in trips for place in trip}
    joiner = Joiner(Incident(SETTINGS, places, {}, roads=roads))
    return [joiner.anchors(trip) for trip in trips]


def peer_routes(python, extract, trips):
    """Valhalla's routes for each of `RUNS`. None is no route."""
    size = TRAFFIC[TRUCK.kind]
    truck = {"weight": TRUCK.tonnes, "height": TRUCK.height_m, "axle_load": TRUCK.tonnes / 2}
    truck |= {"width": size.width_m, "length": size.length_m, "top_speed": size.top_kmh}
    # Otherwise it shuns every road whose traffic is faster than the truck's top speed.
    truck["speed_penalty_factor"] = 0
    moved = {"search_cutoff": 1000 * SETTINGS.roads.access_limit(drawn=True)}
    requests = [
        {
            "locations": [
                {"lat": end.lat, "lon": end.lon} | (moved if run.moves_ends else ON_THE_STREET)
                for end in trip
            ],
            "costing": "truck",
            "costing_options": {"truck": truck | {"shortest": not run.quickest}},
            "directions_type": "none",
        }
        for run in RUNS
        for trip in trips
    ]
    command = [python, Path(__file__).with_name("valhalla_peer.py"), extract]
    answer = subprocess.run(
        command, input=json.dumps(requests).encode(), stdout=subprocess.PIPE, check=True
    )
    routes = json.loads(answer.stdout)
    return [routes[start : start + len(trips)] for start in range(0, len(routes), len(trips))]


def compare(name, trips, ours, routes):
    """Prints the trips that differ most, and returns a row of figures."""
    theirs = np.array([route["km"] if route else math.inf for route in routes])
    agree = np.isfinite(ours) == np.isfinite(theirs)
    both = np.flatnonzero(agree & np.isfinite(ours) & (theirs > 0))
    gap = ours[both] / theirs[both] - 1
    worst = [*np.flatnonzero(~agree), *both[np.argsort(-np.abs(gap))[:WORST_SHOWN]]]
    rows = [
        [n, *(f"{end.lat:.6f}, {end.lon:.6f}" for end in trips[n]), f"{ours[n]:.2f}", theirs[n]]
        for n in worst
    ]
    print_table([f"{name}: trip", "From", "To", "Our km", "Valhalla's km"], rows)
    shares = agree.mean(), *np.percentile(np.abs(gap), [50, 90]), np.median(gap)
    return [name, *(f"{share:.1%}" for share in shares)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--trips", type=int, default=1000)
    options = parser.parse_args()
    roads = read_street_map(options.extract)
    anchors = random_trips(roads, options.trips)
    trips = [[place_at(roads, end) for end in ends] for ends in anchors]
    peers, rows = peer_routes(options.peer_python, options.extract, trips), []
    for run, routes in zip(RUNS, peers, strict=True):
        ours = our_km(roads, joined(roads, trips) if run.moves_ends else anchors, run.quickest)
        rows.append(compare(run.name, trips, ours, routes))
    header = ["Reachability agrees", "Median difference in km", "At p90", "Median, with its sign"]
    print_table([f"{len(trips):,} trips", *header], rows)


if __name__ == "__main__":
    main()
