import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from solvers.evacuation.colony import Colony
from solvers.evacuation.deprivation import SERIOUS, SLIGHT, until_aboard, while_riding
from solvers.evacuation.problem import Group, Hospital, Pickup, Problem, Riders, Trip, Vehicle
from solvers.evacuation.reinforcements import reinforcements
from solvers.evacuation.search import Annealer
from solvers.evacuation.solve import solve
from solvers.evacuation.speeds import arrival, speeds_from
from solvers.evacuation.timetable import figures, timetable
from solvers.stop import Steps
from tests.support.evacuation_oracle import (
    PRICES,
    cost_of,
    least_cost,
    least_cost_after,
    random_problem,
    with_crews,
)


def searched(problem, steps=2000, seed=1, **options):
    return solve(problem, Annealer(seed, Steps(steps)), **options)


def on_a_line(positions, groups, vehicles, hospitals=None, **settings):
    """A km takes a minute."""
    km = np.abs(np.subtract.outer(positions, positions)).astype(float)[None]
    hospitals = tuple(hospitals or [Hospital(0)])
    return Problem(tuple(groups), tuple(vehicles), hospitals, km, km, PRICES, **settings)


def carried(routes, group):
    return sum(n for trips in routes for trip in trips for g, n in trip.pickups if g == group)


@pytest.mark.parametrize("curve", [SERIOUS, SLIGHT, SERIOUS._replace(cap=3.0)])
@pytest.mark.parametrize("seed", range(12))
def test_the_closed_form_agrees_with_numerical_integration(curve, seed):
    random = np.random.default_rng(seed)
    reached, aboard, unloaded = np.cumsum(random.exponential([1, 8, 30][seed % 3], 3))

    def grown(growth, hour):
        return min(math.exp(min(growth * hour, 700)), curve.cap)

    def rate(hour):
        if hour <= reached:
            return grown(curve.wait_growth, hour) + curve.base_rate
        if hour <= aboard:
            return max(rate(reached) - curve.relief * (hour - reached), 0)
        return rate(aboard) + grown(curve.ride_growth, hour) - grown(curve.ride_growth, aboard)

    kinks = [reached, aboard, reached + rate(reached) / curve.relief]
    kinks += [math.log(curve.cap) / growth for growth in (curve.wait_growth, curve.ride_growth)]
    expected, _ = quad(rate, 0, unloaded, points=[k for k in kinks if k < unloaded], limit=200)
    first, last_rate = until_aboard(curve, reached, aboard - reached)
    assert first + while_riding(curve, last_rate, aboard, unloaded) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_leaving_later_never_arrives_earlier(seed):
    random = np.random.default_rng(seed)
    changes = zip(random.uniform(0, 200, 8), random.uniform(0.01, 1, 8), strict=True)
    speeds, minutes = speeds_from(changes), random.uniform(0, 90)
    leaving = np.sort([*random.uniform(-20, 250, 200), *speeds[1:, 0]])
    arriving = np.array([arrival(speeds, leave, minutes) for leave in leaving])
    assert (np.diff(arriving) >= 0).all()
    assert (arriving >= leaving + minutes - 1e-9).all()


def test_a_leg_is_driven_at_each_speed_in_turn():
    assert arrival(speeds_from([(10, 0.5), (30, 0.25)]), 0, 25) == 10 + 20 + 20


@pytest.mark.parametrize(
    ("seed", "shape"),
    [
        *((seed, {"sites": 1 + seed % 6}) for seed in range(11)),
        (3, {"sites": 7}),
        *((seed, {"sites": 4, "vehicles": 1, "hospitals": 3}) for seed in range(3)),
        *((seed, {"sites": 5, "vehicles": 3, "hospitals": 2, "live": True}) for seed in range(6)),
        *(
            (seed, {"sites": 3, "hospitals": 2, "live": True, "divisible": True})
            for seed in (0, 1, 4)
        ),
    ],
)
def test_the_search_equals_exhaustive_enumeration(seed, shape):
    problem = random_problem(seed, **shape)
    assert cost_of(problem, searched(problem, 10_000)) == pytest.approx(least_cost(problem))


@pytest.mark.parametrize("seed", range(9))
def test_the_search_equals_exhaustive_enumeration_with_shifts_and_stretchers(seed):
    problem = with_crews(random_problem(seed, 4, hospitals=1 + seed % 2), seed, shift=110)
    assert cost_of(problem, searched(problem, 10_000)) == pytest.approx(least_cost(problem))


