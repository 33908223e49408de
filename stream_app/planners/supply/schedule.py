"""Turns lists of stops into timed routes that can be driven.

Trucks drive on as soon as they can, and wait only for goods that another truck is bringing, for a
road to reopen, for the storm to pass, or while the crew rests. A stop's pallets are cut down to
what the site and the truck really have.
"""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.road_map import Floats, Point
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops
from solvers.roads.router import Way
from solvers.roads.travel import Travel
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.supply.crews import Duty, Pause
from stream_app.planners.supply.forecast import Forecast
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.setup import SupplySetup

_WORTH_WAITING_HOURS = 0.5
_ABOUT_THE_SAME = 1.01
_MOST_PAUSES = 4  # Before one stop: for a relief crew, for the storm, and for a rest or two.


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
    hours = (stop.leave - stop.begins) / HOUR
    order = setup.hour(stop.leave if stop.action == "load" else stop.begins)
    return UntimedStop(stop.at, stop.action, setup.to_array(stop.pallets), hours, order)


@dataclass
class _Truck:
    vehicle: str
    work: deque[UntimedStop]
    point: Point
    clock: float
    aboard: Floats
    stops: list[RouteStop]
    duty: Duty = field(init=False)
    held_from: int | None = None
    reopened: int = 0
    """The index in `facts.roads` of the roads that its next leg is driven on."""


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
        is_no_worse = (
            self.forecast(rested).penalty <= self.forecast(relieved).penalty * _ABOUT_THE_SAME
        )
        return rested if is_no_worse and rested.is_complete >= relieved.is_complete else relieved

    def _schedule(self, work: Mapping[str, Sequence[UntimedStop]], relief: bool) -> Schedule:
        setup, inputs = self._setup, self.inputs
        self._stock = {site: self.handouts.spare(site) for site in self.handouts.sites}
        self._room = {site: self.handouts.room(site) for site in self._stock}
        self._arrivals: defaultdict[str, list[tuple[float, bool, Floats]]] = defaultdict(list)
        self._is_complete, trucks = True, []
        for vehicle in inputs.whereabouts:
            queue, aboard = deque(work.get(vehicle, ())), self.handouts.aboard[vehicle]
            if (first := self.committed.get(vehicle)) and not (queue and queue[0][:2] == first[:2]):
                queue.appendleft(first)
            trucks.append(self._truck(vehicle, queue, aboard, relief))
        while busy := [truck for truck in trucks if truck.work]:
            truck = min(busy, key=lambda t: (not self._has_stock_for(t.work[0]), t.work[0].order))
            self._add_stop(truck, truck.work.popleft())

        routes, held = [], []
        for truck in trucks:
            here = inputs.whereabouts[truck.vehicle]
            if len(truck.stops) == 1 and setup.trucks.is_on_the_road(here):
                self._add_stop(truck, self._return_home(truck))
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

    def _truck(
        self, vehicle: str, work: deque[UntimedStop], aboard: Floats, relief: bool
    ) -> _Truck:
        setup, here, crew = (
            self._setup,
            self.inputs.whereabouts[vehicle],
            self.inputs.crews[vehicle],
        )
        ready = here.ready(self.inputs.now)
        start = setup.trucks.setting_out(here, crew, ready, pallets=setup.to_dict(aboard))
        truck = _Truck(vehicle, work, here.point, setup.hour(ready), aboard, [start])

        def hours_between(origin: str | None, site: str) -> float:
            if site not in self._stock:
                return math.inf
            point = Point.of(setup.incident.sites[origin]) if origin else truck.point
            return self.way(point, site, truck.reopened).minutes / 60

        began = setup.hour(crew.must_stop(ready) - crew.shift)
        truck.duty = Duty(
            setup, crew, hours_between, began, crew.relief_sites if relief else frozenset()
        )
        return truck

    def _return_home(self, truck: _Truck) -> UntimedStop:
        home = self._setup.trucks.vehicles[truck.vehicle].home
        return UntimedStop(home, "return", self._setup.to_array(None), 0, 0)

    def _has_stock_for(self, stop: UntimedStop) -> bool:
        if stop.action != "load" or stop.site not in self._stock:
            return True
        return bool((self._stock[stop.site] >= stop.pallets).all())

    def _best_roads(self, truck: _Truck, site: str) -> tuple[int, float]:
        """Returns the index of the best roads in `facts.roads`, and the hour to set out on them."""
        options = []
        for reopened, (hour, _) in enumerate(self.inputs.facts.roads):
            way = self.way(truck.point, site, reopened)
            leaves = max(hour, truck.clock) if reopened else truck.clock
            arrives = leaves + way.minutes / 60
            options.append((arrives + _WORTH_WAITING_HOURS * bool(reopened), reopened, leaves))
            if len(truck.stops) == 1 and truck.vehicle in self.committed and math.isfinite(way.km):
                break
        return min(options)[1:]

    def _possible_pallets(self, truck: _Truck, stop: UntimedStop) -> Floats:
        if stop.action != "load":
            return np.asarray(
                np.minimum(stop.pallets, truck.aboard).clip(max=self._room[stop.site])
            )
        setup, pallets = self._setup, np.minimum(stop.pallets, self._stock[stop.site])
        if setup.settings.loads == "single" and np.count_nonzero(pallets + truck.aboard) > 1:
            return setup.to_array(None)
        for most, per_pallet in (
            (setup.space[truck.vehicle], setup.pallet_space),
            (setup.payload[truck.vehicle], setup.pallet_tonnes),
        ):
            room = max(most - truck.aboard @ per_pallet, 0)
            if (taken := pallets @ per_pallet) > room + 1e-9:
                pallets = np.floor(pallets * room / taken)
        return pallets

    def _add_stop(self, truck: _Truck, stop: UntimedStop) -> None:
        if stop.site not in self._stock:
            self._is_complete = False
            return
        pallets, duty = self._possible_pallets(truck, stop), truck.duty
        self._is_complete &= bool((pallets == stop.pallets).all())
        if not pallets.any() and stop.action != "return":
            return
        stop = stop._replace(hours=min(stop.hours, duty.shift))
        if (leaves := self._set_out(truck, stop)) is None:
            self._is_complete = False
            return
        way = self.way(truck.point, stop.site, truck.reopened)
        begins = arrives = leaves + way.minutes / 60
        sign = 1 if stop.action == "load" else -1
        truck.aboard = truck.aboard + sign * pallets
        self._stock[stop.site] = self._stock[stop.site] - sign * pallets
        self._room[stop.site] = self._room[stop.site] + sign * pallets
        if stop.action == "load":
            available, waits_on_held = self._when_available(stop.site, pallets)
            begins = max(arrives, available - stop.hours)
            if waits_on_held and truck.held_from is None:
                truck.held_from = len(truck.stops)
        pause = Pause(stop.site, begins, None)
        if stop.hours and begins + stop.hours > duty.must_stop + 1e-6:
            pause = duty.change_at(stop.site, arrives, begins)
        if stop.action == "deliver":
            self._arrivals[stop.site].append((pause.until, truck.held_from is not None, pallets))
        self._write(truck, stop._replace(pallets=pallets), way, arrives, pause)

    def _set_out(self, truck: _Truck, stop: UntimedStop) -> float | None:
        """Adds the pauses that come before a stop. Returns when to leave, or None if it cannot."""
        duty, here = truck.duty, self.inputs.whereabouts[truck.vehicle]
        for _ in range(_MOST_PAUSES):
            truck.reopened, leaves = self._best_roads(truck, stop.site)
            is_first, drive = len(truck.stops) == 1, duty.hours_between(None, stop.site)
            at = truck.stops[-1].at if truck.stops[-1].at in self._setup.incident.sites else None
            is_bound = (
                is_first and at is None and truck.vehicle in self.committed and here.under_way
            )
            if stop.action == "return" or is_bound:  # It cannot stay on the road.
                break
            if drive > duty.shift:
                return None
            self._hold(truck)
            idle_since = self._idle_since(truck)
            pause = duty.pause_before(at, idle_since, leaves, stop.site, stop.hours, not truck.work)
            if pause:
                self._pause(truck, pause, leaves, idle_since)
            elif at is None and not duty.may_drive(leaves, drive):
                self._add_stop(truck, self._return_home(truck))
                if len(truck.stops) == 1:
                    return None
            else:
                break
        else:
            return None
        if math.isinf(drive):
            return None
        self._hold(truck)
        return leaves

    def _idle_since(self, truck: _Truck) -> float:
        crew, last = truck.duty.crew, truck.stops[-1]
        if last.action == "return":
            return self._setup.hour(last.arrive)
        if last.action == "start" and crew.rested and not crew.is_fresh(last.leave):
            return min(self._setup.hour(crew.rested - crew.rest), truck.clock)
        return truck.clock

    @staticmethod
    def _hold(truck: _Truck) -> None:
        if truck.reopened and truck.held_from is None:
            truck.held_from = len(truck.stops)

    def _pause(self, truck: _Truck, pause: Pause, leaves: float, idle_since: float) -> None:
        setup, start, crew = self._setup, truck.stops[0], truck.duty.crew
        way, stays = (
            self.way(truck.point, pause.site, truck.reopened),
            truck.stops[-1].at == pause.site,
        )
        here = self.inputs.whereabouts[truck.vehicle]
        if len(truck.stops) == 1 and stays and not here.under_way and not truck.reopened:
            # It only sets out later.
            leave = setup.moment(pause.until + 1 / 3600)
            is_relieved = pause.new_shift == "relief"
            start = setup.trucks.setting_out(here, crew, leave, is_relieved, pallets=start.pallets)
            truck.stops[0], truck.clock = start, setup.hour(leave)
            if is_relieved or crew.is_fresh(leave):
                truck.duty.began = truck.clock
            return
        if len(truck.stops) == 1 and stays and pause.new_shift == "rest":
            leave = setup.moment(idle_since)  # The rest began when the last work ended.
            truck.stops[0] = start.model_copy(update={"arrive": leave, "leave": leave})
            truck.clock = idle_since
        arrives = truck.clock if stays else leaves + way.minutes / 60
        way = Way(0, 0, None) if stays else way
        if stays and truck.stops[-1].action == "return" and truck.held_from != len(truck.stops):
            last = truck.stops.pop()  # Two pauses in a row are one.
            arrives, way = setup.hour(last.arrive), Way(last.km, 0, last.path)
            pause = pause._replace(new_shift=pause.new_shift or last.new_shift)
        stop = UntimedStop(pause.site, "return", setup.to_array(None), 0, 0)
        self._write(truck, stop, way, arrives, pause)

    def _write(
        self, truck: _Truck, stop: UntimedStop, way: Way, arrives: float, pause: Pause
    ) -> None:
        setup, site = self._setup, self._setup.incident.sites[stop.site]
        truck.point, truck.clock = Point.of(site), pause.until + stop.hours
        if pause.new_shift:
            truck.duty.began = pause.until
        more = {
            "earliest": setup.moment(pause.until) if pause.until > arrives else None,
            "pallets": setup.to_dict(stop.pallets),
            "path": way.path,
            "new_shift": pause.new_shift,
        }
        arrive, leave = setup.moment(arrives), setup.moment(truck.clock)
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
