"""The rules of delivery, worked out again from the reports."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta

from schemas.events import Demand, Visit
from schemas.incident import Incident
from schemas.plan import Plan, Unserved
from schemas.routes import Route
from stream_app.checks.goods import GoodsCheck
from stream_app.checks.routes import RouteCheck
from stream_app.checks.shifts import shift_violations
from stream_app.state.due_dates import due_again
from stream_app.state.requests import stop_id
from stream_app.state.situation import Situation

_SLACK = timedelta(seconds=10)


class DeliveryCheck:
    def __init__(self, incident: Incident, route_check: RouteCheck) -> None:
        assert incident.settings.delivery is not None
        self._incident, self._settings = incident, incident.settings.delivery
        self._routes = route_check

    def violations(
        self,
        routes: Sequence[Route],
        unserved: Sequence[Unserved],
        situation: Situation,
        before: Plan | None,
    ) -> list[str]:
        if violations := self._routes.violations(routes, situation):
            return violations
        waiting, reports = self._waiting(situation)
        depots = self._depots(situation, before)
        for route in routes:
            found = [*self._cargo(route, depots), *self._times(route, reports, situation)]
            violations += (f"{route.vehicle}: {violation}" for violation in found)
        violations += shift_violations(self._incident, routes, situation, before)
        goods = GoodsCheck(self._incident, situation)
        violations += goods.route_violations("delivery", routes, before)
        planned = Counter[str]()
        for row in unserved:
            planned[row.place] += row.people
        for stop in (s for route in routes for s in route.stops if s.action == "deliver"):
            planned[stop.at] += stop.people
        violations += (
            f"{at} waits for {waiting[at]} deliveries, and the plan accounts for {planned[at]}"
            for at in sorted(waiting.keys() | planned.keys())
            if waiting[at] != planned[at]
        )
        violations += self._trucks_turned_away(routes, waiting, situation, before)
        return [*violations, *self._false_cut_offs(unserved, depots, situation)]

    def _waiting(self, situation: Situation) -> tuple[Counter[str], dict[str, Demand]]:
        """Returns who waits at each stop, and the reports whose windows still hold."""
        waiting, reports, places = Counter[str](), {}, self._incident.places
        if self._settings.unreported == "homebound":
            waiting.update({place.id: place.homebound or 0 for place in places.values()})
        for report in situation.by_type["demand"]:
            event = report.event
            if isinstance(event, Demand) and event.need == "delivery":
                at = stop_id(self._incident, event)
                if situation.point_of(at):
                    waiting[at], reports[at] = event.people, event
        windows = dict(reports)
        for report in situation.by_type["visit"]:
            visit = report.event
            if not isinstance(visit, Visit) or visit.action != "deliver" or not visit.people:
                continue
            if visit.at in reports and visit.time < reports[visit.at].time:
                continue
            if due_again(self._incident.settings, visit) > situation.now:
                waiting[visit.at] -= visit.people
            else:
                windows.pop(visit.at, None)
        return +waiting, windows

    def _depots(self, situation: Situation, before: Plan | None) -> set[str]:
        pods = before.pods.sites if before and before.pods else ()
        running = {pod.site for pod in pods if pod.opens_day <= situation.day}
        return {
            site.id
            for site in self._incident.sites.values()
            if site.kind == "depot"
            or (site.kind == "pod" and (site.id in running or not self._incident.settings.pods))
        }

    def _cargo(self, route: Route, depots: set[str]) -> Iterator[str]:
        aboard, capacity = 0, self._incident.vehicles[route.vehicle].capacity
        for stop in route.stops:
            if stop.action == "load" and stop.at not in depots:
                yield f"loads at {stop.at}, which is no depot and no POD of today's"
            if stop.action in ("start", "load"):
                aboard += stop.people
            elif stop.action == "deliver" and stop.people > 0:
                aboard -= stop.people
            elif stop.action == "return":
                aboard = 0
            else:
                yield f"has a {stop.action} of {stop.people} at {stop.at}"
            if not 0 <= aboard <= capacity:
                yield f"would carry {aboard} from {stop.at}, and holds {capacity}"

    def _times(
        self, route: Route, reports: dict[str, Demand], situation: Situation
    ) -> Iterator[str]:
        settings = self._settings
        movable = [s for s in route.stops[1 + route.under_way :] if s.action == "deliver"]
        for stop in route.stops:
            if stop.action == "deliver":
                report, door = reports.get(stop.at), situation.point_of(stop.at)
                if door and door[1:3] != (stop.lat, stop.lon):
                    yield f"goes somewhere other than {stop.at}"
                work = settings.stop_minutes + settings.minutes_per_person * stop.people
                begins = max(stop.arrive, (report and report.earliest) or stop.arrive)
                if stop.leave + _SLACK < begins + timedelta(minutes=work):
                    yield f"leaves {stop.at} before its delivery can be done"
                if report and report.latest and stop.arrive > report.latest + _SLACK:
                    if not stop.late_minutes:
                        yield f"is late at {stop.at}, and does not say so"
                    elif settings.late == "skip" and stop in movable:
                        yield f"is late at {stop.at}, where late deliveries are to be skipped"

    def _trucks_turned_away(
        self,
        routes: Sequence[Route],
        waiting: Counter[str],
        situation: Situation,
        before: Plan | None,
    ) -> Iterator[str]:
        """Finds loaded trucks turned away from people that no other truck is driving to."""
        now = {route.vehicle: route for route in routes}
        published = [r for r in before.routes if r.job == "delivery"] if before else []
        under_way = [route for route in published if route.under_way and len(route.stops) > 1]
        bound = Counter(route.stops[1].at for route in under_way)
        for old in under_way:
            stop, visits = old.stops[1], situation.visits.get(old.vehicle, ())
            new = now.get(old.vehicle)
            must_go_on = (
                new
                and stop.action == "deliver"
                and min(stop.people, waiting[stop.at], new.stops[0].people) > 0
                and waiting[stop.at] >= stop.people
                and bound[stop.at] == 1
                and stop.at not in situation.pinned_stops
                and (visits[-1].time if visits else None) == old.last_visit
                and new.reported == old.reported
                and old.stops[-1].action == "return"
                and old.stops[-1].at not in situation.closed_sites
                and (point := situation.point_of(stop.at))
                and point[1:3] == (stop.lat, stop.lon)
                and not self._routes.first_unsafe_stop(old, situation)
            )
            if must_go_on and new and [each.at for each in new.stops[1:2]] != [stop.at]:
                yield f"{old.vehicle} is on its way to {stop.at}, and is turned away"

    def _false_cut_offs(
        self, unserved: Sequence[Unserved], depots: set[str], situation: Situation
    ) -> Iterator[str]:
        cut_off = [row.place for row in unserved if row.reason == "cut_off"]
        strictest = self._incident.strictest("delivery")
        reported = {report.event.subject[-1] for report in situation.by_type["site"]}
        surely_open = depots - reported - situation.forbidden_sites
        for at in sorted(self._routes.connected(situation, strictest, cut_off, surely_open)):
            yield f"{at} is called cut off, but has a way to a depot and back"
