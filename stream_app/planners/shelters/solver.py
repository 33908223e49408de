"""Solves for the shelters in a worker process, and turns the loops into timed routes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from schemas.road_map import Point
from schemas.routes import Route
from solvers.roads.travel import travel_for
from solvers.shelters import solve
from solvers.shelters.problem import ShelterProblem, Stocking, Truck
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Solver
from stream_app.planners.shelters.inputs import ShelterAnswer, ShelterInputs
from stream_app.planners.shelters.problem import ProblemBuilder, UntimedStop, stop_hours
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.trucks import HOUR

_QUICK_STEPS = 40_000


class ShelterSolver(Solver[ShelterInputs, ShelterAnswer]):
    def __init__(self, setup: ShelterSetup) -> None:
        self._setup, self._travel = setup, travel_for(setup.incident)

    def warm_up(self) -> None:
        self._travel.warm_up()
        one, way, truck = np.ones(1, dtype=np.int64), 1 - np.eye(2), Truck(1, 9)
        small = ShelterProblem(way, way, one, 0 * one, 0 * one, one, one, np.ones(1), (truck,))
        solve.search(small, 0, 0, Steps(1))

    def repair(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, candidate: ShelterAnswer | None
    ) -> ShelterAnswer:
        if previous is None:
            return replace(self.search(inputs, None, 0, Steps(_QUICK_STEPS)), searched_for=None)
        builder, latest = ProblemBuilder(self._setup, self._travel, inputs), candidate or previous
        problem = builder.build()
        published = builder.journeys(problem, previous.routes)
        offered = builder.journeys(problem, candidate.routes) if candidate else None
        stocking = solve.repair(problem, published, latest.fair_share, offered)
        reasons = builder.unfilled_reasons(problem, stocking)
        return replace(latest, routes=self._routes(builder, stocking), reasons=reasons)

    def search(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, seed: int, stop: Stop
    ) -> ShelterAnswer:
        if previous and previous.searched_for == inputs.facts:
            return previous  # The trucks have only moved on.
        builder = ProblemBuilder(self._setup, self._travel, inputs)
        problem = builder.build()
        # One seed, whatever the plan's version: equal problems then get equal answers.
        found = solve.search(problem, self._setup.settings.fairness, 1, stop)
        routes = self._routes(builder, found.plan)
        reasons = builder.unfilled_reasons(problem, found.plan)
        fairness_cost = round(found.plan.penalty - found.plain.penalty, 2)
        return ShelterAnswer(routes, reasons, found.goal, fairness_cost, inputs.facts)

    def _routes(self, builder: ProblemBuilder, stocking: Stocking) -> tuple[Route, ...]:
        stops = builder.stops(stocking.journeys)
        return tuple(
            self._route(builder, vehicle, stops.get(vehicle, ()))
            for vehicle, here in builder.inputs.whereabouts.items()
            if stops.get(vehicle) or self._setup.trucks.is_on_the_road(here)
        )

    def _route(self, builder: ProblemBuilder, vehicle: str, work: Sequence[UntimedStop]) -> Route:
        trucks, inputs = self._setup.trucks, builder.inputs
        here = inputs.whereabouts[vehicle]
        points = [here.point, *(Point.of(site) for site, _, _ in work)]
        ways = self._travel.legs(list(pairwise(points)), inputs.facts.roads, trucks.strictest)
        clock = here.ready(inputs.now)
        stops = [trucks.start(here, clock, people=builder.aboard[vehicle])]
        for (site, action, kits), way in zip(work, ways, strict=True):
            arrive = clock + way.minutes / 60 * HOUR
            clock = arrive + stop_hours(self._setup.settings, action, kits) * HOUR
            stop = trucks.stop(site, action, arrive, clock, way.km, people=kits, path=way.path)
            stops.append(stop)
        cost = trucks.cost(vehicle, stops)
        return trucks.route(here, stops, cost=cost, assumed_load=inputs.assumed_loads[vehicle])
