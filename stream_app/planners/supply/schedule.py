"""Turns lists of stops into timed routes that can be driven.

Trucks drive on as soon as they can, and wait only for goods that another truck is bringing, or for
a road to reopen. A stop's pallets are cut down to what the site and the truck really have.
"""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.road_map import Floats, Point
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops
from solvers.roads.router import Way
from solvers.roads.travel import Travel
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.supply.inventory import Inventory
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.fleet.tracking import work_begins

_WORTH_WAITING_HOURS = 0.5


class UntimedStop(NamedTuple):
    site: str
    action: Action
    pallets: Floats
    hours: float
    order: float
    """Of two trucks that want the same goods, the one with the lower order gets them."""


class Schedule(NamedTuple):
    routes: tuple[Route, ...]
    held: tuple[HeldStops, ...]
    is_complete: bool
    """No stop was cut down, and no goods are left on a truck."""


def untimed(setup: SupplySetup, stop: RouteStop) -> UntimedStop:
    hours = (stop.leave - work_begins(stop)) / HOUR
    order = setup.hour(stop.leave if stop.action == "load" else stop.arrive)
    return UntimedStop(stop.at, stop.action, setup.to_array(stop.pallets), hours, order)


@dataclass
class _Truck:
    vehicle: str
    work: deque[UntimedStop]
    point: Point
    clock: float
    aboard: Floats
    stops: list[RouteStop]
    held_from: int | None = None


