"""Banned turns and avoided roads: on maps drawn here, and against a search over whole histories."""

import heapq
import random
from dataclasses import replace
from itertools import product

import pytest

from schemas.paths import paths_on
from schemas.profile import CAR, Profile
from schemas.road_map import Anchor, Barrier, Conditions, Piece, RoadMap
from schemas.road_rules import Limit, Rules, TurnBan
from solvers.roads.router import Router
from stream_app.checks.shortcuts import Driver
from tests.support.drawn_maps import ROAD, Drawn

TRUCK, AMBULANCE = Profile.usual("truck", 12), Profile.usual("ambulance", 4)
BLOCKS = """
      d-------e
      |       |
    a-b-x-----c
      |       |
      f---g---h
"""
WAYS = dict.fromkeys(["ab", "bd", "bx", "xc", "ced", "bf", "fg", "ghc"], ROAD)
LEFT, ROUND = {"restriction": "no_left_turn"}, "abxced"


@pytest.mark.parametrize(
    ("turn", "by_car", "by_truck", "by_ambulance"),
    [
        (("ab", "b", "bd", LEFT), ROUND, ROUND, ROUND),
        (("ab", "b", "bx", {"restriction": "only_straight_on"}), ROUND, ROUND, ROUND),
        (("ab", "b", "bd", LEFT | {"except": "psv;emergency"}), ROUND, ROUND, "abd"),
        (("ab", "b", "bd", LEFT | {"except": "motorcar"}), "abd", ROUND, "abd"),
        (("ab", "b", "bd", {"restriction:hgv": "no_left_turn"}), "abd", ROUND, "abd"),
        (("ab", "b", "bd", LEFT | {"type": "restriction:hgv"}), "abd", ROUND, "abd"),
        (("ab", "b", "bd", {"restriction:bicycle": "no_left_turn"}), "abd", "abd", "abd"),
        (
            ("ab", "b", "bd", {"restriction:conditional": "no_left_turn @ weight>5"}),
            "abd",
            ROUND,
            "abd",
        ),
    ],
)
def test_whom_a_ban_binds(tmp_path, turn, by_car, by_truck, by_ambulance):
    """Nobody dodges it by turning back at x, in the middle of the street."""
    town = Drawn(BLOCKS, WAYS, turns=[turn]).read(tmp_path)
    routes = [town.route("a", "d", each) for each in (CAR, TRUCK, AMBULANCE)]
    assert [route.replace("abxcxbd", ROUND) for route in routes] == [by_car, by_truck, by_ambulance]
    assert (town.route("d", "a", TRUCK), town.roads.unread) == ("dba", ())


def test_a_ban_by_way_of_other_ways_binds_only_those_who_drive_all_of_it(tmp_path):
    turn = "ab", "xc", "bx", "ced", LEFT
    town = Drawn(BLOCKS, WAYS | {"bd": ROAD | {"access": "no"}}, turns=[turn]).read(tmp_path)
    assert [town.route(start, "d", CAR) for start in "ab"] == ["abfghced", "bxced"]
    assert town.route("a", "c", CAR) == "abxc"


def test_a_command_by_way_of_other_ways_binds_at_every_junction(tmp_path):
    turn = "ab", "bx", "xc", "ghc", {"restriction": "only_right_turn"}
    town = Drawn(BLOCKS, WAYS, turns=[turn]).read(tmp_path)
    assert town.route("a", "d", CAR) == "abxchgfbd"


def test_a_banned_turn_is_made_only_when_no_lawful_way_is_left(tmp_path):
    town = Drawn(BLOCKS, WAYS, turns=[("ab", "b", "bx", {"restriction": "only_straight_on"})])
    closed = Conditions({town.read(tmp_path).roads.named["w3"][0]: (Barrier(0, 1, 0),)})
    way = town.way("a", "d", CAR, closed)
    assert (town.nodes_on(way.path), way.minutes) == ("abd", pytest.approx(0.8, abs=0.01))


