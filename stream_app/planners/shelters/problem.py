"""Builds the shelter solver's problem, and maps between its loops and the trucks' stops."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.incident import Site
from schemas.plan import Reason
from schemas.road_map import Point
from schemas.routes import Route
from schemas.shelters import ShelterSettings
from solvers.roads.travel import Travel
from solvers.shelters.problem import BASE, Drop, Journeys, ShelterProblem, Stocking, Truck, split
from stream_app.planners.shelters.inputs import ShelterInputs
from stream_app.planners.shelters.inventory import kits_at_shelters, kits_to_deliver, money_spent
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.storm.zones import zone_of

_MARGIN_HOURS, _MARGIN_MONEY = 0.002, 1.0  # For the rounding of times and costs in routes.

UntimedStop = tuple[Site, Action, int]
"""The site, the action and the number of kits."""


class _Start(NamedTuple):
    """A truck, as it will be once it has made the stop that it is committed to."""

    vehicle: str
    truck: Truck
    committed: UntimedStop | None


def stop_hours(settings: ShelterSettings, action: Action, kits: int) -> float:
    return kits * settings.kit_hours + settings.stop_minutes / 60 * (action == "deliver")


class ProblemBuilder:
    def __init__(self, setup: ShelterSetup, travel: Travel, inputs: ShelterInputs) -> None:
        self._setup, self.inputs, budget = setup, inputs, setup.settings.budget
        self._sites = list(setup.shelters.values())
        self._index = {site.id: index for index, site in enumerate(self._sites)}
        points = [Point.of(site) for site in (setup.base, *self._sites)]
        points += [here.point for here in inputs.whereabouts.values()]
        self._km, minutes = travel.matrix(points, inputs.facts.roads, setup.trucks.strictest)
        self._hours = minutes / 60
        self._reachable = np.isfinite(self._hours[BASE] + self._hours[:, BASE])[1:]
        self._held = kits_at_shelters(setup, inputs)
        self.aboard, self._stock = kits_to_deliver(setup, inputs)
        self._money = (math.inf if budget is None else budget) - _MARGIN_MONEY
        self._money -= money_spent(setup, inputs)
        self._starts = [
            self._start(vehicle, node)
            for node, vehicle in enumerate(inputs.whereabouts, start=1 + len(self._sites))
            if math.isfinite(self._hours[node, BASE])
        ]

    def build(self) -> ShelterProblem:
        setup, facts = self._setup, self.inputs.facts
        settings, trucks = setup.settings, setup.trucks
        zones = sorted(facts.demand.keys() | {zone_of(site) for site in self._sites})
        held = np.array([self._held[site.id] for site in self._sites])
        capacity = [facts.capacity[site.id] * (site.id not in facts.lost) for site in self._sites]
        return ShelterProblem(
            hours=self._hours,
            km=self._km,
            wanted=np.array(capacity) - held,
            held=held,
            zone=np.array([zones.index(zone_of(site)) for site in self._sites]),
            tier=np.array(list(setup.tiers.values())),
            demand=np.array([facts.demand.get(zone, 0) for zone in zones]),
            weight=np.array([setup.zones.weight(zone) for zone in zones]),
            trucks=tuple(start.truck for start in self._starts),
            hours_left=(setup.deadline - self.inputs.now) / HOUR - _MARGIN_HOURS,
            budget=self._money,
            stock=0 if setup.base.id in facts.lost else self._stock,
            tier_share=settings.tier_share,
            stop_hours=settings.stop_minutes / 60,
            kit_hours=settings.kit_hours,
            cost_per_hour=trucks.cost_per_hour,
            cost_per_km=max((trucks.cost_per_km[v] for v in trucks.vehicles), default=0),
            cost_per_kit=settings.cost_per_kit,
        )

    def _start(self, vehicle: str, node: int) -> _Start:
        setup, inputs, settings = self._setup, self.inputs, self._setup.settings
        here, row = inputs.whereabouts[vehicle], setup.trucks.vehicles[vehicle]
        committed: UntimedStop | None = None
        ready, aboard = (here.ready(inputs.now) - inputs.now) / HOUR, self.aboard[vehicle]
        stop = here.bound_for
        if stop and stop.action != "deliver":
            aboard = 0  # It is on its way to the base, so nothing that it holds goes elsewhere.
        elif stop and stop.at in self._index and stop.at not in inputs.facts.lost:
            shelter = self._index[stop.at]
            kits = min(stop.people, aboard, inputs.facts.capacity[stop.at] - self._held[stop.at])
            if kits > 0 and self._reachable[shelter]:
                hours = self._hours[node, shelter + 1] + stop_hours(settings, "deliver", kits)
                self._money -= hours * setup.trucks.cost_per_hour + kits * settings.cost_per_kit
                self._money -= self._km[node, shelter + 1] * setup.trucks.cost_per_km[vehicle]
                self._held[stop.at] += kits
                committed = setup.shelters[stop.at], "deliver", kits
                node, ready, aboard = shelter + 1, ready + hours, aboard - kits
        if here.at == setup.base.id and not committed and not aboard:
            node = BASE
        loads = [visit for visit in inputs.visits.get(vehicle, ()) if visit.action == "load"]
        shift_used = 0.0
        if loads and node != BASE:
            shift_used = ready + (inputs.now - loads[-1].time) / HOUR
            shift_used += loads[-1].people * settings.kit_hours
        shift = (row.shift_hours or settings.shift_hours) - _MARGIN_HOURS
        truck = Truck(row.capacity, shift, node, float(ready), aboard, float(shift_used))
        return _Start(vehicle, truck, committed)

    def journeys(self, problem: ShelterProblem, routes: Iterable[Route]) -> Journeys:
        stops_left, journeys = {r.vehicle: self.inputs.stops_left(r) for r in routes}, []
        for vehicle, truck, committed in self._starts:
            loops: list[list[Drop]] = [[]]
            for index, stop in enumerate(stops_left.get(vehicle, ())):
                if stop.action == "load":
                    loops.append([])
                is_committed = not index and committed and committed[0].id == stop.at
                if stop.action == "deliver" and stop.at in self._index and not is_committed:
                    sizes = split(stop.people, max(problem.load, 1))
                    loops[-1] += [Drop(self._index[stop.at], kits) for kits in sizes]
            # A truck that is under way keeps its present loop, even with no drops left.
            kept = (loop for i, loop in enumerate(loops) if loop or (truck.is_under_way and not i))
            journeys.append(tuple(map(tuple, kept)))
        return tuple(journeys)

    def stops(self, journeys: Journeys) -> dict[str, list[UntimedStop]]:
        pairs = zip(self._starts, journeys, strict=True)
        return {start.vehicle: list(self._stops(start, loops)) for start, loops in pairs}

    def _stops(self, start: _Start, loops: Sequence[Sequence[Drop]]) -> Iterator[UntimedStop]:
        here, base = self.inputs.whereabouts[start.vehicle], self._setup.base
        aboard = self.aboard[start.vehicle]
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

    def unfilled_reasons(self, problem: ShelterProblem, stocking: Stocking) -> dict[str, Reason]:
        unfilled = np.flatnonzero((problem.wanted != 0) & ~stocking.chosen).tolist()
        return {self._sites[index].id: self._reason(problem, stocking, index) for index in unfilled}

    def _reason(self, problem: ShelterProblem, stocking: Stocking, shelter: int) -> Reason:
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
        if stocking.money + cost + kits * problem.cost_per_kit > problem.budget:
            return "budget"
        at_hand = problem.stock + sum(truck.aboard for truck in problem.trucks)
        return "capacity" if problem.wanted @ stocking.chosen + kits > at_hand else "deadline"
