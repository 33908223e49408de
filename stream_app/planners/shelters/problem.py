"""Builds the shelter solver's problem, and maps between its loops and the trucks' stops."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.incident import Site
from schemas.plan import Reason
from schemas.profile import CAR
from schemas.road_map import Point
from schemas.routes import Route
from schemas.shelters import ShelterSettings
from solvers.roads.travel import Travel
from solvers.shelters.draft import Draft, FieldRules, LoopTime, timetable
from solvers.shelters.problem import BASE, Drop, Journeys, ShelterProblem, Truck, split
from stream_app.planners.shelters.inputs import ShelterInputs
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.shelters.spending import money_spent
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.storm.zones import zone_of

_MARGIN_HOURS, _MARGIN_MONEY = 0.002, 1.0  # For the rounding of times and costs in routes.


class UntimedStop(NamedTuple):
    site: Site
    action: Action
    kits: int = 0
    waits_until: datetime | None = None
    is_new_shift: bool = False


class _Start(NamedTuple):
    """A truck, as it will be once it has made the stop that it is committed to."""

    vehicle: str
    truck: Truck
    committed: UntimedStop | None
    shift_left: float | None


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
        self._held, self._travel = dict(inputs.held), travel
        self._zones = sorted(inputs.facts.demand.keys() | {zone_of(site) for site in self._sites})
        self._off_roads = math.inf, math.inf
        if period := setup.trucks.shifts.off_roads:
            begins, ends = ((moment - inputs.now) / HOUR for moment in period)
            self._off_roads = begins - _MARGIN_HOURS, ends
        self._money = (math.inf if budget is None else budget) - _MARGIN_MONEY
        self._money -= money_spent(setup, inputs)
        self._starts = [
            self._start(vehicle, node)
            for node, vehicle in enumerate(inputs.whereabouts, start=1 + len(self._sites))
            if math.isfinite(self._hours[node, BASE])
        ]

    @cached_property
    def nearby(self) -> dict[str, list[str]]:
        """By zone: the shelters of other zones that its people can drive to, nearest first."""
        setup, facts = self._setup, self.inputs.facts
        zones = [zone for zone in facts.demand if zone in setup.zones.middles]
        if len(self._zones) == 1 or not setup.settings.max_km:
            return {}
        points = [*map(Point.of, self._sites), *(setup.zones.middles[zone] for zone in zones)]
        km = self._travel.matrix(points, facts.roads, CAR).km[
            len(self._sites) :, : len(self._sites)
        ]
        return {
            zone: [
                self._sites[index].id
                for index in np.argsort(row, kind="stable")
                if row[index] <= setup.settings.max_km and zone_of(self._sites[index]) != zone
            ]
            for zone, row in zip(zones, km, strict=True)
        }

    @cached_property
    def rules(self) -> FieldRules:
        setup = self._setup
        has_relief = "shelters" in setup.incident.settings.fleet.relief_crews
        return FieldRules(
            shift_left=[start.shift_left for start in self._starts],
            nearby=[[self._index[s] for s in self.nearby.get(zone, ())] for zone in self._zones],
            may_fill_partly=setup.settings.fill == "when_possible",
            rest_hours=0 if has_relief else setup.trucks.shifts.rest / HOUR + _MARGIN_HOURS,
            off_roads=self._off_roads,
        )

    def build(self) -> ShelterProblem:
        setup, facts, zones = self._setup, self.inputs.facts, self._zones
        settings, trucks = setup.settings, setup.trucks
        held = np.array([self._held[site.id] for site in self._sites])
        capacity = [facts.capacity[site.id] * (site.id not in facts.lost) for site in self._sites]
        supplied = [self.inputs.supplied[site.id] for site in self._sites]
        return ShelterProblem(
            hours=self._hours,
            km=self._km,
            wanted=(np.array(capacity) - held - supplied).clip(0),
            held=held,
            zone=np.array([zones.index(zone_of(site)) for site in self._sites]),
            tier=np.array(list(setup.tiers.values())),
            demand=np.array([facts.demand.get(zone, 0) for zone in zones]),
            weight=np.array([setup.zones.weight(zone) for zone in zones]),
            trucks=tuple(start.truck for start in self._starts),
            hours_left=(setup.deadline - self.inputs.now) / HOUR - _MARGIN_HOURS,
            budget=self._money,
            stock=0 if setup.base.id in facts.lost else self.inputs.stock,
            tier_share=settings.tier_share,
            stop_hours=settings.stop_minutes / 60,
            kit_hours=settings.kit_hours,
            cost_per_hour=trucks.cost_per_hour,
            cost_per_km=max((trucks.cost_per_km[v] for v in trucks.vehicles), default=0),
            cost_per_kit=settings.cost_per_kit,
        )

    def _start(self, vehicle: str, node: int) -> _Start:
        setup, inputs, settings = self._setup, self.inputs, self._setup.settings
        here, crew = inputs.whereabouts[vehicle], inputs.crews[vehicle]
        committed: UntimedStop | None = None
        leave = self.leaves(vehicle)
        ready, aboard = (leave - inputs.now) / HOUR, inputs.aboard[vehicle]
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
                committed = UntimedStop(setup.shelters[stop.at], "deliver", kits)
                node, ready, aboard = shelter + 1, ready + hours, aboard - kits
        if here.at == setup.base.id and not committed and not aboard:
            node = BASE
        shift = crew.shift / HOUR - _MARGIN_HOURS
        left = (crew.must_stop(leave) - inputs.now) / HOUR - ready - _MARGIN_HOURS
        closes, reopens = self._off_roads
        for_this_loop = min(left, closes - ready) if ready < reopens else left
        used = float(shift - for_this_loop)
        truck = Truck(setup.most_kits[vehicle], shift, node, float(ready), aboard, used)
        is_fresh = crew.is_fresh(leave) and not committed
        return _Start(vehicle, truck, committed, None if is_fresh else float(left))

    def leaves(self, vehicle: str) -> datetime:
        """When a truck's route can begin."""
        here, trucks = self.inputs.whereabouts[vehicle], self._setup.trucks
        ready = here.ready(self.inputs.now)
        is_parked = not here.under_way and not trucks.is_on_the_road(here)
        return trucks.shifts.may_leave(ready) if is_parked else ready

    def journeys(self, problem: ShelterProblem, routes: Iterable[Route]) -> Journeys:
        stops_left, journeys = {r.vehicle: self.inputs.stops_left(r) for r in routes}, []
        for vehicle, truck, committed, _ in self._starts:
            loops: list[list[Drop]] = [[]]
            for index, stop in enumerate(stops_left.get(vehicle, ())):
                if stop.action == "load":
                    loops.append([])
                is_committed = not index and committed and committed.site.id == stop.at
                if stop.action == "deliver" and stop.at in self._index and not is_committed:
                    sizes = split(stop.people, max(problem.load, 1))
                    loops[-1] += [Drop(self._index[stop.at], kits) for kits in sizes]
            # A truck that is under way keeps its present loop, even with no drops left.
            kept = (loop for i, loop in enumerate(loops) if loop or (truck.is_under_way and not i))
            journeys.append(tuple(map(tuple, kept)))
        return tuple(journeys)

    def stops(self, problem: ShelterProblem, draft: Draft) -> dict[str, list[UntimedStop]]:
        stops = {}
        for number, (start, loops) in enumerate(zip(self._starts, draft.journeys, strict=True)):
            times = list(timetable(problem, self.rules, number, draft.lengths[number]))
            stops[start.vehicle] = list(self._stops(start, loops, times))
        return stops

    def _stops(
        self, start: _Start, loops: Sequence[Sequence[Drop]], times: Sequence[LoopTime]
    ) -> Iterator[UntimedStop]:
        here, base = self.inputs.whereabouts[start.vehicle], self._setup.base
        aboard, clock = self.inputs.aboard[start.vehicle], start.truck.ready
        if start.committed:
            yield start.committed
            aboard -= start.committed.kits
        for index, (loop, time) in enumerate(zip(loops, times, strict=True)):
            kits = sum(drop.kits for drop in loop)
            if time.is_new_shift or time.begins > clock:
                until = self.inputs.now + time.begins * HOUR if time.begins > clock else None
                yield UntimedStop(base, "return", 0, until, time.is_new_shift)
                aboard = 0
            if index or not start.truck.is_under_way:
                yield UntimedStop(base, "load", max(kits - aboard, 0))
                aboard = max(aboard, kits)
            for shelter, drops in groupby(loop, lambda drop: drop.shelter):
                yield UntimedStop(self._sites[shelter], "deliver", sum(drop.kits for drop in drops))
            aboard, clock = aboard - kits, time.ends
        if start.committed or any(loops) or (here.seen and here.at != base.id):
            yield UntimedStop(base, "return")

    def unfilled_reasons(self, problem: ShelterProblem, draft: Draft) -> dict[str, Reason]:
        unfilled = (index for index in range(len(self._sites)) if draft.lacks(index))
        return {self._sites[index].id: self._reason(problem, draft, index) for index in unfilled}

    def _reason(self, problem: ShelterProblem, draft: Draft, shelter: int) -> Reason:
        if not self._reachable[shelter]:
            return "cut_off"
        if not problem.load:
            return "no_vehicle"
        if not problem.can_fill[shelter]:
            return "too_far"
        if problem.hours_left <= 0:
            return "deadline"
        drops = [drop for drop in problem.drops if drop.shelter == shelter]
        least = [Drop(shelter, 1)] if self.rules.may_fill_partly else drops
        kits = sum(drop.kits for drop in least)
        if draft.stock < kits:
            return "stock"
        cost = sum(problem.loop_figures((drop,))[1] for drop in least) + kits * problem.cost_per_kit
        return "budget" if draft.money + cost > problem.budget else "deadline"
