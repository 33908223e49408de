"""Public routing instances: the delivery planner beside PyVRP and OR-Tools, given the same time.

Usage: python -m benchmarks.routing FOLDER, where FOLDER holds cvrp_x/, mdvrp_cordeau/,
split_delivery/ and multitrip/.
"""

import argparse
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.measures import print_table
from benchmarks.routing_instances import read_set
from benchmarks.routing_peers import METAHEURISTICS, ortools_routes, pyvrp_routes
from schemas.incident import Incident, Place, Site, Vehicle
from schemas.settings import Settings
from solvers.delivery import solve
from solvers.delivery.problem import DeliveryProblem, Depot, Order, Truck
from solvers.roads.router import Way
from solvers.roads.travel import Matrix, Travel
from solvers.stop import Steps
from stream_app.drivers.replay import Replay
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.planners.delivery.solver import DeliverySolver
from stream_app.planners.fleet.routes import Fleet
from stream_app.service.deadline import Seconds

SETS = ("cvrp_x", "mdvrp_cordeau", "split_delivery", "multitrip")
OURS, PYVRP, LARGE = "reliefstream", "PyVRP", "X-n1001-k43"
WRITING_SECONDS_A_STOP = 1e-4  # The search ends early by this much, to write its routes in time.


class PlaneTravel(Travel):
    """The instance's own distances, at a km a minute. Ids are its points' numbers."""

    def __init__(self, instance):
        self._km = instance.distances()

    def matrix(self, points, conditions, profile):
        rows = [int(point.id) for point in points]
        km = self._km[np.ix_(rows, rows)]
        return Matrix(km, km)

    def legs(self, pairs, conditions, profile):
        return [Way(km := self._km.item(int(a.id), int(b.id)), km, None) for a, b in pairs]


def planner_routes(instance, seconds):
    """From the incident's tables to written routes, as the service makes them."""
    stop = Seconds(seconds - WRITING_SECONDS_A_STOP * len(instance.demand))
    delivery = {"load_minutes": 0, "stop_minutes": 0, "reload": False}
    delivery["shift_hours"] = min(instance.longest / 60, 1e9)
    delivery["split"] = "freely" if instance.may_split else "when_needed"
    start, depots = datetime(2027, 1, 1, tzinfo=UTC), range(instance.depots)
    incident = Incident(
        Settings(format=1, id="x", timezone="UTC", start=start, days=1, delivery=delivery),
        places={
            str(n): Place(id=str(n), lat=0, lon=0, homebound=people)
            for n, people in enumerate(instance.demand)
            if n >= instance.depots
        },
        sites={str(n): Site(id=str(n), kind="depot", lat=0, lon=0) for n in depots},
        vehicles={
            f"{n}-{k}": Vehicle(id=f"{n}-{k}", job="delivery", home=n, capacity=instance.capacity)
            for n in depots
            for k in range(instance.trucks)
        },
    )
    planner = DeliveryPlanner(incident)
    planner.solver = DeliverySolver(Fleet(incident, "delivery"), PlaneTravel(instance))
    (job,) = Replay(incident, [planner]).engine.start_jobs()
    return [
        (int(r.stops[0].at), [[(int(s.at), s.people) for s in r.stops if s.action == "deliver"]])
        for r in planner.solver.search(job.task.inputs, None, 1, stop).routes
    ]


def solver_routes(instance, seconds):
    """For release times, which no report can give."""
    stop, count = Seconds(seconds - 0.02), len(instance.demand) - 1
    km = instance.distances(np.roll(instance.xy, -1, axis=0))[None]
    orders = [
        Order(instance.demand[n], 0, *instance.windows[n], packed=instance.release[n])
        for n in range(1, count + 1)
    ]
    trucks = [Truck(count, count, instance.capacity, deadline=instance.longest)] * instance.trucks
    problem = DeliveryProblem(km, km, orders, [Depot(count)], trucks, stop_minutes=instance.service)
    routes = []
    for calls in solve.search(problem, None, 1, stop).routes:
        trips = []
        for point, people in calls:
            trips.append([]) if point == count else trips[-1].append((point + 1, people))
        routes.append((0, trips))
    return routes


def warm_up():
    ones = np.ones((1, 2, 2))
    solve.search(
        DeliveryProblem(ones, ones, [Order(1)], [Depot(1)], [Truck(1, 1, 1)]), None, 0, Steps(1)
    )
    __import__("pyvrp"), __import__("ortools.constraint_solver.pywrapcp")


def measure(instance, method, seconds):
    """The gap in percent, infinite for no valid solution, and the seconds taken."""
    began = time.perf_counter()
    if method == OURS:
        routes = (solver_routes if instance.release else planner_routes)(instance, seconds)
    elif method == PYVRP:
        routes = pyvrp_routes(instance, seconds)
    else:
        routes = ortools_routes(instance, seconds, method)
    taken = time.perf_counter() - began
    gap = 100 * (instance.cost(routes) / instance.best - 1)
    print(f"{instance.name} {method} {gap:.2f}% {taken:.2f} s", file=sys.stderr, flush=True)
    return gap, taken


def report(name, results):
    """A mean is over the instances that the method solved."""
    rows, means = [], {}
    for method, runs in results.items():
        gaps = [gap for gap, _ in runs if gap < math.inf]
        means[method] = fmean(gaps) if gaps else math.inf
        figures = f"{means[method]:.2f}%", f"{max(gaps, default=math.inf):.2f}%"
        rows.append(
            [method, *figures, f"{len(gaps)} of {len(runs)}", f"{max(t for _, t in runs):.2f}"]
        )
    print_table([name, "Mean gap", "Worst gap", "Solved", "Longest s"], rows)
    solved_all = all(gap < math.inf for gap, _ in results[OURS])
    if peers := [means[method] for method in METAHEURISTICS if method in means]:
        print(f"Within 0.2 points of PyVRP: {solved_all and means[OURS] <= means[PYVRP] + 0.2}")
        print(f"Under half of OR-Tools' best: {solved_all and means[OURS] < min(peers) / 2}")
    else:
        print(f"Ahead of PyVRP: {solved_all and means[OURS] < means[PYVRP]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    parser.add_argument("--cores", type=int, default=1, help="runs at once, each on one thread")
    parser.add_argument("--no-ortools", action="store_true")
    options = parser.parse_args()
    contests = []
    for name in options.sets:
        instances = list(read_set(options.folder / name))
        peers = METAHEURISTICS if name in SETS[:2] and not options.no_ortools else ()
        contests.append((name, instances, (OURS, PYVRP, *peers), options.seconds))
        for seconds in (1, options.seconds) if name == "cvrp_x" else ():
            large = [each for each in instances if each.name == LARGE]
            contests.append((f"{LARGE}, {seconds:g} s", large, (OURS, PYVRP), seconds))
    warm_up()
    with ProcessPoolExecutor(options.cores) as pool:
        for name, instances, methods, seconds in contests:
            runs = [[pool.submit(measure, i, m, seconds) for m in methods] for i in instances]
            report(name, {m: [row[n].result() for row in runs] for n, m in enumerate(methods)})


if __name__ == "__main__":
    main()
