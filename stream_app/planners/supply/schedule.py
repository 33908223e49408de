"""Turns lists of stops into timed routes that can be driven.

Trucks drive on as soon as they can, and wait only for goods that another truck is bringing, for a
road to reopen, for the storm to pass, or while the crew rests. A stop's pallets are cut down to
what the site and the truck really have.
"""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Point
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops
from solvers.roads.router import Way
from solvers.roads.travel import Travel
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.supply.forecast import Forecast
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.journey import Journey, UntimedStop
from stream_app.planners.supply.setup import SupplySetup


class Schedule(NamedTuple):
    routes: tuple[Route, ...]
    held: tuple[HeldStops, ...]
    is_complete: bool
    """No stop was cut down, and no goods are left on a truck."""


def untimed(setup: SupplySetup, stop: RouteStop) -> UntimedStop:
    hours = (stop.leave - stop.begins) / HOUR
    order = setup.hour(stop.leave if stop.action == "load" else stop.begins)
    return UntimedStop(stop.at, stop.action, setup.to_array(stop.pallets), hours, order)


def _without_put_backs(stops: Sequence[UntimedStop]) -> list[UntimedStop]:
    """Leaves out pallets that would be loaded and at once unloaded at the same site.

    The model does that when the load that a truck has set out for is no longer wanted.
    """
    stops = list(stops)
    for index in range(len(stops) - 1):
        load, then = stops[index : index + 2]
        if (load.action, then.action, then.site) == ("load", "deliver", load.site):
            both = np.minimum(load.pallets, then.pallets)
            stops[index : index + 2] = (s._replace(pallets=s.pallets - both) for s in (load, then))
    return [stop for stop in stops if stop.pallets.any()]


