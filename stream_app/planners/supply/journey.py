"""One supply truck's route as it is written: its drives, its pauses and their times."""

import math
from collections.abc import Callable
from typing import NamedTuple

from schemas.events import Action
from schemas.road_map import Floats, Point
from schemas.routes import RouteStop
from solvers.roads.router import Way
from stream_app.planners.supply.crews import Duty, Pause
from stream_app.planners.supply.handouts import Handouts

_WORTH_WAITING_HOURS = 0.5
_MOST_PAUSES = 4  # Before one stop: for a relief crew, for the storm, and for a rest or two.
_SECOND = 1 / 3600


class UntimedStop(NamedTuple):
    site: str
    action: Action
    pallets: Floats
    hours: float
    order: float
    """Of two trucks that want the same goods, the one with the lower order gets them."""


class Journey:
    def __init__(
        self,
        handouts: Handouts,
        way: Callable[[Point, str, int], Way],
        vehicle: str,
        is_committed: bool,
        has_relief: bool,
    ) -> None:
        setup, inputs = handouts.setup, handouts.inputs
        self._setup, self._roads, self._usable = setup, inputs.facts.roads, handouts.sites
        self._way, self._is_committed = way, is_committed
        self.here, self.aboard = inputs.whereabouts[vehicle], handouts.aboard[vehicle]
        crew, ready = inputs.crews[vehicle], self.here.ready(inputs.now)
        pallets = setup.to_dict(self.aboard)
        self.stops: list[RouteStop] = [
            setup.trucks.setting_out(self.here, crew, ready, pallets=pallets)
        ]
        self.held_from: int | None = None
        """The index of the first stop that waits for a road to reopen."""
        self._point, self._clock = self.here.point, setup.hour(ready)
        self._reopened = 0  # The index in `facts.roads` of the roads for its next leg.
        began = setup.hour(crew.must_stop(ready) - crew.shift)
        relief_sites = crew.relief_sites if has_relief else frozenset()
        self.duty = Duty(setup, crew, self._hours_between, began, relief_sites)

    def drive_to(self, stop: UntimedStop, is_last: bool) -> float | None:
        """Adds the pauses that come before a stop. Returns the hour of arrival, if it can go."""
        for _ in range(_MOST_PAUSES):
            leaves, at = self._choose_roads(stop.site), self.stops[-1].at
            drive = self._hours_between(None, stop.site)
            is_on_the_road = at not in self._setup.incident.sites
            # It cannot stay on the road, whatever the time.
            must_go = is_on_the_road and (self._is_committed or stop.action == "return")
            if math.isinf(drive) or (drive > self.duty.shift and not must_go):
                return None
            if self._reopened:
                self.hold()
            if must_go:
                return leaves + drive
            site, idle_since = None if is_on_the_road else at, self._idle_since()
            pause = self.duty.pause_before(site, idle_since, leaves, stop.site, stop.hours, is_last)
            if pause:
                self._pause(pause, leaves, idle_since)
            elif not is_on_the_road or self.duty.may_drive(leaves, drive):
                return leaves + drive
            elif not self.go_home():
                return None
        return None

    def work(self, stop: UntimedStop, arrives: float, begins: float) -> float:
        """Adds the stop that it has driven to. Returns when the work really begins."""
        way = self._way(self._point, stop.site, self._reopened)
        if stop.hours and begins + stop.hours > self.duty.must_stop + 1e-6:
            # A stop of its own is reported on arrival, so later plans know when the rest began.
            pause = self.duty.change_at(stop.site, arrives, begins)
            self._pause(pause, arrives - way.minutes / 60, arrives)
            way, arrives, begins = Way(0, 0, None), self._clock, self._clock
        self._write(stop, way, arrives, Pause(stop.site, begins, None))
        return begins

    def go_home(self) -> bool:
        """Takes a truck that is on the road home, or on to its rest. False if there is no way."""
        site, bound = self._setup.trucks.vehicles[self.here.vehicle].home, self.here.bound_for
        if bound and bound.new_shift and math.isfinite(self._hours_between(None, bound.at)):
            site = bound.at
        stop = self._return_to(site)
        if (arrives := self.drive_to(stop, is_last=True)) is not None:
            self.work(stop, arrives, arrives)
        return arrives is not None

    def hold(self) -> None:
        if self.held_from is None:
            self.held_from = len(self.stops)

    def _return_to(self, site: str) -> UntimedStop:
        return UntimedStop(site, "return", self._setup.to_array(None), 0, 0)

    def _hours_between(self, origin: str | None, site: str) -> float:
        if site not in self._usable:
            return math.inf
        point = Point.of(self._setup.incident.sites[origin]) if origin else self._point
        return self._way(point, site, self._reopened).minutes / 60

    def _choose_roads(self, site: str) -> float:
        """Chooses between the present roads and later ones. Returns the hour to set out."""
        options = []
        for reopened, (hour, _) in enumerate(self._roads):
            way = self._way(self._point, site, reopened)
            leaves = max(hour, self._clock) if reopened else self._clock
            arrives = leaves + way.minutes / 60
            options.append((arrives + _WORTH_WAITING_HOURS * bool(reopened), reopened, leaves))
            if len(self.stops) == 1 and self._is_committed and math.isfinite(way.km):
                break
        _, self._reopened, leaves = min(options)
        return leaves

    def _idle_since(self) -> float:
        crew, last = self.duty.crew, self.stops[-1]
        if last.action == "return":
            return self._setup.hour(last.arrive)
        if last.action == "start" and crew.rested and not crew.is_fresh(last.leave):
            return min(self._setup.hour(crew.rested - crew.rest), self._clock)
        return self._clock

    def _pause(self, pause: Pause, leaves: float, idle_since: float) -> None:
        last = self.stops[-1]
        if last.at != pause.site:
            way = self._way(self._point, pause.site, self._reopened)
            self._write(self._return_to(pause.site), way, leaves + way.minutes / 60, pause)
            return
        way, arrives = Way(0, 0, None), self._clock
        if last.action == "start" and not self.here.under_way and not self._reopened:
            self._set_out_later(pause)
            return
        if last.action == "start" and pause.new_shift == "rest":
            # The rest began when the last work ended.
            arrives, time = idle_since, self._setup.moment(idle_since)
            self.stops[0] = last.model_copy(update={"arrive": time, "leave": time})
        elif last.action == "return" and self.held_from != len(self.stops):
            self.stops.pop()  # Two pauses in a row are one.
            way, arrives = Way(last.km, 0, last.path), self._setup.hour(last.arrive)
            pause = pause._replace(new_shift=pause.new_shift or last.new_shift)
        self._write(self._return_to(pause.site), way, arrives, pause)

    def _set_out_later(self, pause: Pause) -> None:
        setup, crew, is_relieved = self._setup, self.duty.crew, pause.new_shift == "relief"
        leave, pallets = setup.moment(pause.until + _SECOND), self.stops[0].pallets
        self.stops = [
            setup.trucks.setting_out(self.here, crew, leave, is_relieved, pallets=pallets)
        ]
        self._clock = setup.hour(leave)
        if is_relieved or crew.is_fresh(leave):
            self.duty.began = self._clock

    def _write(self, stop: UntimedStop, way: Way, arrives: float, pause: Pause) -> None:
        setup, site = self._setup, self._setup.incident.sites[stop.site]
        self._point, self._clock = Point.of(site), pause.until + stop.hours
        if pause.new_shift:
            self.duty.began = pause.until
        more = {
            "earliest": setup.moment(pause.until) if pause.until > arrives else None,
            "pallets": setup.to_dict(stop.pallets),
            "path": way.path,
            "new_shift": pause.new_shift,
        }
        arrive, leave = setup.moment(arrives), setup.moment(self._clock)
        self.stops.append(setup.trucks.stop(site, stop.action, arrive, leave, way.km, **more))
