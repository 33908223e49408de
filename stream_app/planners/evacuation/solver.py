"""Solves an evacuation in a worker process, starting from the published routes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from schemas.evacuation import ExtraVehicles
from solvers.evacuation.colony import Colony
from solvers.evacuation.problem import Group, Hospital, Problem, Routes, Vehicle
from solvers.evacuation.reinforcements import reinforcements
from solvers.evacuation.search import Annealer
from solvers.evacuation.solve import Method, solve
from solvers.evacuation.timetable import figures, timetable
from solvers.roads.travel import travel_for
from solvers.stop import Steps, Stop
from stream_app.planners.evacuation.answer import write_routes
from stream_app.planners.evacuation.inputs import EvacuationAnswer, EvacuationInputs
from stream_app.planners.evacuation.problem import (
    ProblemBuilder,
    has_arrived,
    people_left_out,
    released,
)
from stream_app.planners.evacuation.reasons import explanations, in_reserve
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.interface import Solver

# A step costs in proportion to the groups, so a repair takes about the same time at any size.
_REPAIR_WORK, _FEWEST_STEPS, _MOST_STEPS = 100_000, 60, 2000
_REPAIR_ANTS = 3
_EXTRA_SHARE = 0.25  # Counting extra vehicles is advice, and must not hold up the routes.


class EvacuationSolver(Solver[EvacuationInputs, EvacuationAnswer]):
    def __init__(self, setup: EvacuationSetup) -> None:
        self._setup, self._travel = setup, travel_for(setup.incident)
        self._uses_ants = setup.settings.method == "ant_colony"

    def warm_up(self) -> None:
        self._travel.warm_up()
        table = np.zeros((1, 1, 1))
        parts = (Group(0, 0, True, 1),), (Vehicle(0, 1),), (Hospital(0),)
        solve(Problem(*parts, table, table, self._setup.prices), Annealer(0, Steps(1)))

    def repair(
        self,
        inputs: EvacuationInputs,
        previous: EvacuationAnswer | None,
        candidate: EvacuationAnswer | None,
    ) -> EvacuationAnswer:
        builder, others = ProblemBuilder(self._setup, self._travel, inputs), []
        if candidate:
            stops = {route.vehicle: route.stops for route in candidate.routes}
            others.append([builder.trips(stops.get(vehicle, ())) for vehicle in builder.vehicles])
        return self._answer(builder, self._quick_method(builder), others)

    def search(
        self, inputs: EvacuationInputs, previous: EvacuationAnswer | None, seed: int, stop: Stop
    ) -> EvacuationAnswer:
        method = Colony(seed, stop) if self._uses_ants else Annealer(seed, stop)
        return self._answer(ProblemBuilder(self._setup, self._travel, inputs), method, [])

    def _quick_method(self, builder: ProblemBuilder) -> Method:
        if self._uses_ants:
            return Colony(0, iterations=1, ants=_REPAIR_ANTS)
        return Annealer(0, _quick_steps(builder), cool=True)

    def _answer(
        self, builder: ProblemBuilder, method: Method, others: Sequence[Routes]
    ) -> EvacuationAnswer:
        problem = builder.build()
        routes = _solve(builder, problem, method, others)
        problem, routes = self._divert_to_serious(builder, problem, routes)
        extra, late_with_extra = Counter[int](), 0
        if late_people := figures(problem, timetable(problem, routes)).late_people:
            method = Annealer(0, _quick_steps(builder, _EXTRA_SHARE))
            found = reinforcements(problem, routes, list(builder.vehicle_types.values()), method)
            if found.still_late < late_people and found.kinds:
                extra, late_with_extra = Counter(found.kinds), found.still_late
            elif found.still_late < late_people and not self._uses_ants:
                # These routes need no extra vehicle. The cost of changing routes had hidden them.
                routes = min(routes, found.routes, key=partial(_shortfall, problem))
        types, names = list(builder.vehicle_types), list(builder.vehicles)
        kinds = ((*types[index][:3], count) for index, count in sorted(extra.items()))
        return EvacuationAnswer(
            tuple(write_routes(builder, problem, routes)),
            dict(explanations(builder, problem, routes)),
            tuple(
                ExtraVehicles(home=home, capacity=seats, stretchers=stretchers, count=count)
                for home, seats, stretchers, count in kinds
            ),
            late_with_extra,
            tuple(sorted(names[v] for v in in_reserve(problem, routes))),
        )

    def _divert_to_serious(
        self, builder: ProblemBuilder, problem: Problem, routes: Routes
    ) -> tuple[Problem, Routes]:
        """Turns vehicles away from slight cases, if serious ones would be late or left out."""

        def solve_releasing(numbers: Sequence[int], start: Routes) -> tuple[Problem, Routes]:
            vehicles = (released(v) if n in numbers else v for n, v in enumerate(problem.vehicles))
            freed = replace(problem, vehicles=tuple(vehicles))
            return freed, _solve(builder, freed, self._quick_method(builder), [start])

        divertible = [
            number
            for number, (name, vehicle) in enumerate(builder.vehicles.items())
            if vehicle.pinned_pickups
            and not problem.groups[vehicle.pinned_pickups[0].group].serious
            and not has_arrived(builder.inputs.whereabouts[name])
        ]
        if not divertible or not any(before := _shortfall(problem, routes)[:2]):
            return problem, routes
        freed, other = solve_releasing(divertible, routes)
        if _shortfall(freed, other)[0] == before[0]:  # Beds are not short, so few need to turn.
            needed = [
                v
                for v in divertible
                if other[v] and any(problem.groups[g].serious for g, _ in other[v][0].pickups)
            ]
            if not needed:
                return problem, routes
            if needed != divertible:
                freed, other = solve_releasing(needed, other)
        left, harm = _shortfall(freed, other)[:2]
        return (freed, other) if (left, harm + 1) <= before else (problem, routes)


def _solve(
    builder: ProblemBuilder, problem: Problem, method: Method, others: Sequence[Routes]
) -> Routes:
    """Solves the problem, starting from the published routes and from each of `others`."""
    published = [builder.trips(builder.inputs.whereabouts[v].ahead) for v in builder.vehicles]
    starts = [_without_pinned_pickups(problem, routes) for routes in (published, *others)]
    return solve(problem, method, starts, starts[0])


def _without_pinned_pickups(problem: Problem, routes: Routes) -> Routes:
    """Removes each vehicle's pinned pickups from its route, since the solver adds them itself."""
    result = []
    for vehicle, trips in zip(problem.vehicles, routes, strict=True):
        if trips and (pinned := {pickup.group for pickup in vehicle.pinned_pickups}):
            rest = tuple(pickup for pickup in trips[0].pickups if pickup.group not in pinned)
            trips = [trips[0]._replace(pickups=rest), *trips[1:]]
        result.append(trips)
    return result


def _shortfall(problem: Problem, routes: Routes) -> tuple[int, float, int, float]:
    """Returns the people left out and the harm of breaches: for serious cases, then for slight."""
    left, result = Counter[bool](), figures(problem, timetable(problem, routes))
    for group, people in zip(problem.groups, people_left_out(problem, routes), strict=True):
        left[group.serious] += people
    return left[True], result.serious_harm, left[False], result.slight_harm


def _quick_steps(builder: ProblemBuilder, share: float = 1) -> Steps:
    steps = int(share * _REPAIR_WORK) // max(len(builder.cases), 1)
    return Steps(min(max(steps, _FEWEST_STEPS), _MOST_STEPS))