class Scheduler:
    def __init__(self, inventory: Inventory, travel: Travel) -> None:
        self._setup, self._inputs = inventory.setup, inventory.inputs
        self._inventory, self._travel = inventory, travel
        self._ways: dict[tuple[Point, str, int], Way] = {}
        self.committed = {
            vehicle: untimed(self._setup, stop)._replace(order=-math.inf)
            for vehicle, here in self._inputs.whereabouts.items()
            if (stop := here.bound_for) and stop.pallets and stop.at in inventory.sites
            if math.isfinite(self.way(here.point, stop.at).km)
        }

    def way(self, start: Point, site: str, reopened: int = 0) -> Way:
        """Returns the way to a site on `facts.roads[reopened]`, where 0 is the present roads."""
        if (key := (start, site, reopened)) not in self._ways:
            pair = start, Point.of(self._setup.incident.sites[site])
            _, roads = self._inputs.facts.roads[reopened]
            [self._ways[key]] = self._travel.legs([pair], roads, self._setup.trucks.strictest)
        return self._ways[key]

    def schedule(self, work: Mapping[str, Sequence[UntimedStop]]) -> Schedule:
        setup, inputs = self._setup, self._inputs
        self._stock = {s: np.floor(n.pallets + 1e-9) for s, n in self._inventory.sites.items()}
        self._arrivals: defaultdict[str, list[tuple[float, bool, Floats]]] = defaultdict(list)
        self._is_complete, trucks = True, []
        for vehicle, here in inputs.whereabouts.items():
            queue, aboard = deque(work.get(vehicle, ())), self._inventory.aboard[vehicle]
            if (first := self.committed.get(vehicle)) and not (queue and queue[0][:2] == first[:2]):
                queue.appendleft(first)
            ready = here.ready(inputs.now)
            start = setup.trucks.start(here, ready, pallets=setup.to_dict(aboard))
            trucks.append(_Truck(vehicle, queue, here.point, setup.hour(ready), aboard, [start]))
        while busy := [truck for truck in trucks if truck.work]:
            truck = min(busy, key=lambda t: (not self._has_stock_for(t.work[0]), t.work[0].order))
            self._add_stop(truck, truck.work.popleft())

        routes, held = [], []
        for truck in trucks:
            here = inputs.whereabouts[truck.vehicle]
            if len(truck.stops) == 1 and setup.trucks.is_on_the_road(here):
                home = setup.trucks.vehicles[truck.vehicle].home
                self._add_stop(truck, UntimedStop(home, "return", setup.to_array(None), 0, 0))
            stops = truck.stops[: truck.held_from]
            if len(truck.stops) > 1 or truck.aboard.any() or setup.trucks.is_on_the_road(here):
                cost = setup.trucks.cost(truck.vehicle, stops)
                assumed = inputs.assumed_loads[truck.vehicle]
                routes.append(setup.trucks.route(here, stops, cost=cost, assumed_load=assumed))
            if truck.held_from:
                rest = (s.model_copy(update={"path": None}) for s in truck.stops[truck.held_from :])
                held.append(HeldStops(vehicle=truck.vehicle, stops=tuple(rest)))
        has_leftovers = any(truck.aboard.any() and len(truck.stops) > 1 for truck in trucks)
        return Schedule(tuple(routes), tuple(held), self._is_complete and not has_leftovers)

    def _has_stock_for(self, stop: UntimedStop) -> bool:
        if stop.action != "load" or stop.site not in self._stock:
            return True
        return bool((self._stock[stop.site] >= stop.pallets).all())

    def _best_way(self, truck: _Truck, site: str) -> tuple[Way, float, bool]:
        """Returns the best way, the hour to set out on it, and whether it must first reopen."""
        options = []
        for reopened, (hour, _) in enumerate(self._inputs.facts.roads):
            way = self.way(truck.point, site, reopened)
            leaves = max(hour, truck.clock) if reopened else truck.clock
            arrives = leaves + way.minutes / 60
            options.append((arrives + _WORTH_WAITING_HOURS * bool(reopened), reopened, leaves))
            if len(truck.stops) == 1 and truck.vehicle in self.committed and math.isfinite(way.km):
                break
        _, reopened, leaves = min(options)
        return self.way(truck.point, site, reopened), leaves, reopened > 0

    def _possible_pallets(self, truck: _Truck, stop: UntimedStop) -> Floats:
        if stop.action != "load":
            return np.minimum(stop.pallets, truck.aboard)
        setup, pallets = self._setup, np.minimum(stop.pallets, self._stock[stop.site])
        if setup.settings.loads == "single" and np.count_nonzero(pallets + truck.aboard) > 1:
            return setup.to_array(None)
        capacity, per_pallet = setup.max_truckloads[truck.vehicle], setup.pallet_truckloads
        room = max(capacity - truck.aboard @ per_pallet, 0)
        if (space := pallets @ per_pallet) > room + 1e-9:
            return np.asarray(np.floor(pallets * room / space))
        return pallets

    def _add_stop(self, truck: _Truck, stop: UntimedStop) -> None:
        setup = self._setup
        if stop.site not in self._stock:
            self._is_complete = False
            return
        pallets = self._possible_pallets(truck, stop)
        way, leaves, is_held = self._best_way(truck, stop.site)
        self._is_complete &= bool((pallets == stop.pallets).all()) and math.isfinite(way.km)
        if not math.isfinite(way.km) or not (pallets.any() or stop.action == "return"):
            return
        begins = arrives = leaves + way.minutes / 60
        if stop.action == "load":
            self._stock[stop.site] = self._stock[stop.site] - pallets
            truck.aboard = truck.aboard + pallets
            available, waits_on_held = self._when_available(stop.site, pallets)
            begins, is_held = max(arrives, available - stop.hours), is_held or waits_on_held
        if is_held and truck.held_from is None:
            truck.held_from = len(truck.stops)
        if stop.action == "deliver":
            self._stock[stop.site] = self._stock[stop.site] + pallets
            truck.aboard = truck.aboard - pallets
            self._arrivals[stop.site].append((arrives, truck.held_from is not None, pallets))
        site, truck.clock = setup.incident.sites[stop.site], begins + stop.hours
        truck.point = Point.of(site)
        arrive, leave = setup.moment(arrives), setup.moment(truck.clock)
        earliest = setup.moment(begins) if begins > arrives else None
        more = {"earliest": earliest, "pallets": setup.to_dict(pallets), "path": way.path}
        truck.stops.append(setup.trucks.stop(site, stop.action, arrive, leave, way.km, **more))

    def _when_available(self, site: str, wanted: Floats) -> tuple[float, bool]:
        """When the goods for all the loads so far have come, and whether any are on held routes.

        It takes the latest deliveries away again, until one more would leave too little.
        """
        spare, hour, is_held = self._stock[site].copy(), -math.inf, False
        latest_first = sorted(self._arrivals[site], key=lambda a: (a[1], a[0]), reverse=True)
        for arrives, held, pallets in latest_first:
            spare = spare - pallets
            if ((spare < 0) & (wanted > 0) & (pallets > 0)).any():
                hour, is_held = max(hour, arrives + 1 / 3600), is_held or held
        return hour, is_held