@pytest.mark.parametrize("seed", range(8))
def test_both_waves_keep_to_shifts_and_stretchers_from_any_earlier_routes(seed):
    plain = random_problem(seed, 9, 3, 2, slight=True, divisible=True, live=True)
    problem, earlier = with_crews(plain, seed, shift=120), searched(plain, 100)
    routes = searched(problem, 300, starts=[earlier], published=earlier)
    trips = timetable(problem, routes)
    result, people = figures(problem, trips), sum(r.people for t in trips for r in t.riders)
    total = result.scaled * people + 1000 * (result.serious_harm + result.slight_harm)
    assert cost_of(problem, routes) == pytest.approx(total)
    assert any(trip.handover for trip in trips)


@pytest.mark.parametrize("seed", range(6))
def test_each_wave_of_model_two_equals_exhaustive_enumeration(seed):
    problem = random_problem(seed, 2, slight=True, divisible=True)
    problem = replace(problem, hybrid=seed != 0)
    routes = searched(problem, 10_000)
    first_wave = [
        [
            Trip(serious, hospital)
            for pickups, hospital in trips
            if (serious := tuple(p for p in pickups if problem.groups[p.group].serious))
        ]
        for trips in routes
    ]
    no_slight = tuple(g._replace(people=g.people * g.serious) for g in problem.groups)
    alone = replace(problem, groups=no_slight)
    assert cost_of(alone, first_wave) == pytest.approx(least_cost(alone))
    assert cost_of(problem, routes) == pytest.approx(least_cost_after(problem, first_wave))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("hybrid", [True, False])
@pytest.mark.parametrize("method", ["search", "colony"])
def test_slight_cases_cost_the_serious_nothing_but_a_ride_within_its_limit(seed, hybrid, method):
    problem = random_problem(seed, 9, 3, 2, slight=True, divisible=True, live=True)
    problem = replace(problem, hybrid=hybrid)
    routes = solve(
        problem, Annealer(1, Steps(300)) if method == "search" else Colony(1, None, 2, 3)
    )
    result = figures(problem, timetable(problem, routes))
    people = sum(g.people for g in problem.groups) + sum(v.load for v in problem.vehicles)
    total = result.scaled * people + 1000 * (result.serious_harm + result.slight_harm)
    assert cost_of(problem, routes) == pytest.approx(total)
    for trips in routes:
        severities = [problem.groups[g].serious for trip in trips for g, _ in trip.pickups]
        assert severities == sorted(severities, reverse=True)
    for trip in timetable(problem, routes):
        if len({riders.group.serious for riders in trip.riders}) == 2:
            assert hybrid
            assert all(ride < 1e-6 for r, _, ride in trip.lateness() if r.group.serious)
            last_serious = [r for r in trip.riders if r.group.serious][-1].group.node
            assert {r.group.node for r in trip.riders if not r.group.serious} == {last_serious}


@pytest.mark.parametrize(("ride_minutes", "seats", "taken"), [(99, 5, 3), (30, 13, 2), (18, 13, 0)])
def test_hybrid_fills_the_seats_that_the_serious_ride_limit_allows(ride_minutes, seats, taken):
    groups = [Group(0, 1, True, 2, ride_minutes=ride_minutes), Group(0, 1, False, 3)]
    (trips,) = searched(on_a_line([0, 10], groups, [Vehicle(0, seats)]))
    assert carried([trips[:1]], 1) == taken
    assert carried([trips], 1) == 3


def test_a_site_larger_than_any_vehicle_takes_several_trips():
    problem = on_a_line([0, 10], [Group(0, 1, True, 23)], [Vehicle(0, 4), Vehicle(0, 2)])
    routes = searched(problem)
    assert cost_of(problem, routes) < math.inf
    assert all(len(trips) > 1 for trips in routes)


def test_beds_go_to_the_serious_and_then_to_the_earliest_deadline():
    groups = [
        Group(0, 1, False, 4),
        Group(1, 1, True, 3, since=-10, reach_by=80),
        Group(2, 2, True, 3, since=-600, reach_by=-500),
    ]
    problem = on_a_line([0, 1, 40, 5], groups, [Vehicle(0, 9)], [Hospital(0, 2), Hospital(3, 2)])
    routes = searched(problem)
    assert [carried(routes, group) for group in range(3)] == [0, 1, 3]


