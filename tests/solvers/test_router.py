"""The contraction hierarchy against plain Dijkstra, on maps with every awkward kind of road."""

import heapq
import math
import random
from collections import defaultdict
from itertools import pairwise, product

import pytest

from schemas.paths import paths_on
from schemas.profile import Profile
from schemas.road_map import Anchor, Barrier, Conditions, Piece, RoadMap
from solvers.roads.reopening import Closure, regained_by
from solvers.roads.router import Router
from solvers.roads.way_cache import WayCache


def random_map(draws, junctions=30):
    """With one-way, parallel and weak roads, loops, and a junction of more than ten roads."""
    spots = [(35 + draws.random(), -91 + draws.random()) for _ in range(junctions)]
    links = [(spot, draws.choice(spots)) for spot in spots] + [(spots[0], s) for s in spots[:13]]
    return RoadMap.of(
        (
            Piece(
                f"r{n}", a, b, (a, b), None, draws.randint(1, 12), draws.choice([30, 60, 120])
            )._replace(oneway=draws.random() < 0.3, max_tonnes=draws.choice([None] * 9 + [5]))
            for n, (a, b) in enumerate(links + links[:6])
        ),
        drawn=True,
    )


def random_conditions(draws, roads):
    spans = [(0, 1), (0.4, 0.4), (0.3, 0.6)]
    return Conditions(
        {
            road: (Barrier(*draws.choice(spans), draws.choice([0, 0, 6])),)
            for road in draws.sample(range(len(roads)), 8)
        },
        dict.fromkeys(draws.sample(range(len(roads)), 5), 0.25),
    )


def node(roads, road, along):
    return int(roads.ends[road, int(along)]) if along in (0, 1) else (road, along)


def may_drive(roads, conditions, tonnes, road, start, end):
    low, high = sorted((start, end))
    limits = [
        b.max_tonnes for b in conditions.barriers.get(road, ()) if b.start <= high and low <= b.end
    ]
    return min([roads.max_tonnes[road], *limits]) >= tonnes and not (
        roads.oneway[road] and end < start
    )


def minutes_of(roads, conditions, road, start, end):
    kmh = roads.kmh[road] * conditions.speed_factors.get(road, 1)
    return 60 * abs(end - start) * roads.km[road] / kmh


def dijkstra(roads, conditions, tonnes, source, weigh=minutes_of):
    arcs = defaultdict(list)
    for road, ends in product(range(len(roads)), pairwise([0, 0.25, 0.5, 0.75, 1])):
        for start, end in ends, ends[::-1]:
            if may_drive(roads, conditions, tonnes, road, start, end):
                weight = weigh(roads, conditions, road, start, end)
                arcs[node(roads, road, start)].append((node(roads, road, end), weight))
    done, heap = {}, [(0.0, 0, node(roads, *source[:2]))]
    while heap:
        weight, _, here = heapq.heappop(heap)
        if here not in done:
            done[here] = weight
            for other, more in arcs[here]:
                heapq.heappush(heap, (weight + more, len(done) + id(other), other))
    return lambda target: done.get(node(roads, *target[:2]), math.inf)


def random_anchors(draws, roads, count):
    some = draws.sample(range(len(roads)), count // 2)
    return [Anchor(draws.choice(some), draws.choice([0, 0.25, 0.5, 0.75, 1])) for _ in range(count)]


@pytest.mark.parametrize("seed", range(15))
def test_tables_and_ways_agree_with_plain_dijkstra(seed):
    draws = random.Random(seed)
    roads = random_map(draws)
    for tonnes in 3, 7:
        conditions, anchors = random_conditions(draws, roads), random_anchors(draws, roads, 20)
        router = Router(roads, 50, conditions, Profile.usual("van", tonnes))
        km, minutes = router.table(anchors, anchors)
        for row, source in enumerate(anchors):
            oracle = dijkstra(roads, conditions, tonnes, source)
            assert minutes[row].tolist() == pytest.approx(list(map(oracle, anchors)), abs=0.01)
            for column, target in enumerate(anchors):
                way = router.way(source, target)
                assert way[:2] == (km[row, column], minutes[row, column])
                assert (way.path is None) == (way.minutes in (0, math.inf))
                if way.path:
                    stretches = paths_on(roads).decode(way.path)
                    assert all(may_drive(roads, conditions, tonnes, *each) for each in stretches)
                    arrivals = [
                        node(roads, *source[:2]),
                        *(node(roads, r, e) for r, _, e in stretches),
                    ]
                    starts = [
                        *(node(roads, r, s) for r, s, _ in stretches),
                        node(roads, *target[:2]),
                    ]
                    assert arrivals == starts
                    driven = sum(abs(end - start) * roads.km[r] for r, start, end in stretches)
                    assert driven == pytest.approx(way.km, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_cached_ways_stay_the_quickest_as_roads_get_worse_and_better(seed):
    draws = random.Random(seed)
    roads = random_map(draws)
    cache, anchors, now = WayCache(roads), random_anchors(draws, roads, 12), Conditions()
    for step in range(12):
        more = random_conditions(draws, roads)
        worse = Conditions(more.barriers | now.barriers, more.speed_factors | now.speed_factors)
        now = worse if step % 3 else more
        router = Router(roads, 50, now, Profile.usual("van", 7))
        cache.update(now)
        for ends in product(anchors, repeat=2):
            assert cache.between(*ends, router)[:2] == router.way(*ends)[:2]


@pytest.mark.parametrize("seed", range(15))
def test_whom_a_reopening_brings_back_agrees_with_trying_it(seed):
    draws = random.Random(seed)
    roads, max_km = random_map(draws), [math.inf, 20][seed % 2]
    shut = draws.sample(range(len(roads)), 15)
    conditions = Conditions({road: (Barrier(0, 1, 0),) for road in shut})
    base, *asked = (Anchor(road, 0) for road in draws.sample(range(len(roads)), 12))

    def km_of(roads, _, road, start, end):
        return abs(end - start) * roads.km[road]

    def in_reach(closed):
        state = Conditions({road: conditions.barriers[road] for road in closed})
        out = dijkstra(roads, state, 3, base, km_of)
        trips = [max(out(a), dijkstra(roads, state, 3, a, km_of)(base)) for a in asked]
        return {str(n) for n, km in enumerate(trips) if km <= max_km and km < math.inf}

    lost = {str(n): each for n, each in enumerate(asked) if str(n) not in in_reach(shut)}
    closures = {str(road): [Closure(road, Barrier(0, 1, 0))] for road in shut}
    tried = {str(road): in_reach(set(shut) - {road}) & lost.keys() for road in shut}
    found = regained_by(roads, conditions, Profile.usual("van", 3), closures, lost, [base], max_km)
    assert found == {bridge: places for bridge, places in tried.items() if places}
