"""Puts the live situation to the shelter solver, and its journeys into routes. For workers only."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.incident import Site
from schemas.plan import Reason
from schemas.road_map import Point
from schemas.routes import Route
from solvers.roads.travel import Travel, travel_for
from solvers.shelters import solve
from solvers.shelters.problem import (
    BASE,
    Drop,
    Journeys,
    Loop,
    ShelterProblem,
    Stocking,
    Truck,
    split,
)
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Solver
from stream_app.planners.shelters.inputs import Depot, ShelterAnswer, ShelterInputs
from stream_app.planners.storm.trucks import HOUR, not_yet_made
from stream_app.planners.storm.zones import zone_of

_QUICK_STEPS = 40_000
_MARGIN_HOURS, _MARGIN_MONEY = 0.002, 1.0  # For the rounding of times and costs in routes.

Call = tuple[Site, Action, int]


class _Start(NamedTuple):
    """A truck, as it will be once it has made the stop that it is committed to."""

    vehicle: str
    truck: Truck
    committed: Call | None


class _Case:
    """One situation, as a problem."""

    def __init__(self, depot: Depot, travel: Travel, inputs: ShelterInputs) -> None:
        self._depot, self._travel, self._inputs = depot, travel, inputs
        settings, facts, trucks = depot.settings, inputs.facts, depot.trucks
        self._sites = list(depot.shelters.values())
        self._index = {site.id: index for index, site in enumerate(self._sites)}
        points = [Point.of(site) for site in (depot.base, *self._sites)]
        points += [here.point for here in inputs.whereabouts.values()]
        self._km, minutes = travel.matrix(points, facts.roads, trucks.heaviest)
        self._hours = minutes / 60
        self._reachable = np.isfinite(self._hours[BASE] + self._hours[:, BASE])[1:]
        self._held, (self._aboard, stock) = depot.held(inputs), depot.loads(inputs)
        self._money = (math.inf if settings.budget is None else settings.budget) - _MARGIN_MONEY
        self._money -= depot.spent(inputs)
        self._starts = [
            self._start(vehicle, node)
            for node, vehicle in enumerate(inputs.whereabouts, start=1 + len(self._sites))
            if math.isfinite(self._hours[node, BASE])
        ]

        zones = sorted(facts.demand.keys() | {zone_of(site) for site in self._sites})
        held = np.array([self._held[site.id] for site in self._sites])
        capacity = [facts.capacity[site.id] * (site.id not in facts.lost) for site in self._sites]
        self.problem = ShelterProblem(
            hours=self._hours,
            km=self._km,
            wanted=np.array(capacity) - held,
            held=held,
            zone=np.array([zones.index(zone_of(site)) for site in self._sites]),
            tier=np.array([1 if site.tier is None else site.tier for site in self._sites]),
            demand=np.array([facts.demand.get(zone, 0) for zone in zones]),
            weight=np.array([depot.zones.weight(zone) for zone in zones]),
            trucks=tuple(start.truck for start in self._starts),
            hours_left=(depot.deadline - inputs.now) / HOUR - _MARGIN_HOURS,
            budget=self._money,
            stock=0 if depot.base.id in facts.lost else stock,
            tier_share=settings.tier_share,
            stop_hours=settings.stop_minutes / 60,
            kit_hours=settings.kit_hours,
            cost_per_hour=trucks.cost_per_hour,
            cost_per_km=max(map(trucks.cost_per_km, trucks.vehicles), default=0),
            cost_per_kit=settings.cost_per_kit,
        )

    def _start(self, vehicle: str, node: int) -> _Start:
        depot, inputs, settings = self._depot, self._inputs, self._depot.settings
        here, row = inputs.whereabouts[vehicle], depot.trucks.vehicles[vehicle]
        committed: Call | None = None
        ready, aboard = (here.ready(inputs.now) - inputs.now) / HOUR, self._aboard[vehicle]
        stop = here.bound_for
        if stop and stop.action != "deliver":
            aboard = 0  # It is on its way to the base, so nothing that it holds goes elsewhere.
        elif stop and stop.at in self._index and stop.at not in inputs.facts.lost:
            shelter = self._index[stop.at]
            kits = min(stop.people, aboard, inputs.facts.capacity[stop.at] - self._held[stop.at])
            if kits > 0 and self._reachable[shelter]:
                hours = self._hours[node, shelter + 1] + self._stop_hours("deliver", kits)
                self._money -= hours * depot.trucks.cost_per_hour + kits * settings.cost_per_kit
                self._money -= self._km[node, shelter + 1] * depot.trucks.cost_per_km(vehicle)
                self._held[stop.at] += kits
                committed = depot.shelters[stop.at], "deliver", kits
                node, ready, aboard = shelter + 1, ready + hours, aboard - kits
        if here.at == depot.base.id and not committed and not aboard:
            node = BASE
        loads = [visit for visit in inputs.visits.get(vehicle, ()) if visit.action == "load"]
        used = 0.0
        if loads and node != BASE:
            used = ready + (inputs.now - loads[-1].time) / HOUR
            used += loads[-1].people * settings.kit_hours
        shift = (row.shift_hours or settings.shift_hours) - _MARGIN_HOURS
        truck = Truck(row.capacity, shift, node, float(ready), aboard, float(used))
        return _Start(vehicle, truck, committed)

    def _stop_hours(self, action: Action, kits: int) -> float:
        settings = self._depot.settings
        return kits * settings.kit_hours + settings.stop_minutes / 60 * (action == "deliver")

    def journeys_of(self, answer: ShelterAnswer) -> Journeys:
        routes, journeys = {route.vehicle: route for route in answer.routes}, []
        for vehicle, truck, committed in self._starts:
            loops: list[list[Drop]] = [[]]
            route, visits = routes.get(vehicle), self._inputs.visits.get(vehicle, ())
            stops = not_yet_made(route.stops[1:], route.last_visit, visits) if route else ()
            for index, stop in enumerate(stops):
                if stop.action == "load":
                    loops.append([])
                is_committed = not index and committed and committed[0].id == stop.at
                if stop.action == "deliver" and stop.at in self._index and not is_committed:
                    sizes = split(stop.people, max(self.problem.load, 1))
                    loops[-1] += [Drop(self._index[stop.at], kits) for kits in sizes]
            kept = [
                tuple(loop)
                for i, loop in enumerate(loops)
                if loop or (truck.is_under_way and not i)
            ]
            journeys.append(tuple(kept))
        return tuple(journeys)

    def answer(self, plan: Stocking, marks: ShelterAnswer) -> ShelterAnswer:
        calls = {
            start.vehicle: list(self._calls(start, loops))
            for start, loops in zip(self._starts, plan.journeys, strict=True)
        }
        routes = [
            self._route(vehicle, calls.get(vehicle, ()))
            for vehicle, here in self._inputs.whereabouts.items()
            if calls.get(vehicle) or self._depot.trucks.is_on_the_road(here)
        ]
        obstacles = {
            site.id: self._obstacle(index, plan)
            for index, site in enumerate(self._sites)
            if self.problem.wanted[index] and not plan.chosen[index]
        }
        return replace(marks, routes=tuple(routes), obstacles=obstacles)

    def _calls(self, start: _Start, loops: Sequence[Loop]) -> Iterator[Call]:
        here, base = self._inputs.whereabouts[start.vehicle], self._depot.base
        aboard = self._aboard[start.vehicle]
        if start.committed:
            yield start.committed
            aboard -= start.committed[2]
        for index, loop in enumerate(loops):
            kits = sum(drop.kits for drop in loop)
            if index or not start.truck.is_under_way:
                yield base, "load", max(kits - aboard, 0)
                aboard = max(aboard, kits)
            for shelter, drops in groupby(loop, lambda drop: drop.shelter):
                yield self._sites[shelter], "deliver", sum(drop.kits for drop in drops)
            aboard -= kits
        if start.committed or any(loops) or (here.seen and here.at != base.id):
            yield base, "return", 0

    def _route(self, vehicle: str, calls: Sequence[Call]) -> Route:
        trucks, inputs = self._depot.trucks, self._inputs
        here = inputs.whereabouts[vehicle]
        points = [here.point, *(Point.of(site) for site, _, _ in calls)]
        pairs = list(pairwise(points))
        clock = here.ready(inputs.now)
        stops = [trucks.start(here, clock, people=self._aboard[vehicle])]
        for (site, action, kits), way in zip(
            calls, self._travel.legs(pairs, inputs.facts.roads, trucks.heaviest), strict=True
        ):
            arrive = clock + way.minutes / 60 * HOUR
            clock = arrive + self._stop_hours(action, kits) * HOUR
            stops.append(
                trucks.stop(site, action, arrive, clock, way.km, people=kits, path=way.path)
            )
        cost = trucks.cost(vehicle, stops)
        return trucks.route(here, stops, cost=cost, assumed_load=inputs.assumed_loads[vehicle])

    def _obstacle(self, shelter: int, plan: Stocking) -> Reason:
        problem = self.problem
        if not self._reachable[shelter]:
            return "cut_off"
        if not problem.load:
            return "no_vehicle"
        if not problem.can_fill[shelter]:
            return "too_far"
        if problem.hours_left <= 0:
            return "deadline"
        kits = problem.wanted[shelter]
        cost = sum(problem.loop_figures((d,))[1] for d in problem.drops if d.shelter == shelter)
        if plan.money + cost + kits * problem.cost_per_kit > problem.budget:
            return "budget"
        at_hand = problem.stock + sum(truck.aboard for truck in problem.trucks)
        return "capacity" if problem.wanted @ plan.chosen + kits > at_hand else "deadline"


class ShelterSolver(Solver[ShelterInputs, ShelterAnswer]):
    def __init__(self, depot: Depot) -> None:
        self._depot, self._travel = depot, travel_for(depot.incident)

    def warm_up(self) -> None:
        self._travel.warm_up()
        one = np.ones(1, dtype=np.int64)
        way = 1 - np.eye(2)
        small = ShelterProblem(
            way, way, one, 0 * one, 0 * one, one, one, np.ones(1), (Truck(1, 9),)
        )
        solve.search(small, 0, 0, Steps(1))

    def repair(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, candidate: ShelterAnswer | None
    ) -> ShelterAnswer:
        if previous is None:
            return replace(self.search(inputs, None, 0, Steps(_QUICK_STEPS)), searched=None)
        case, marks = _Case(self._depot, self._travel, inputs), candidate or previous
        offered = case.journeys_of(candidate) if candidate else None
        plan = solve.repair(case.problem, case.journeys_of(previous), marks.goal, offered)
        return case.answer(plan, marks)

    def search(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, seed: int, stop: Stop
    ) -> ShelterAnswer:
        if previous and previous.searched == inputs.facts:
            return previous  # The trucks have only moved on.
        case = _Case(self._depot, self._travel, inputs)
        # One seed, whatever the plan's version: equal problems then get equal answers.
        found = solve.search(case.problem, self._depot.settings.fairness, 1, stop)
        cost = round(found.plan.penalty - found.plain.penalty, 2)
        marks = ShelterAnswer(goal=found.goal, fairness_cost=cost, searched=inputs.facts)
        return case.answer(found.plan, marks)
