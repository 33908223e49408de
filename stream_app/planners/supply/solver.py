"""Solves for supply in a worker process, and changes a schedule only for a clear gain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.roads.travel import Travel, travel_for
from solvers.stop import Steps, Stop
from solvers.supply import solve
from solvers.supply.flows import load
from solvers.supply.problem import Solution, SupplyProblem, Truck
from stream_app.planners.interface import Solver
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.inputs import Limits, SupplyAnswer, SupplyFacts, SupplyInputs
from stream_app.planners.supply.journey import UntimedStop
from stream_app.planners.supply.problem import ProblemBuilder
from stream_app.planners.supply.schedule import Schedule, Scheduler, untimed
from stream_app.planners.supply.setup import SupplySetup
from stream_app.planners.supply.sharing import shared_out

_WORTH_A_CHANGE = 0.02  # The least gain, as a share of the objective that routes can affect.
_SHARE_WORTH_A_CHANGE = 0.01
_SMALL_CHANGE = 0.1  # A change in demand is small up to this share of the total.
# The PODs count on supply's routes, and supply follows the PODs. So that the two cannot answer each
# other for ever, the routes follow only this many changes of demand between two reports.
_MOST_ROUNDS = 6


class _Run:
    """What one repair or search works with. The problem is built only if it is needed."""

    def __init__(self, setup: SupplySetup, travel: Travel, inputs: SupplyInputs) -> None:
        self._setup, self._travel, self._inputs = setup, travel, inputs
        self._handouts = Handouts(setup, inputs)
        self.scheduler = Scheduler(self._handouts, travel)

    @cached_property
    def builder(self) -> ProblemBuilder:
        return ProblemBuilder(self._handouts, self._travel, self.scheduler)

    def stops_left(self, answer: SupplyAnswer) -> Mapping[str, Sequence[UntimedStop]]:
        held, stops = {rest.vehicle: rest.stops for rest in answer.held}, {}
        for route in answer.routes:
            left = self._inputs.stops_left(route, held.get(route.vehicle, ()))
            stops[route.vehicle] = [untimed(self._setup, stop) for stop in left if stop.pallets]
        return stops

    def schedule(self, problem: SupplyProblem, solution: Solution) -> Schedule:
        whole = load(problem, solution.routes, whole_pallets=True)
        return shared_out(self.scheduler, self.builder.stops(whole))

    def better(self, kept: Schedule, other: Schedule, limits: Limits, floor: float) -> Schedule:
        """Returns the fairer schedule. If they are equally fair, `other` needs a clear gain."""
        old, new = self.scheduler.forecast(kept), self.scheduler.forecast(other)
        shares = []
        for forecast in old, new:
            demand, served = forecast.by_zone(without=limits.cut_off)
            shares.append(min([floor, *(served[zone] / n for zone, n in demand.items() if n)]))
        if abs(shares[1] - shares[0]) > _SHARE_WORTH_A_CHANGE:
            return other if shares[1] > shares[0] else kept
        margin = _WORTH_A_CHANGE * max(old.objective - limits.least_penalty, old.objective / 20)
        return other if new.objective < old.objective - margin * kept.is_complete else kept


def _is_much_the_same(old: SupplyFacts, new: SupplyFacts) -> bool:
    def people(facts: SupplyFacts, site: str) -> float:
        need = facts.demand.get(site)
        return need.estimated + need.present + need.regulars - need.stocked if need else 0

    sites = old.demand.keys() | new.demand.keys()
    moved = sum(abs(people(old, site) - people(new, site)) for site in sites)
    is_near = moved <= _SMALL_CHANGE * sum(people(new, site) for site in sites)
    return is_near and (old.trucks, old.lost, old.counts) == (new.trucks, new.lost, new.counts)


class SupplySolver(Solver[SupplyInputs, SupplyAnswer]):
    def __init__(self, setup: SupplySetup) -> None:
        self._setup, self._travel = setup, travel_for(setup.incident)

    def warm_up(self) -> None:
        self._travel.warm_up()
        zeros, ones = np.zeros(2, dtype=np.int64), np.ones((2, 1))
        small = SupplyProblem(
            period_hours=1,
            travel=np.tile(1 - np.eye(2, dtype=np.int64), (2, 1, 1)),
            trip_cost=np.ones((2, 2, 2)),
            handling=zeros,
            supply=np.ones((2, 1, 2)),
            for_sale=ones,
            price=ones,
            space=np.ones(1),
            kit=ones,
            arriving=np.ones((2, 2)),
            weight=np.ones(2),
            zone=zeros,
            trucks=(Truck(0),),
        )
        solve.search(small, 0, 0, Steps(1))

    def repair(
        self, inputs: SupplyInputs, previous: SupplyAnswer | None, candidate: SupplyAnswer | None
    ) -> SupplyAnswer:
        run, facts = _Run(self._setup, self._travel, inputs), inputs.facts
        previous = previous or SupplyAnswer()
        latest, stops = candidate or previous, run.stops_left(previous)
        best = run.scheduler.schedule(stops)
        news, rounds = previous.rounds if previous.rounds[0] == inputs.latest_news else (None, 0)
        rounds += bool(
            news and previous.repaired_for and previous.repaired_for.demand != facts.demand
        )
        latest = replace(latest, rounds=(inputs.latest_news, rounds))
        if rounds > _MOST_ROUNDS:  # The new demand stays unanswered, for the next report's repair.
            answered = previous.repaired_for
            return replace(latest, routes=best.routes, held=best.held, repaired_for=answered)
        has_new_routes = latest.routes != previous.routes
        if has_new_routes or previous.repaired_for != facts or not best.is_complete:
            if not facts.demand:
                return SupplyAnswer(
                    best.routes, best.held, repaired_for=facts, rounds=latest.rounds
                )
            limits, problem = run.builder.limits(), run.builder.build(latest.fair_share)
            latest, offered = replace(latest, limits=limits), None
            if has_new_routes:
                stops = run.stops_left(latest)
                offered = run.scheduler.schedule(stops)
                best = run.better(best, offered, limits, problem.floor)
            if not (offered and offered.is_complete and latest.searched_for == facts):
                found = solve.repair(problem, run.builder.itineraries(stops))
                best = run.better(best, run.schedule(problem, found), limits, problem.floor)
        return replace(latest, routes=best.routes, held=best.held, repaired_for=facts)

    def search(
        self, inputs: SupplyInputs, previous: SupplyAnswer | None, seed: int, stop: Stop
    ) -> SupplyAnswer:
        run, facts = _Run(self._setup, self._travel, inputs), inputs.facts
        if previous and previous.searched_for == facts:
            return previous  # The trucks have only moved on.
        if not facts.demand:
            return replace(self.repair(inputs, previous, None), searched_for=facts)
        if previous and (old := previous.full_search_for) and _is_much_the_same(old, facts):
            answer, problem = previous, run.builder.build(previous.fair_share)
            start = run.builder.itineraries(run.stops_left(previous))
            best = run.schedule(problem, solve.polish(problem, start, seed, stop))
        else:
            problem = run.builder.build(0.0)
            found = solve.search(problem, self._setup.settings.fairness, seed, stop)
            best, cost = run.schedule(replace(problem, floor=found.floor), found.plan), 0
            if found.plain is not found.plan:
                plain = run.scheduler.forecast(run.schedule(problem, found.plain))
                cost = max(round(run.scheduler.forecast(best).objective - plain.objective), 0)
            answer = SupplyAnswer(fair_share=found.floor, fairness_cost=cost, full_search_for=facts)
        answer = replace(answer, limits=run.builder.limits())
        return replace(answer, routes=best.routes, held=best.held, searched_for=facts)
