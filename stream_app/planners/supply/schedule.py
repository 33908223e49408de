"""Turns lists of calls into timed routes that can be driven. For workers only.

Trucks drive on as soon as they can, and wait only for goods that another truck is bringing, or for
a road to reopen. A call is cut down to what the site and the truck really have.
"""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from schemas.road_map import Floats, Point
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops
from solvers.roads.router import Way
from solvers.roads.travel import Travel
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.supply.inputs import SupplyInputs, Terms
from stream_app.planners.supply.ledger import Ledger

_WORTH_WAITING_HOURS = 0.5


class Call(NamedTuple):
    site: str
    action: Literal["load", "deliver", "return"]
    pallets: Floats
    hours: float
    turn: float
    """Of two trucks that want the same goods, the one with the lower turn gets them."""


class Schedule(NamedTuple):
    routes: tuple[Route, ...]
    held: tuple[HeldStops, ...]
    is_whole: bool
    """No call was cut down, and no goods are left on a truck."""


def call_of(terms: Terms, stop: RouteStop) -> Call:
    hours = (stop.leave - max(stop.arrive, stop.earliest or stop.arrive)) / HOUR
    action: Literal["load", "deliver"] = "load" if stop.action == "load" else "deliver"
    turn = terms.hour(stop.leave if action == "load" else stop.arrive)
    return Call(stop.at, action, terms.array(stop.pallets), hours, turn)


@dataclass
class _Truck:
    vehicle: str
    calls: deque[Call]
    point: Point
    clock: float
    aboard: Floats
    stops: list[RouteStop]
    held_from: int | None = None


