"""Solves for the live situation, and changes a schedule only for a clear gain. For workers only."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.roads.travel import Travel, travel_for
from solvers.stop import Steps, Stop
from solvers.supply import solve
from solvers.supply.ceiling import ceiling
from solvers.supply.flows import load
from solvers.supply.problem import Solution, SupplyProblem, Truck
from stream_app.planners.interface import Solver
from stream_app.planners.storm.trucks import not_yet_made
from stream_app.planners.supply.inputs import Facts, SupplyAnswer, SupplyInputs, Terms
from stream_app.planners.supply.ledger import Ledger
from stream_app.planners.supply.outlook import Outlook
from stream_app.planners.supply.problem import Network
from stream_app.planners.supply.schedule import Call, Schedule, Scheduler, call_of

_WORTH_A_CHANGE = 0.02  # Of what routes can change in the objective.
_SHARE_WORTH_A_CHANGE = 0.01
_SMALL_CHANGE = 0.1  # Of the demand.


class _Case:
    def __init__(self, terms: Terms, travel: Travel, inputs: SupplyInputs) -> None:
        self._terms, self._travel, self._inputs = terms, travel, inputs
        self._ledger = Ledger(terms, inputs)
        self.scheduler = Scheduler(terms, travel, inputs, self._ledger)

    @cached_property
    def network(self) -> Network:
        return Network(self._terms, self._travel, self._inputs, self._ledger, self.scheduler)

    def problem(self, floor: float | None) -> SupplyProblem:
        problem = self.network.problem
        if floor is None and (fairness := self._terms.settings.fairness):
            floor = fairness * ceiling(replace(problem, floor=1)).worst_share
        return replace(problem, floor=floor or 0)

    def calls_left(self, answer: SupplyAnswer) -> Mapping[str, Sequence[Call]]:
        held, calls = {rest.vehicle: rest.stops for rest in answer.held}, {}
        for route in answer.routes:
            stops = *route.stops[1:], *held.get(route.vehicle, ())
            left = not_yet_made(stops, route.last_visit, self._inputs.visits.get(route.vehicle, ()))
            calls[route.vehicle] = [call_of(self._terms, stop) for stop in left if stop.pallets]
        return calls

    def schedule(self, problem: SupplyProblem, solution: Solution) -> Schedule:
        whole = load(problem, solution.routes, whole_pallets=True)
        return self.scheduler.schedule(self.network.calls(whole))

    def outlook(self, schedule: Schedule) -> Outlook:
        return Outlook(self._terms, self._inputs, self._ledger, schedule.routes, schedule.held)

    def better(
        self, standing: Schedule, rival: Schedule, marks: SupplyAnswer, floor: float
    ) -> Schedule:
        old, new = self.outlook(standing), self.outlook(rival)
        shares = []
        for outlook in old, new:
            demand, served = outlook.by_zone(without=marks.limits.cut_off)
            shares.append(min([floor, *(served[zone] / n for zone, n in demand.items() if n)]))
        if abs(shares[1] - shares[0]) > _SHARE_WORTH_A_CHANGE:
            return rival if shares[1] > shares[0] else standing
        margin = _WORTH_A_CHANGE * max(old.objective - marks.limits.penalty, old.objective / 20)
        return rival if new.objective < old.objective - margin * standing.is_whole else standing


def _is_much_the_same(old: Facts, new: Facts) -> bool:
    def people(facts: Facts, site: str) -> float:
        want = facts.wants.get(site)
        return want.estimated + want.present + want.regulars - want.stocked if want else 0

    sites = old.wants.keys() | new.wants.keys()
    moved = sum(abs(people(old, site) - people(new, site)) for site in sites)
    is_near = moved <= _SMALL_CHANGE * sum(people(new, site) for site in sites)
    return is_near and (old.trucks, old.lost, old.counts) == (new.trucks, new.lost, new.counts)


class SupplySolver(Solver[SupplyInputs, SupplyAnswer]):
    def __init__(self, terms: Terms) -> None:
        self._terms, self._travel = terms, travel_for(terms.incident)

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
        case, standing = _Case(self._terms, self._travel, inputs), previous or SupplyAnswer()
        marks, calls = candidate or standing, case.calls_left(standing)
        best = case.scheduler.schedule(calls)
        is_news = candidate is not None and candidate.routes != standing.routes
        if is_news or standing.repaired != inputs.facts or not best.is_whole:
            if not inputs.facts.wants:
                return SupplyAnswer(best.routes, best.held, repaired=inputs.facts)
            marks, problem = replace(marks, limits=case.network.limits()), case.problem(marks.floor)
            rival = None
            if candidate and is_news:
                calls = case.calls_left(candidate)
                rival = case.scheduler.schedule(calls)
                best = case.better(best, rival, marks, problem.floor)
            if not (rival and rival.is_whole and marks.polished == inputs.facts):
                found = solve.repair(problem, case.network.itineraries(calls))
                best = case.better(best, case.schedule(problem, found), marks, problem.floor)
        return replace(marks, routes=best.routes, held=best.held, repaired=inputs.facts)

    def search(
        self, inputs: SupplyInputs, previous: SupplyAnswer | None, seed: int, stop: Stop
    ) -> SupplyAnswer:
        facts, case = inputs.facts, _Case(self._terms, self._travel, inputs)
        if previous and previous.polished == facts:
            return previous  # The trucks have only moved on.
        if not facts.wants:
            return replace(self.repair(inputs, previous, None), polished=facts)
        if previous and previous.searched and _is_much_the_same(previous.searched, facts):
            marks, problem = previous, case.problem(previous.floor)
            start = case.network.itineraries(case.calls_left(previous))
            best = case.schedule(problem, solve.polish(problem, start, seed, stop))
        else:
            problem = case.network.problem
            found = solve.search(problem, self._terms.settings.fairness, seed, stop)
            best, cost = case.schedule(replace(problem, floor=found.floor), found.plan), 0
            if found.plain is not found.plan:
                plain = case.outlook(case.schedule(problem, found.plain))
                cost = max(round(case.outlook(best).objective - plain.objective), 0)
            marks = SupplyAnswer(floor=found.floor, fairness_cost=cost, searched=facts)
        limits = case.network.limits()
        return replace(marks, routes=best.routes, held=best.held, limits=limits, polished=facts)
