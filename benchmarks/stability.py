"""One more stop: how many routes change, and what that costs beside a free re-solve.

Usage: python -m benchmarks.stability porto.osm.pbf
"""

import argparse
import random
import tempfile
from pathlib import Path
from statistics import fmean, median

from benchmarks.city import demand, write_city
from benchmarks.measures import print_table
from solvers.stop import Steps
from stream_app.drivers.replay import Replay
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.planners.fleet.changes import work_of

STOPS, TRUCKS = 300, 30


def changed(before, after):
    old, new = ({route.vehicle: work_of(route) for route in routes} for routes in (before, after))
    return sum(old.get(vehicle) != new.get(vehicle) for vehicle in old | new)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--additions", type=int, default=15)
    options, draws = parser.parse_args(), random.Random(1)
    with tempfile.TemporaryDirectory() as name:
        stops = STOPS + options.additions
        incident = write_city(
            options.extract, Path(name, "city"), stops, TRUCKS, 300, shift_hours=4
        )
    places, planner = list(incident.places), DeliveryPlanner(incident)
    run = Replay(incident, [planner], clock=lambda: incident.settings.start)
    run.receive(demand(incident, place, 0, draws) for place in places[:STOPS])
    list(run.settle(search=True))
    figures = {"First plan": [], "After the search": [], "Free re-solve": []}
    for seed, place in enumerate(places[STOPS:]):
        before = run.state.plan.routes
        run.receive([demand(incident, place, 0, draws)])
        inputs = planner.read_inputs(run.engine.situation(), run.state.plan)
        afresh = planner.read_inputs(run.engine.situation(), None)
        free = min(
            (
                planner.solver.search(each, None, seed, Steps(planner.search_steps)).routes
                for each in (inputs, afresh)
            ),
            key=lambda routes: sum(route.km for route in routes),
        )
        first, *_ = (plan.routes for plan in run.settle(search=False))
        list(run.settle(search=True))
        assert not run.failures + list(run.state.plan.unserved)
        for row, routes in zip(figures.values(), (first, run.state.plan.routes, free), strict=True):
            km, free_km = (sum(route.km for route in each) for each in (routes, free))
            row.append((changed(before, routes), 100 * (km / free_km - 1)))
    rows, met = [], True
    for name, row in figures.items():
        counts, costs = zip(*row, strict=True)
        rows.append(
            [name, median(counts), max(counts), f"{fmean(costs):.2f}%", f"{max(costs):.2f}%"]
        )
        met &= name == "Free re-solve" or (median(counts) <= 2 and fmean(costs) <= 2)
    header = ["Routes changed, median", "Most", "Extra km, mean", "Worst"]
    print_table([f"{len(run.state.plan.routes)} routes", *header], rows)
    print(f"At most 2 routes at the median, within 2% on average: {met}")


if __name__ == "__main__":
    main()