class Scheduler:
    def __init__(self, terms: Terms, travel: Travel, inputs: SupplyInputs, ledger: Ledger) -> None:
        self._terms, self._travel, self._inputs, self._ledger = terms, travel, inputs, ledger
        self._ways: dict[tuple[Point, str, int], Way] = {}
        self.committed = {
            vehicle: call_of(terms, stop)._replace(turn=-math.inf)
            for vehicle, here in inputs.whereabouts.items()
            if (stop := here.bound_for) and stop.pallets and stop.at in ledger.sites
            if math.isfinite(self.way(here.point, stop.at).km)
        }

    def way(self, start: Point, site: str, stage: int = 0) -> Way:
        """`stage` counts the closures that have lapsed."""
        if (start, site, stage) not in self._ways:
            pair = (start, Point.of(self._terms.incident.sites[site]))
            roads = self._inputs.facts.roads
            [self._ways[start, site, stage]] = self._travel.legs(
                [pair], roads[stage][1], self._terms.trucks.heaviest
            )
        return self._ways[start, site, stage]

    def schedule(self, calls: Mapping[str, Sequence[Call]]) -> Schedule:
        terms, inputs = self._terms, self._inputs
        self._left = {s: np.floor(a.stock + 1e-9) for s, a in self._ledger.sites.items()}
        self._arrivals: defaultdict[str, list[tuple[float, bool, Floats]]] = defaultdict(list)
        self._is_whole, trucks = True, []
        for vehicle, here in inputs.whereabouts.items():
            own, aboard = deque(calls.get(vehicle, ())), self._ledger.aboard[vehicle]
            if (first := self.committed.get(vehicle)) and not (own and own[0][:2] == first[:2]):
                own.appendleft(first)
            ready = here.ready(inputs.now)
            start = terms.trucks.start(here, ready, pallets=terms.named(aboard) or None)
            trucks.append(_Truck(vehicle, own, here.point, terms.hour(ready), aboard, [start]))
        while busy := [truck for truck in trucks if truck.calls]:
            truck = min(busy, key=lambda t: (not self._can_make(t.calls[0]), t.calls[0].turn))
            self._make(truck, truck.calls.popleft())

        routes, held = [], []
        for truck in trucks:
            here = inputs.whereabouts[truck.vehicle]
            if len(truck.stops) == 1 and terms.trucks.is_on_the_road(here):
                home = terms.trucks.vehicles[truck.vehicle].home
                self._make(truck, Call(home, "return", terms.array(None), 0, 0))
            stops = truck.stops[: truck.held_from]
            rest = truck.stops[truck.held_from or len(truck.stops) :]
            if len(truck.stops) > 1 or truck.aboard.any() or terms.trucks.is_on_the_road(here):
                cost = terms.trucks.cost(truck.vehicle, stops)
                assumed = inputs.assumed_loads[truck.vehicle]
                routes.append(terms.trucks.route(here, stops, cost=cost, assumed_load=assumed))
            if rest:
                rest = [stop.model_copy(update={"path": None}) for stop in rest]
                held.append(HeldStops(vehicle=truck.vehicle, stops=tuple(rest)))
        is_whole = self._is_whole and not any(t.aboard.any() and len(t.stops) > 1 for t in trucks)
        return Schedule(tuple(routes), tuple(held), is_whole)

    def _can_make(self, call: Call) -> bool:
        if call.action != "load" or call.site not in self._left:
            return True
        return bool((self._left[call.site] >= call.pallets).all())

    def _best_way(self, truck: _Truck, site: str) -> tuple[Way, float, bool]:
        """The way, when the truck can set out on it, and whether it is closed now."""
        options = []
        for stage, (hour, _) in enumerate(self._inputs.facts.roads):
            way = self.way(truck.point, site, stage)
            leaves = max(hour, truck.clock) if stage else truck.clock
            options.append(
                (leaves + way.minutes / 60 + _WORTH_WAITING_HOURS * bool(stage), stage, leaves)
            )
            if len(truck.stops) == 1 and truck.vehicle in self.committed and math.isfinite(way.km):
                break
        _, stage, leaves = min(options)
        return self.way(truck.point, site, stage), leaves, stage > 0

    def _possible(self, truck: _Truck, call: Call) -> Floats:
        if call.action != "load":
            return np.minimum(call.pallets, truck.aboard)
        terms, pallets = self._terms, np.minimum(call.pallets, self._left[call.site])
        if terms.settings.loads == "single" and np.count_nonzero(pallets + truck.aboard) > 1:
            return terms.array(None)
        room = max(terms.sizes[truck.vehicle] - truck.aboard @ terms.space, 0)
        if (space := pallets @ terms.space) > room + 1e-9:
            return np.asarray(np.floor(pallets * room / space))
        return pallets

    def _make(self, truck: _Truck, call: Call) -> None:
        terms = self._terms
        if call.site not in self._left:
            self._is_whole = False
            return
        pallets = self._possible(truck, call)
        (way, leaves, is_held) = self._best_way(truck, call.site)
        self._is_whole &= bool((pallets == call.pallets).all()) and math.isfinite(way.km)
        if not math.isfinite(way.km) or not (pallets.any() or call.action == "return"):
            return
        begins = arrives = leaves + way.minutes / 60
        if call.action == "load":
            self._left[call.site] = self._left[call.site] - pallets
            truck.aboard = truck.aboard + pallets
            there, waits_on_held = self._when_there(call.site, pallets)
            begins, is_held = max(arrives, there - call.hours), is_held or waits_on_held
        if is_held and truck.held_from is None:
            truck.held_from = len(truck.stops)
        if call.action == "deliver":
            self._left[call.site] = self._left[call.site] + pallets
            truck.aboard = truck.aboard - pallets
            self._arrivals[call.site].append((arrives, truck.held_from is not None, pallets))
        site, truck.clock = terms.incident.sites[call.site], begins + call.hours
        truck.point = Point.of(site)
        truck.stops.append(
            terms.trucks.stop(
                *(site, call.action, terms.moment(arrives), terms.moment(truck.clock), way.km),
                earliest=terms.moment(begins) if begins > arrives else None,
                pallets=terms.named(pallets) or None,
                path=way.path,
            )
        )

    def _when_there(self, site: str, wanted: Floats) -> tuple[float, bool]:
        """When the goods for all the loads so far have come, and whether any are on held routes.

        It takes the latest deliveries away again, until one more would leave too little.
        """
        spare, hour, is_held = self._left[site].copy(), -math.inf, False
        for arrives, held, pallets in sorted(
            self._arrivals[site], key=lambda a: (a[1], a[0]), reverse=True
        ):
            spare = spare - pallets
            if ((spare < 0) & (wanted > 0) & (pallets > 0)).any():
                hour, is_held = max(hour, arrives + 1 / 3600), is_held or held
        return hour, is_held
