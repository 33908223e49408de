"""Where a vehicle is, from its route and what it has reported since."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache, partial

from schemas.events import Position, Visit
from schemas.incident import Incident
from schemas.road_map import Point
from schemas.routes import Route, RouteStop
from solvers.roads.geometry import km_between
from solvers.roads.locating import locator_for
from stream_app.state.fixes import could_drive
from stream_app.state.fleet.legs import Leg, RestOfLeg, point_at
from stream_app.state.fleet.off_map import way_back
from stream_app.state.situation import Situation

_AT_A_STOP_KM = 0.05  # The GPS position of a parked vehicle drifts by about this much.
_MOVED_KM = 0.01
_NO_TIME = timedelta()
_CACHED_PER_VEHICLE = 3  # A route comes both from the planner and back from the journal.


def work_begins(stop: RouteStop) -> datetime:
    return max(stop.arrive, stop.earliest or stop.arrive)


@dataclass(frozen=True)
class Whereabouts:
    vehicle: str
    at: str
    """The last stop, or the vehicle's own id once it is on the road."""
    point: Point
    seen: datetime | None = None
    """When it reported being there; None for a vehicle that is taken to be at home."""
    last_visit: datetime | None = None
    done: tuple[RouteStop, ...] = ()
    """The route's stops that have been finished, with the figures that the visits gave."""
    unreported_load: bool = False
    """True if `done` includes a load that no visit has reported."""
    ahead: tuple[RouteStop, ...] = ()
    rest: RestOfLeg | None = None
    """What is left of the leg to the first stop ahead, while the vehicle is on that leg."""
    leg_time: timedelta = _NO_TIME
    """How long the rest of the leg should take."""
    under_way: bool = False
    """True once it has reported work or movement. It must then finish its current leg."""
    off_route: bool = False
    delay: timedelta = _NO_TIME
    """How far it is behind the route's times; negative when it is early."""

    @property
    def bound_for(self) -> RouteStop | None:
        """The stop that a new route must go to first, if that is still safe and wanted."""
        return self.ahead[0] if self.under_way and self.ahead else None

    def ready(self, now: datetime) -> datetime:
        """When a new route starts from `point`. A vehicle goes on driving after it reports."""
        if self.seen is None or not (stop := self.bound_for):
            return max(now, self.seen or now)
        if self.leg_time:
            return max(self.seen, now - self.leg_time)
        work = stop.leave - work_begins(stop)
        return max(min(stop.arrive, self.seen), now - work)