class Scheduler:
    def __init__(self, handouts: Handouts, travel: Travel) -> None:
        self._setup, self.inputs = handouts.setup, handouts.inputs
        self.handouts, self._travel = handouts, travel
        self._ways: dict[tuple[Point, str, int], Way] = {}
        self.committed = {
            vehicle: untimed(self._setup, stop)._replace(order=-math.inf)
            for vehicle, here in self.inputs.whereabouts.items()
            if (stop := here.bound_for) and stop.pallets and stop.at in handouts.sites
            if math.isfinite(self.way(here.point, stop.at).km)
        }

    def way(self, start: Point, site: str, reopened: int = 0) -> Way:
        """Returns the way to a site on `facts.roads[reopened]`, where 0 is the present roads."""
        if (key := (start, site, reopened)) not in self._ways:
            pair = start, Point.of(self._setup.incident.sites[site])
            _, roads = self.inputs.facts.roads[reopened]
            [self._ways[key]] = self._travel.legs([pair], roads, self._setup.trucks.strictest)
        return self._ways[key]

    def forecast(self, schedule: Schedule) -> Forecast:
        return Forecast(self.handouts, schedule.routes, schedule.held)

    def schedule(self, work: Mapping[str, Sequence[UntimedStop]]) -> Schedule:
        """Uses relief crews only where rests, which need fewer crews, would keep people waiting."""
        relieved = self._schedule(work, relief=True)
        stops = (stop for route in relieved.routes for stop in route.stops[1:])
        if not any(stop.new_shift == "relief" for stop in stops):
            return relieved
        rested = self._schedule(work, relief=False)
        is_no_worse = self.forecast(rested).objective <= self.forecast(relieved).objective
        return rested if is_no_worse and rested.is_complete >= relieved.is_complete else relieved

    def _schedule(self, work: Mapping[str, Sequence[UntimedStop]], relief: bool) -> Schedule:
        setup, inputs = self._setup, self.inputs
        self._stock = {site: self.handouts.spare(site) for site in self.handouts.sites}
        self._room = {site: self.handouts.room(site) for site in self._stock}
        self._arrivals: defaultdict[str, list[tuple[float, bool, Floats]]] = defaultdict(list)
        self._is_complete, queues, journeys = True, {}, {}
        for vehicle in inputs.whereabouts:
            listed = list(work.get(vehicle, ()))
            if (first := self.committed.get(vehicle)) and not (
                listed and listed[0][:2] == first[:2]
            ):
                listed.insert(0, first)
            queue = queues[vehicle] = deque(_without_put_backs(listed))
            is_committed = bool(first and queue and queue[0].site == first.site)
            journeys[vehicle] = Journey(self.handouts, self.way, vehicle, is_committed, relief)
        while ahead := {vehicle: queue[0] for vehicle, queue in queues.items() if queue}:
            vehicle = min(ahead, key=lambda v: (not self._has_stock_for(ahead[v]), ahead[v].order))
            self._add_stop(journeys[vehicle], queues[vehicle].popleft(), not queues[vehicle])

        routes, held = [], []
        for vehicle, truck in journeys.items():
            is_on_the_road = setup.trucks.is_on_the_road(truck.here)
            if len(truck.stops) == 1 and is_on_the_road:
                truck.go_home()
            stops = truck.stops[: truck.held_from]
            if len(truck.stops) > 1 or truck.aboard.any() or is_on_the_road:
                cost, assumed = setup.trucks.cost(vehicle, stops), inputs.assumed_loads[vehicle]
                routes.append(
                    setup.trucks.route(truck.here, stops, cost=cost, assumed_load=assumed)
                )
            if truck.held_from and (rest := truck.stops[truck.held_from :]):
                rest = [stop.model_copy(update={"path": None}) for stop in rest]
                held.append(HeldStops(vehicle=vehicle, stops=tuple(rest)))
        has_leftovers = any(t.aboard.any() and len(t.stops) > 1 for t in journeys.values())
        return Schedule(tuple(routes), tuple(held), self._is_complete and not has_leftovers)

    def _has_stock_for(self, stop: UntimedStop) -> bool:
        if stop.action != "load" or stop.site not in self._stock:
            return True
        return bool((self._stock[stop.site] >= stop.pallets).all())

    def _possible_pallets(self, truck: Journey, stop: UntimedStop) -> Floats:
        if stop.action != "load":
            return np.minimum(np.minimum(stop.pallets, truck.aboard), self._room[stop.site])
        setup, pallets = self._setup, np.minimum(stop.pallets, self._stock[stop.site])
        if setup.settings.loads == "single" and np.count_nonzero(pallets + truck.aboard) > 1:
            return setup.to_array(None)
        for most, per_pallet in (
            (setup.space[truck.here.vehicle], setup.pallet_space),
            (setup.payload[truck.here.vehicle], setup.pallet_tonnes),
        ):
            room = max(most - truck.aboard @ per_pallet, 0)
            if (taken := pallets @ per_pallet) > room + 1e-9:
                pallets = np.floor(pallets * room / taken)
        return pallets

    def _add_stop(self, truck: Journey, stop: UntimedStop, is_last: bool) -> None:
        if stop.site not in self._stock:
            self._is_complete = False
            return
        pallets = self._possible_pallets(truck, stop)
        self._is_complete &= bool((pallets == stop.pallets).all())
        if not pallets.any():
            return
        stop = stop._replace(pallets=pallets, hours=min(stop.hours, truck.duty.shift))
        if (arrives := truck.drive_to(stop, is_last)) is None:
            self._is_complete = False
            return
        loaded = pallets if stop.action == "load" else -pallets
        truck.aboard = truck.aboard + loaded
        self._stock[stop.site] = self._stock[stop.site] - loaded
        self._room[stop.site] = self._room[stop.site] + loaded
        if stop.action == "load":
            available, waits_on_held = self._when_available(stop.site, pallets)
            if waits_on_held:
                truck.hold()
            truck.work(stop, arrives, max(arrives, available - stop.hours))
        else:
            begins = truck.work(stop, arrives, arrives)
            self._arrivals[stop.site].append((begins, truck.held_from is not None, pallets))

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