@pytest.mark.parametrize(
    "turn",
    [("ab", "c", "bd", LEFT), ("ab", "bd", LEFT), ("ab", "b", "bd", {"restriction": "maybe"})],
)
def test_a_ban_that_cannot_be_read_is_counted(tmp_path, turn):
    (unread,) = Drawn(BLOCKS, WAYS, turns=[turn]).read(tmp_path).roads.unread
    assert (unread.places, unread.example) == (1, "r1")


def random_map(draws):
    spots = [(35 + draws.random(), -91 + draws.random()) for _ in range(14)]
    private = Rules(*[(Limit("avoid", "access=private"),)] * 2)
    roads = RoadMap.of(
        Piece(
            f"r{n}", a, b, (a, b), km=draws.uniform(1, 9), kmh=60, oneway=draws.random() < 0.2
        )._replace(rules=draws.choice([Rules()] * 4 + [private]))
        for n, (a, b) in enumerate(draws.sample(spots, 2) for _ in range(26))
    )
    bans = []
    for _ in range(25):
        arcs = [2 * draws.randrange(len(roads))]
        for _ in range(draws.choice([1, 1, 2, 3])):
            arcs += draws.sample(after := roads.arcs_after(arcs[-1]), min(len(after), 1))
        bans += [TurnBan(tuple(arcs), (Limit("bar", "restriction=no_entry"),))] * (len(arcs) > 1)
    return replace(roads, bans=tuple(bans))


def cost_of_last(roads, arcs):
    """A km takes a minute. Entering a private road costs 30, and a banned turn 480."""
    private = [bool(roads.rules[each].forward) for each in roads.rules_of]
    tail = roads.head(arcs[-1] ^ 1)
    arriving = (a for a in range(2 * len(roads)) if not (a % 2 and roads.oneway[a // 2]))
    enters = private[arcs[-1] // 2] and any(
        roads.head(arc) == tail and not private[arc // 2] for arc in arriving
    )
    is_banned = any(arcs[-len(ban.arcs) :] == ban.arcs for ban in roads.bans)
    return roads.km[arcs[-1] // 2] + 30 * enters + 480 * is_banned


def least_costs(roads, first_arc):
    """The cost to drive each arc to its end, from the end of the first."""
    heap, done, costs = [(0.0, (first_arc,))], set(), {}
    while heap:
        cost, arcs = heapq.heappop(heap)
        if arcs not in done:
            done.add(arcs)
            costs.setdefault(arcs[-1], cost)
            for longer in ((*arcs, arc) for arc in roads.arcs_after(arcs[-1])):
                heapq.heappush(heap, (cost + cost_of_last(roads, longer), longer[-3:]))
    return costs


@pytest.mark.parametrize("seed", range(6))
def test_ways_cost_the_least_and_the_check_accepts_them(seed, monkeypatch):
    monkeypatch.setattr("solvers.roads.network._after_bans", lambda roads: ())
    roads = random_map(random.Random(seed))
    router, driver = Router(roads, 60, Conditions(), CAR), Driver(roads, Conditions(), CAR, 60)
    anchors = [Anchor(road, 0.5) for road in range(0, len(roads), 3)]
    km, minutes = router.table(anchors, anchors)
    for row, source in enumerate(anchors):
        firsts = [2 * source.road, 2 * source.road + 1][: 2 - roads.oneway[source.road]]
        costs = [least_costs(roads, arc) for arc in firsts]
        for column, target in enumerate(anchors):
            way = router.way(source, target)
            assert way[:2] == (km[row, column], minutes[row, column])
            ends = [
                own[a]
                for own, a in product(costs, range(2 * len(roads)))
                if a in own and a // 2 == target.road
            ]
            assert (way.path is None) == (row == column or not ends)
            if way.path:
                leg = paths_on(roads).decode(way.path)
                arcs = tuple(2 * road + (end < start) for road, start, end in leg)
                cost = sum(cost_of_last(roads, arcs[:size]) for size in range(2, len(arcs) + 1))
                assert cost == pytest.approx(min(ends), abs=0.01)
                own = list(map(driver.minutes, leg))
                assert way.minutes == pytest.approx(sum(own), abs=0.01)
                assert not any(driver.has_way_round(leg, c, own) for c in driver.shortcuts(leg))