def test_those_aboard_keep_their_ride_clock():
    def first_trip(boarded):
        aboard = (Riders(Group(9, 1, True, 1, -60, ride_minutes=40), 1, boarded - 9, boarded),)
        problem = on_a_line([0, 10, 12], [Group(0, 2, True, 1)], [Vehicle(1, 4, aboard=aboard)])
        return searched(problem)[0][0].pickups

    assert first_trip(-5) == (Pickup(0, 1),)
    assert first_trip(-25) == ()


def test_those_aboard_overfill_a_hospital_sooner_than_stay_aboard():
    aboard = (Riders(Group(9, 1, True, 3), 3, 0, 0),)
    vehicles, hospitals = [Vehicle(1, 9, aboard=aboard)], [Hospital(0, 1), Hospital(2, 2)]
    assert searched(on_a_line([0, 1, 9], [Group(0, 1, True, 1)], vehicles, hospitals)) == [
        [Trip((), 1), Trip((Pickup(0, 1),), 0)]
    ]


def test_a_pinned_stop_stays_first():
    groups = [Group(0, 1, True, 1, reach_by=5), Group(1, 2, True, 2)]
    pinned = Vehicle(0, 4, pinned_pickups=(Pickup(1, 2),))
    assert searched(on_a_line([0, 2, 30], groups, [pinned]))[0][0].pickups[0] == Pickup(1, 2)


def test_a_pinned_hospital_is_kept_while_it_has_room():
    def hospital(beds):
        aboard = (Riders(Group(9, 1, True, 2), 2, 0, 0),)
        vehicle, hospitals = (
            Vehicle(1, 4, aboard=aboard, pinned_hospital=1),
            [Hospital(0), Hospital(2, beds)],
        )
        return searched(on_a_line([0, 1, 30], [], [vehicle], hospitals))[0][0].hospital

    assert (hospital(2), hospital(1)) == (1, 0)


def test_a_month_old_request_has_a_finite_cost_and_goes_first():
    month = 31 * 24 * 60
    groups = [Group(0, 1, True, 3, reach_by=90), Group(1, 2, True, 1, -month, 90 - month)]
    problem = on_a_line([0, 5, -30], groups, [Vehicle(0, 4)])
    routes = searched(problem)
    assert routes[0][0].pickups[0].group == 1
    assert figures(problem, timetable(problem, routes)).deprivation < 1100 * 31 * 24


def test_the_same_seed_gives_the_same_routes():
    problem = random_problem(1, 15, 3, 2, slight=True, divisible=True, live=True)
    assert searched(problem, 200) == searched(problem, 200)


@pytest.mark.parametrize("seed", range(4))
def test_a_new_case_moves_few_of_the_published_pickups(seed):
    problem = replace(random_problem(seed, 30, 10, divisible=True), change_minutes=10)
    earlier = replace(problem, groups=problem.groups[:-1])
    published = searched(earlier, 20_000)
    repaired = solve(problem, Annealer(1, Steps(1000), cool=True), [published], published)
    assert cost_of(problem, repaired) < math.inf
    assert sum(old != new for old, new in zip(published, repaired, strict=True)) <= 2


def test_routes_that_are_out_of_date_are_mended():
    for seed in range(20):
        old = searched(random_problem(seed, 8, 3, 2, True, True, True), 50)
        problem = random_problem(seed + 100, 8, 3, 2, True, True, True)
        assert cost_of(problem, searched(problem, 0, starts=[old], published=old)) < math.inf


def test_extra_vehicles_clear_what_can_be_cleared():
    groups = [Group(node, node, True, 1, reach_by=12) for node in (1, 2, 3)]
    groups.append(Group(4, 4, True, 1, since=-99, reach_by=-9))
    problem = on_a_line([0, 10, -10, 11, 0.5], groups, [Vehicle(0, 4)])
    routes = searched(problem)
    found = reinforcements(problem, routes, [Vehicle(0, 4)], Annealer(1, Steps(2000)))
    larger = replace(problem, vehicles=(Vehicle(0, 4),) * len(found.routes))
    assert (len(found.kinds), found.still_late) == (3, 1)
    assert cost_of(larger, found.routes) < cost_of(problem, routes)
    assert figures(larger, timetable(larger, found.routes)).late_people == 1


def test_a_mistyped_head_count_is_planned_only_so_far():
    groups = [Group(0, 1, True, 10**8), Group(1, 1, True, 1)]
    routes = searched(on_a_line([0, 10], groups, [Vehicle(0, 2)] * 30), 20)
    assert (carried(routes, 0), carried(routes, 1)) == (400, 1)
