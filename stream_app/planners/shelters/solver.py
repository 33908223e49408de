"""Solves for the shelters in a worker process, and turns the loops into timed routes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from schemas.road_map import Point
from schemas.routes import Route
from solvers.roads.travel import travel_for
from solvers.shelters import field, solve
from solvers.shelters.draft import Draft
from solvers.shelters.problem import ShelterProblem, Truck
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
        draft = field.repair(problem, builder.rules, published, latest.fair_share, offered)
        return self._with_plan(latest, builder, problem, draft)

    def search(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, seed: int, stop: Stop
    ) -> ShelterAnswer:
        if previous and previous.searched_for == inputs.facts:
            return previous  # The trucks have only moved on.
        builder = ProblemBuilder(self._setup, self._travel, inputs)
        problem = builder.build()
        # One seed, whatever the plan's version: equal problems then get equal answers.
        found = field.search(problem, builder.rules, self._setup.settings.fairness, 1, stop)
        figures = ShelterAnswer((), {}, found.goal, round(found.fairness_cost, 2), inputs.facts)
        return self._with_plan(figures, builder, problem, found.plan)

    def _with_plan(
        self, answer: ShelterAnswer, builder: ProblemBuilder, problem: ShelterProblem, draft: Draft
    ) -> ShelterAnswer:
        stops, reasons = builder.stops(problem, draft), builder.unfilled_reasons(problem, draft)
        routes = tuple(
            self._route(builder, vehicle, stops.get(vehicle, ()))
            for vehicle, here in builder.inputs.whereabouts.items()
            if stops.get(vehicle) or self._setup.trucks.is_on_the_road(here)
        )
        return replace(answer, routes=routes, reasons=reasons, nearby=builder.nearby)

    def _route(self, builder: ProblemBuilder, vehicle: str, work: Sequence[UntimedStop]) -> Route:
        trucks, inputs = self._setup.trucks, builder.inputs
        here, crew = inputs.whereabouts[vehicle], inputs.crews[vehicle]
        points = [here.point, *(Point.of(stop.site) for stop in work)]
        ways = self._travel.legs(list(pairwise(points)), inputs.facts.roads, trucks.strictest)
        clock, aboard = builder.leaves(vehicle), inputs.aboard[vehicle]
        stops = [trucks.setting_out(here, crew, clock, people=aboard)]
        for (site, action, kits, until, is_new_shift), way in zip(work, ways, strict=True):
            arrive = clock + way.minutes / 60 * HOUR
            begins = max(arrive, until or arrive)
            clock = begins + stop_hours(self._setup.settings, action, kits) * HOUR
            change = (
                ("rest" if begins - arrive >= crew.rest else "relief") if is_new_shift else None
            )
            if (
                until
                and len(stops) == 1
                and here.at == site.id
                and not here.under_way
                and not aboard
            ):
                # It only sets out later.
                stops = [trucks.setting_out(here, crew, clock, change == "relief")]
                continue
            earliest = trucks.time(begins) if until else None
            more = {"people": kits, "path": way.path, "earliest": earliest, "new_shift": change}
            stops.append(trucks.stop(site, action, arrive, clock, way.km, **more))
        cost = trucks.cost(vehicle, stops)
        return trucks.route(here, stops, cost=cost, assumed_load=inputs.assumed_loads[vehicle])