class Tracker:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._settings = incident.settings.fleet
        self._locator = locator_for(incident.roads, incident.settings.roads)
        self._cache: dict[str, deque[tuple[object, object, object, Whereabouts]]] = {}
        self._leg = lru_cache(2 * len(incident.vehicles) + 1)(partial(Leg, incident))

    def whereabouts(self, vehicle: str, route: Route | None, situation: Situation) -> Whereabouts:
        visits, gps = situation.visits.get(vehicle, ()), situation.positions.get(vehicle)
        known = self._cache.setdefault(vehicle, deque(maxlen=_CACHED_PER_VEHICLE))
        reports = visits, vehicle in situation.confirmed_positions
        for old_route, old_gps, old_reports, here in known:
            if old_route is route and old_gps is gps and old_reports == reports:
                return here
        here = self._after_visits(vehicle, route, visits, situation)
        # A matrix has no road shapes to compare a position with.
        if gps and not self._incident.matrix and self._is_news(gps, here, situation):
            here = self._after_position(here, route, gps, situation)
        known.appendleft((route, gps, reports, here))
        return here

    def has_strayed(self, here: Whereabouts, route: Route | None) -> bool:
        """Whether its positions call for a new route."""
        delay = here.delay / timedelta(minutes=1) + ((route.delay_minutes or 0) if route else 0)
        left_too_soon = bool(route and route.waits_until and here.under_way)
        return here.off_route or left_too_soon or delay >= self._settings.late_minutes

    def doubts(self, vehicle: str, route: Route | None, situation: Situation) -> bool:
        """Whether the vehicle's latest position is set aside as false."""
        if self._incident.matrix or (gps := situation.positions.get(vehicle)) is None:
            return False
        if vehicle in situation.jumped_vehicles:
            return True
        if vehicle in situation.confirmed_positions:
            return False
        here = self.whereabouts(vehicle, route, situation)
        return not (here.seen and gps.time <= here.seen) and not self._is_news(gps, here, situation)

    def _is_news(self, gps: Position, here: Whereabouts, situation: Situation) -> bool:
        """Whether a fix counts. One that no other confirms must fit the map and the last visit."""
        if here.seen and gps.time <= here.seen:
            return False
        if here.vehicle in situation.confirmed_positions:
            return True
        if here.last_visit and not could_drive(here.point, gps, gps.time - here.last_visit):
            return False
        point = Point(here.vehicle, gps.lat, gps.lon)
        return not self._incident.roads or self._locator.anchor_on_any_road(point) is not None

    def _after_visits(
        self, vehicle: str, route: Route | None, visits: Sequence[Visit], situation: Situation
    ) -> Whereabouts:
        home = self._incident.sites[self._incident.vehicles[vehicle].home]
        here = Whereabouts(vehicle, home.id, Point.of(home))
        last = visits[-1].time if visits else None
        if route:
            here = self._as_planned(route, situation)
            visits = [v for v in visits if not route.last_visit or v.time > route.last_visit]
        for visit in visits:
            next_work = [(stop.at, stop.action) for stop in here.ahead[:1]]
            is_past = route and route.reported and visit.time < route.reported
            # The late report of a load that was assumed must not pass for the next load.
            if not (is_past and visit.action == "load" and next_work != [(visit.at, "load")]):
                here = self._after_visit(here, visit, situation)
        return replace(here, last_visit=last)

    def _as_planned(self, route: Route, situation: Situation) -> Whereabouts:
        start, *ahead = route.stops
        on_the_road = start.at == route.vehicle
        known = None if on_the_road else situation.point_of(start.at)
        point = Point(known.id if known else start.at, start.lat, start.lon)
        if on_the_road and self._incident.roads:
            if ahead and (leg := self._leg_to(start, ahead[0])).goes_nowhere():
                # It has arrived, so it takes the stop's anchor, whatever road lies under it.
                point = point._replace(anchor=situation.anchor_of(point_at(ahead[0])))
            elif ahead:
                point = leg.first_point()
            point = point._replace(anchor=point.anchor or way_back(self._incident, point))
        here = Whereabouts(route.vehicle, start.at, point, route.reported, ahead=tuple(ahead))
        return self._setting_out(replace(here, under_way=route.under_way), start)

    @staticmethod
    def _setting_out(here: Whereabouts, before: RouteStop) -> Whereabouts:
        if not here.ahead:
            return replace(here, rest=None, leg_time=_NO_TIME, under_way=False)
        stop = here.ahead[0]
        rest = RestOfLeg(here.point, stop.km, 1, stop.path)
        return replace(here, rest=rest, leg_time=stop.arrive - before.leave)

    def _after_visit(self, here: Whereabouts, visit: Visit, situation: Situation) -> Whereabouts:
        if visit.action == "start" and visit.at == here.at:
            return replace(here, seen=visit.time, under_way=bool(here.ahead))
        work = [(stop.at, stop.action) for stop in here.ahead]
        if (visit.at, visit.action) not in work:
            point = situation.point_of(visit.at)
            here = replace(here, at=visit.at, point=point) if point else here
            return replace(here, seen=visit.time, rest=None, off_route=bool(work), under_way=False)
        index = work.index((visit.at, visit.action))
        stop, passed = here.ahead[index], here.ahead[:index]
        figures = visit.model_dump(include={"people", "serious", "pallets"}, exclude_none=True)
        finished = stop.model_copy(update=figures | {"leave": visit.time})
        loads = tuple(each for each in passed if each.action == "load")
        point, delay = situation.point_of(stop.at), visit.time - stop.leave
        is_off_duty = stop.action == "return"  # Any rest that follows is not cut short.
        here = replace(
            here,
            at=stop.at,
            point=Point(point.id if point else stop.at, stop.lat, stop.lon),
            seen=visit.time,
            done=(*here.done, *loads, finished),
            unreported_load=here.unreported_load or bool(loads),
            ahead=here.ahead[index + 1 :],
            under_way=not is_off_duty,
            off_route=len(loads) < len(passed),
            delay=max(delay, _NO_TIME) if is_off_duty else delay,
        )
        return self._setting_out(here, stop)

    def _after_position(
        self, here: Whereabouts, route: Route | None, gps: Position, situation: Situation
    ) -> Whereabouts:
        point = Point(here.vehicle, gps.lat, gps.lon)
        parked = km_between(point, here.point) <= (
            _MOVED_KM if here.at == here.vehicle else _AT_A_STOP_KM
        )
        if route and here.rest and not here.off_route:
            before = route.stops[-len(here.ahead) - 1]
            if parked:
                return self._waiting(here, before, gps.time)
            stop = here.ahead[0]
            if stop.action == "load" and self._leg_to(before, stop).goes_nowhere():
                done, ahead = (*here.done, stop), here.ahead[1:]
                left = replace(here, done=done, ahead=ahead, unreported_load=True)
                left = self._setting_out(left, stop)
                if left.ahead and (on_leg := self._on_leg(left, stop, gps, situation)):
                    return on_leg
            elif on_leg := self._on_leg(here, before, gps, situation):
                return on_leg
        if parked:
            return here
        if self._incident.roads:
            point = point._replace(anchor=way_back(self._incident, point))
        moved = replace(here, at=here.vehicle, point=point, seen=gps.time)
        return replace(moved, rest=None, off_route=route is not None, under_way=bool(here.ahead))

    def _waiting(self, here: Whereabouts, before: RouteStop, time: datetime) -> Whereabouts:
        if not here.under_way:
            return here
        stop = here.ahead[0]
        due_to_move = stop.leave if self._leg_to(before, stop).goes_nowhere() else before.leave
        return replace(here, seen=time, delay=max(here.delay, time - due_to_move))

    def _on_leg(
        self, here: Whereabouts, before: RouteStop, gps: Position, situation: Situation
    ) -> Whereabouts | None:
        stop = here.ahead[0]
        leg, end = self._leg_to(before, stop), point_at(stop)
        point = Point(here.vehicle, gps.lat, gps.lon)
        here = replace(here, at=here.vehicle, seen=gps.time, under_way=True)
        gap_km, segment, share = leg.nearest(gps.lat, gps.lon)
        anchor = situation.anchor_of(end)
        if not self._incident.roads:  # Real roads leave a straight line, so no gap is too wide.
            km = km_between(point, end) * self._incident.settings.roads.detour_factor
            rest = RestOfLeg(point, km, km / max(stop.km, 1e-9), None)
        elif gap_km <= self._settings.off_route_km and leg.is_known:
            rest = leg.rest(here.vehicle, segment, share, anchor)
        else:
            return None
        if rest.km <= _AT_A_STOP_KM:
            rest = RestOfLeg(end._replace(id=here.vehicle, anchor=anchor), 0, 0, None)
            delay = max(gps.time - stop.leave, min(gps.time - stop.arrive, _NO_TIME))
            return replace(here, point=rest.point, rest=rest, leg_time=_NO_TIME, delay=delay)
        leg_time = rest.share * (stop.arrive - before.leave)
        delay = gps.time + leg_time - stop.arrive
        return replace(here, point=rest.point, rest=rest, leg_time=leg_time, delay=delay)

    def _leg_to(self, before: RouteStop, stop: RouteStop) -> Leg:
        return self._leg(point_at(before), point_at(stop), stop.path)
