"""The work of the evacuation planner that runs in a worker process."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from schemas.evacuation import ExtraVehicles
from schemas.incident import Incident
from solvers.evacuation.colony import Colony
from solvers.evacuation.problem import Group, Hospital, Problem, Routes, Vehicle
from solvers.evacuation.reinforcements import reinforcements
from solvers.evacuation.search import Annealer
from solvers.evacuation.solve import Method, solve
from solvers.evacuation.timetable import figures, timetable
from solvers.roads.travel import travel_for
from solvers.stop import Steps, Stop
from stream_app.planners.evacuation.inputs import EvacuationAnswer, EvacuationInputs
from stream_app.planners.evacuation.problem import Board, has_arrived, released
from stream_app.planners.evacuation.terms import Terms
from stream_app.planners.evacuation.writing import RouteWriter
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Solver

# A step costs in proportion to the groups, so a repair takes about the same time at any size.
_REPAIR_WORK, _FEWEST_STEPS, _MOST_STEPS = 100_000, 60, 2000
_REPAIR_ANTS = 3
_EXTRA_SHARE = 0.25  # Counting extra vehicles is advice, and must not hold up the routes.


class EvacuationSolver(Solver[EvacuationInputs, EvacuationAnswer]):
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._terms = Terms(incident)
        self._fleet = Fleet(incident, "evacuation")
        self._travel = travel_for(incident)
        self._writer = RouteWriter(incident, self._fleet, self._travel)
        self._has_ants = self._terms.settings.method == "ant_colony"

    def warm_up(self) -> None:
        self._travel.warm_up()
        table = np.zeros((1, 1, 1))
        parts = (Group(0, 0, True, 1),), (Vehicle(0, 1),), (Hospital(0),)
        solve(Problem(*parts, table, table, self._terms.prices), Annealer(0, Steps(1)))

    def repair(
        self,
        inputs: EvacuationInputs,
        previous: EvacuationAnswer | None,
        candidate: EvacuationAnswer | None,
    ) -> EvacuationAnswer:
        board = self._board(inputs)
        others = []
        if candidate:
            stops = {route.vehicle: route.stops for route in candidate.routes}
            others.append([board.trips(stops.get(vehicle, ())) for vehicle in board.vehicles])
        return self._answer(board, self._quick(board), others)

    def search(
        self, inputs: EvacuationInputs, previous: EvacuationAnswer | None, seed: int, stop: Stop
    ) -> EvacuationAnswer:
        method = Colony(seed, stop) if self._has_ants else Annealer(seed, stop)
        return self._answer(self._board(inputs), method, [])

    def _board(self, inputs: EvacuationInputs) -> Board:
        return Board(self._incident, self._terms, self._fleet, self._travel, inputs)

    def _quick(self, board: Board) -> Method:
        if self._has_ants:
            return Colony(0, iterations=1, ants=_REPAIR_ANTS)
        return Annealer(0, _quick_steps(board), cool=True)

    def _answer(self, board: Board, method: Method, others: Sequence[Routes]) -> EvacuationAnswer:
        whereabouts = board.inputs.whereabouts
        published = [board.trips(whereabouts[vehicle].ahead) for vehicle in board.vehicles]

        def solved(problem: Problem, method: Method, others: Sequence[Routes]) -> Routes:
            starts = [board.unpinned(each, problem.vehicles) for each in (published, *others)]
            return solve(problem, method, starts, starts[0])

        problem, routes = self._giving_way(board, solved(board.problem, method, others), solved)
        extra, late_with_extra = Counter[int](), None
        if late_people := figures(problem, timetable(problem, routes)).late_people:
            kinds, method = (
                list(board.kinds.values()),
                Annealer(0, _quick_steps(board, _EXTRA_SHARE)),
            )
            found = reinforcements(problem, routes, kinds, method)
            if found.still_late < late_people and found.kinds:
                extra, late_with_extra = Counter(found.kinds), found.still_late
            elif found.still_late < late_people and not self._has_ants:
                # It has found a way with no more vehicles, which the price of change had hidden.
                routes = min(routes, found.routes, key=partial(_plight, board, problem))
        homes = list(board.kinds)
        return EvacuationAnswer(
            self._writer.routes(board, problem, routes),
            dict(board.reasons(routes)),
            tuple(
                ExtraVehicles(home=homes[kind][0], capacity=homes[kind][1], count=count)
                for kind, count in sorted(extra.items())
            ),
            late_with_extra,
        )

    def _giving_way(
        self,
        board: Board,
        routes: Routes,
        solved: Callable[[Problem, Method, Sequence[Routes]], Routes],
    ) -> tuple[Problem, Routes]:
        """Turns vehicles away from slight cases, if a serious one is otherwise late or left."""
        problem = board.problem

        def plight(problem: Problem, routes: Routes) -> tuple[int, float]:
            return _plight(board, problem, routes)[:2]

        def freeing(numbers: Sequence[int]) -> Problem:
            vehicles = (released(v) if n in numbers else v for n, v in enumerate(problem.vehicles))
            return replace(problem, vehicles=tuple(vehicles))

        free = [
            number
            for number, (name, vehicle) in enumerate(board.vehicles.items())
            if vehicle.pinned_pickups
            and not problem.groups[vehicle.pinned_pickups[0].group].serious
            and not has_arrived(board.inputs.whereabouts[name])
        ]
        if not free or not any(before := plight(problem, routes)):
            return problem, routes
        freed = freeing(free)
        other = solved(freed, self._quick(board), [routes])
        if plight(freed, other)[0] == before[0]:  # Beds are not the trouble, so few need to turn.
            needed = [
                v
                for v in free
                if other[v] and any(problem.groups[g].serious for g, _ in other[v][0].pickups)
            ]
            if needed != free:
                freed = freeing(needed)
                other = solved(freed, self._quick(board), [other]) if needed else routes
        left, harm = plight(freed, other)
        return (freed, other) if (left, harm + 1) <= before else (problem, routes)


def _plight(board: Board, problem: Problem, routes: Routes) -> tuple[int, float, int, float]:
    """The people left out and the harm of breaches, for the serious and then for the slight."""
    left, result = Counter[bool](), figures(problem, timetable(problem, routes))
    for group, people in zip(problem.groups, board.left_out(routes), strict=True):
        left[group.serious] += people
    return left[True], result.serious_harm, left[False], result.slight_harm


def _quick_steps(board: Board, share: float = 1) -> Steps:
    steps = int(share * _REPAIR_WORK) // max(len(board.cases), 1)
    return Steps(min(max(steps, _FEWEST_STEPS), _MOST_STEPS))
