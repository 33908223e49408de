"""A simulated day with closures and a breakdown, beside a first plan that is never revised.

Usage: python -m benchmarks.delivery_day harrisburg_pa.osm.pbf
"""

import argparse
import random
import tempfile
from collections import Counter
from datetime import timedelta
from pathlib import Path

from benchmarks.city import bridges_in_use, demand, report, write_city
from benchmarks.measures import print_table
from stream_app.cli.simulate import OfflineExercise
from stream_app.drivers.replay import Replay
from stream_app.planners.delivery.answer import answer_from_calls
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.planners.delivery.problem import ProblemBuilder, can_visit
from stream_app.planners.delivery.solver import DeliverySolver

STOPS, TRUCKS = 150, 6
CLOSURE_MINUTES, BREAKDOWN_MINUTE = (40, 70, 100, 160), 90


class UnrevisedSolver(DeliverySolver):
    """After the first search, each crew keeps its list, and only drives around closures."""

    searched = False

    def search(self, inputs, previous, seed, stop):
        if self.searched:
            return previous
        return super().search(inputs, previous, seed, stop)

    def repair(self, inputs, previous, candidate):
        if not self.searched:
            self.searched = bool(candidate and candidate.routes)
            return super().repair(inputs, previous, candidate)
        builder = ProblemBuilder(self._fleet, self._travel, inputs)
        problem = builder.problem
        routes = [
            [call for call in calls if can_visit(problem.km, truck, call.point)]
            for truck, calls in zip(problem.trucks, builder.published_calls(), strict=True)
        ]
        return answer_from_calls(builder, routes)


class Unrevised(DeliveryPlanner):
    def new_solver(self):
        return UnrevisedSolver(self._fleet)

    def violations(self, part, situation, plan):
        """It may run over its shifts, but is held to the roads like any other."""
        return self._fleet.check.violations(part.routes, situation)


def script_for(incident, seed):
    """Half of the stops are due at some time of the morning. The busiest bridges close."""
    draws, script = random.Random(seed), []
    for place in incident.places:
        due = incident.settings.start + timedelta(minutes=draws.uniform(90, 300))
        script.append(
            demand(incident, place, 0, draws, latest=due if draws.random() < 0.5 else None)
        )
    first = Replay(incident, clock=lambda: incident.settings.start)
    first.receive(script)
    *_, plan = first.settle(search=True)
    for minute, bridge in zip(CLOSURE_MINUTES, bridges_in_use(incident, plan), strict=False):
        script.append(report(incident, minute, type="bridge", bridge=bridge, status="closed"))
    broken = max(plan.routes, key=lambda route: len(route.stops)).vehicle
    script.append(report(incident, BREAKDOWN_MINUTE, type="vehicle", vehicle=broken, status="out"))
    return sorted(script, key=lambda event: event.time)


def day(incident, script, planner, seed):
    offline_exercise = OfflineExercise(incident, script, seed, [planner])
    events = list(offline_exercise.events())
    assert not offline_exercise.run.failures, offline_exercise.run.failures
    asked = {event.place: event for event in script if event.type == "demand"}
    got, visits, late = Counter(), Counter(), []
    for visit in (e for e in events if e.type == "visit" and e.action == "deliver"):
        got[visit.at], visits[visit.at] = got[visit.at] + visit.people, visits[visit.at] + 1
        arrived = visit.time - timedelta(minutes=incident.settings.delivery.stop_minutes)
        late.append((arrived - (asked[visit.at].latest or arrived)) / timedelta(minutes=1))
    cut_off = {
        row.place for row in offline_exercise.run.state.plan.unserved if row.reason == "cut_off"
    }
    once = sum(visits[p] == 1 and got[p] == event.people for p, event in asked.items())
    late = [minutes for minutes in late if minutes > 0]
    missed = len(asked) - once - len(cut_off)
    return [once, len(cut_off), missed, offline_exercise.exercise.crews.km, len(late), sum(late)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--days", type=int, default=3)
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        incident = write_city(
            options.extract, Path(name, "city"), STOPS, TRUCKS, 300, shift_hours=8
        )
    for seed in range(1, options.days + 1):
        script = script_for(incident, seed)
        for name, kind in ("Re-planned", DeliveryPlanner), ("Never revised", Unrevised):
            rows.append(
                [seed, name, *(round(n) for n in day(incident, script, kind(incident), seed))]
            )
    header = [
        "Made exactly once",
        "Cut off",
        "Missed or repeated",
        "km",
        "Late stops",
        "Minutes late",
    ]
    print_table(["Day", "Plan", *header], rows)
    print(f"Every reachable delivery is made exactly once: {not any(row[4] for row in rows[::2])}")


if __name__ == "__main__":
    main()
