import math
import random
from dataclasses import replace

import numpy as np
import pytest

from schemas.incident import Place, Road, Site
from schemas.road_map import Barrier, Conditions, RoadMap
from solvers.roads.distances import distances_for
from tests.support.judge import road_km
from tests.support.valley import valley


def trips_of(incident, max_km=30):
    sites = [site for site in incident.sites.values() if site.kind == "pod"]
    return distances_for(incident, list(incident.places.values()), sites, max_km)


@pytest.mark.parametrize("seed", range(12))
def test_updates_agree_with_plain_dijkstra(tmp_path, seed):
    """The maps have one-way, parallel and zero-length roads, and loops."""
    draws = random.Random(seed)
    spots = [(35 + draws.random(), -91 + draws.random()) for _ in range(25)]
    links = [(spot, draws.choice(spots)) for spot in spots * 2]
    roads = {
        f"r{n}": Road(
            id=f"r{n}", from_lat=a[0], from_lon=a[1], to_lat=b[0], to_lon=b[1],
            km=draws.randrange(12), oneway=seed % 2 and draws.random() < 0.4,
        )
        for n, (a, b) in enumerate(links + links[:8])
    }  # fmt: skip
    incident = replace(
        valley(tmp_path),
        roads=RoadMap.of(road.piece for road in roads.values()),
        places={str(n): Place(id=str(n), lat=lat, lon=lon) for n, (lat, lon) in enumerate(spots)},
        sites={
            str(n): Site(id=str(n), kind="pod", lat=lat, lon=lon)
            for n, (lat, lon) in enumerate(spots[:8])
        },
    )
    distances, blocked = trips_of(incident, max_km=15), set()
    for _ in range(25):
        blocked ^= set(draws.sample(sorted(roads), draws.choice([1, 1, 4])))
        usable = [road for road in roads.values() if road.id not in blocked]
        ways = [(road_km(usable, s), road_km(usable, s, backwards=True)) for s in spots[:8]]
        km = np.array([[max(out[spot], back[spot]) for out, back in ways] for spot in spots])
        trips = distances.trips(Conditions({int(r[1:]): (Barrier(0, 1, 0),) for r in blocked}))
        np.testing.assert_array_equal(trips.km, np.where(km <= 15, km, np.inf))
        np.testing.assert_array_equal(trips.connected, np.isfinite(km))


def test_minutes_follow_the_quickest_way_and_its_speed_factors(tmp_path):
    distances = trips_of(valley(tmp_path))  # Every road is 50 km/h.
    assert distances.minutes(Conditions())[3].tolist() == [12, 0]
    assert distances.minutes(Conditions({}, {2: 0.5}))[3, 0] == 24
    assert distances.minutes(Conditions({}, {2: 0.1}))[3, 0] == 42


def test_a_matrix_pair_counts_both_ways_and_a_missing_pair_is_unreachable(tmp_path):
    matrix = "from,to,km,minutes\nfar,a,4,5\nb,west,6,5\nmid,a,3,5\na,mid,7,5\neast,b,31,5\n"
    trips = trips_of(valley(tmp_path, files={"roads.csv": None, "matrix.csv": matrix})).trips(
        Conditions()
    )
    inf = math.inf
    assert trips.km.tolist() == [[4, inf], [inf, 6], [7, inf], [inf, inf], [inf, inf]]
    assert trips.connected[3:].tolist() == [[False, True], [False, False]]


def test_with_no_road_file_distances_are_straight_lines_times_the_detour(tmp_path):
    trips = trips_of(valley(tmp_path, files={"roads.csv": None})).trips(Conditions())
    assert trips.km[1, 0] == pytest.approx(
        0.1 * 111.195 * math.cos(math.radians(35)) * 1.3, rel=1e-4
    )


def test_a_place_far_from_every_junction_is_not_moved_onto_the_roads(tmp_path):
    places = "id,lat,lon\nnear,35.01,-91\nlost,35.2,-91\n"
    trips = trips_of(valley(tmp_path, files={"places.csv": places})).trips(Conditions())
    assert trips.km[0, 0] == pytest.approx(1.11195 * 1.3, rel=1e-4)
    assert not trips.connected[1].any()
