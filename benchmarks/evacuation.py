"""Our evacuation search beside the paper's ant colony, and hybrid loading beside separated.

Usage: python -m benchmarks.evacuation
"""

import argparse
import math
import time
from collections import defaultdict
from itertools import cycle, islice
from statistics import fmean

import numpy as np

from benchmarks.measures import print_table
from solvers.evacuation.colony import Colony
from solvers.evacuation.deprivation import SERIOUS
from solvers.evacuation.objective import scaled_prices
from solvers.evacuation.problem import Group, Hospital, Problem, Vehicle
from solvers.evacuation.search import Annealer
from solvers.evacuation.solve import solve
from solvers.evacuation.speeds import speeds_from
from solvers.evacuation.timetable import figures, timetable
from solvers.stop import Steps
from stream_app.service.deadline import Seconds
from stream_app.simulation.houston import AMBULANCES, AREAS, KMH, SEATS
from tests.support.evacuation_oracle import cost_of

RADIUS_KM = 4
MODELS = ("I", "II hybrid", "II separated")


def generated(seed, sites, model):
    """Table 1's areas, repeated as need be, in a disc around the medical centre."""
    random = np.random.default_rng([seed, sites])
    radius, angle = RADIUS_KM * np.sqrt(random.random(sites)), random.uniform(0, math.tau, sites)
    points = np.concatenate([[0], radius * np.exp(1j * angle)])
    km = np.abs(points[:, None] - points)
    minutes = 60 * km / (KMH * random.uniform(0.5, 1, km.shape))
    groups = []
    for node, area in enumerate(islice(cycle(AREAS.values()), sites), start=1):
        limits = 60 * area.reach_hours, 60 * area.ride_hours
        groups.append(Group(node, node, True, area.serious, 0, *limits, divisible=False))
        if model != "I":
            limits = 60 * area.slight_reach_hours, 60 * area.slight_ride_hours
            groups.append(Group(node, node, False, area.slight, 0, *limits))
    return Problem(
        tuple(sorted(groups, key=lambda group: not group.serious)),
        (Vehicle(0, SEATS),) * round(sites * AMBULANCES / len(AREAS)),
        (Hospital(0),),
        minutes[None],
        km[None],
        scaled_prices((1, 1, 1), 2 * km[0, 1:].mean(), SERIOUS, 90, 30),
        hybrid=model != "II separated",
        speeds=speeds_from([(0, 0.5), (60, 0.6), (180, 0.8)]),
    )


class Timed:
    """A method that keeps each wave's routes, and the seconds until it had them."""

    def __init__(self, method):
        self._method, self._started, self.waves = method, time.perf_counter(), []

    def __call__(self, *arguments):
        routes = self._method(*arguments)
        self.waves.append((routes, time.perf_counter() - self._started))
        return routes


def measured(problem, routes, seconds):
    """The objective comes from the tests' own judge, so that no solver marks its own work."""
    trips = timetable(problem, routes)
    serious = [(r, trip) for trip in trips for r in trip.riders if r.group.serious]
    minutes = np.average([t.arrive for _, t in serious], weights=[r.people for r, _ in serious])
    return figures(problem, trips)._asdict() | {
        "objective": cost_of(problem, routes) / sum(group.people for group in problem.groups),
        "seconds": seconds,
        "serious_minutes": minutes,
    }


def mean(runs, name):
    return fmean(run[name] for run in runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=1)
    arguments = parser.parse_args()
    solve(generated(0, 3, "I"), Annealer(0, Steps(1)))  # Compiles, or loads the cache.
    ours, ants = defaultdict(list), defaultdict(list)
    for sites in 19, 40:
        for seed in range(arguments.maps):
            problems = {model: generated(seed, sites, model) for model in MODELS}
            for model, problem in problems.items():
                search = Timed(Annealer(seed, Seconds(arguments.seconds)))
                routes = solve(problem, search)
                ours[sites, model].append(measured(problem, routes, search.waves[-1][1]))
            # The first wave of Model II is Model I, so one run of the colony serves for both.
            routes = solve(problems["II hybrid"], colony := Timed(Colony(seed)))
            ants[sites, "I"].append(measured(problems["I"], *colony.waves[0]))
            whole = measured(problems["II hybrid"], routes, colony.waves[-1][1])
            ants[sites, "II hybrid"].append(whole)

    rows, met = [], True
    for case, theirs in ants.items():
        gains = [
            1 - a["objective"] / b["objective"] for a, b in zip(ours[case], theirs, strict=True)
        ]
        met &= min(gains) >= -1e-9 and fmean(gains) > 0
        both = ours[case], theirs
        rows.append(
            [
                *case,
                *(f"{mean(runs, 'scaled'):.4f}" for runs in both),
                *(sum(run["late_people"] > 0 for run in runs) for runs in both),
                *(f"{mean(runs, 'seconds'):.1f}" for runs in both),
                f"{sum(gain >= -1e-9 for gain in gains)} of {len(gains)}",
                f"{min(gains):.1%}",
            ]
        )
    titles = [
        f"{n}: {who}" for n in ("Objective", "Maps late", "Seconds") for who in ("ours", "ants")
    ]
    print_table(["Sites", "Model", *titles, "At least as good", "Least gain"], rows)

    shown = {
        "trips": "Trips",
        "km": "Km",
        "deprivation": "Absolute deprivation",
        "relative": "Relative deprivation",
        "serious_minutes": "Serious cases' minutes to hospital",
    }
    rows = [
        [*case, *(f"{mean(runs, name):,.1f}" for name in shown), f"{mean(runs, 'scaled'):.4f}"]
        for case, runs in ours.items()
        if case[1] != "I"
    ]
    print_table(["Sites", "Model", *shown.values(), "Objective"], rows)
    for sites in 19, 40:
        pairs = zip(ours[sites, "II hybrid"], ours[sites, "II separated"], strict=True)
        wins = sum(hybrid["objective"] < separated["objective"] for hybrid, separated in pairs)
        print(f"\nHybrid has the lower objective on {wins} of {arguments.maps} {sites}-site maps.")
    print(f"\nAt least as good on every map, and better on average: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
