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

import numpy as np

from benchmarks.city import TRUCK
from benchmarks.measures import print_table
from schemas.incident import Incident, Place
from schemas.road_map import Conditions
from schemas.settings import Settings
from solvers.roads.joining import Joiner
from solvers.roads.router import Router
from stream_app.intake.roads.profiles import TRAFFIC
from stream_app.intake.roads.street_map import read_street_map

WORST_SHOWN = 10
SETTINGS = Settings(format=1, id="trips", timezone="UTC", start="2027-03-01T06:00:00Z", days=1)


def random_trips(roads, count):
    """Between the middles of random streets, whether or not they lead anywhere."""
    streets = np.flatnonzero(~roads.no_stopping & ~roads.having("minor")).tolist()
    draws = random.Random(1)
    ends = (roads.position(draws.choice(streets), 0.5) for _ in range(2 * count))
    places = [Place(id=f"p{n}", lat=lat, lon=lon) for n, (lat, lon) in enumerate(ends)]
    return list(zip(places[::2], places[1::2], strict=True))


def our_km(roads, trips, quickest):
    places = {place.id: place for trip in trips for place in trip}
    joiner = Joiner(Incident(SETTINGS, places, {}, roads=roads))
    router = Router(roads, SETTINGS.roads.kmh, Conditions(), TRUCK, quickest)
    anchors = map(joiner.anchors, trips)
    return np.array([router.way(*ends).km if all(ends) else math.inf for ends in anchors])


def peer_routes(python, extract, trips):
    """Valhalla's quickest route for each trip, and then its shortest. None is no route."""
    size = TRAFFIC[TRUCK.kind]
    truck = {"weight": TRUCK.tonnes, "height": TRUCK.height_m, "axle_load": TRUCK.tonnes / 2}
    truck |= {"width": size.width_m, "length": size.length_m, "top_speed": size.top_kmh}
    reach = {"search_cutoff": 1000 * SETTINGS.roads.access_limit(drawn=True)}
    requests = [
        {
            "locations": [{"lat": end.lat, "lon": end.lon} | reach for end in trip],
            "costing": "truck",
            "costing_options": {"truck": truck | {"shortest": shortest}},
            "directions_type": "none",
        }
        for shortest in (False, True)
        for trip in trips
    ]
    command = [python, Path(__file__).with_name("valhalla_peer.py"), extract]
    answer = subprocess.run(
        command, input=json.dumps(requests).encode(), stdout=subprocess.PIPE, check=True
    )
    routes = json.loads(answer.stdout)
    return routes[: len(trips)], routes[len(trips) :]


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
    trips = random_trips(roads, options.trips)
    quickest, shortest = peer_routes(options.peer_python, options.extract, trips)
    rows = [
        compare("Quickest", trips, our_km(roads, trips, quickest=True), quickest),
        compare("Shortest", trips, our_km(roads, trips, quickest=False), shortest),
    ]
    header = ["Reachability agrees", "Median difference in km", "At p90", "Median, with its sign"]
    print_table([f"{len(trips):,} trips", *header], rows)


if __name__ == "__main__":
    main()
