"""The rule that no goods are spent twice, judged by a count of its own across all the planners."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from schemas.events import Visit
from schemas.incident import Incident
from schemas.kits import pallets_per_person
from schemas.plan import Plan, PodPlan
from schemas.routes import Route, RouteStop
from stream_app.state.situation import Situation

_SLACK = 1e-5
_Stock = dict[tuple[str, str], float]  # Pallets, by site and commodity.
_Line = tuple[datetime, bool, str, Mapping[str, float]]  # Time, is a count, site, pallets.


class _Overdraft(NamedTuple):
    route: Route
    stop: RouteStop
    commodity: str


class GoodsCheck:
    """Only counted goods can be overdrawn, except by supply, which moves no others."""

    ORDER = ("delivery", "shelters", "supply", "pods")
    """The order in which parts are cut. PODs are last, since they may count on supply's routes."""

    def __init__(self, incident: Incident, situation: Situation) -> None:
        self._incident, self._situation, self._goods = incident, situation, situation.goods

    def route_violations(self, job: str, routes: Sequence[Route], plan: Plan | None) -> list[str]:
        """Judges a planner's new routes, beside the other planners' parts of `plan`."""
        others = [route for route in (plan.routes if plan else ()) if route.job != job]
        found = self._overdraft(job, [*others, *routes], plan.pods if plan else None)
        if found is None:
            return []
        where = f"more {found.commodity} is loaded at {found.stop.at} than is there"
        return [f"{found.route.vehicle}: {where}"]

    def pod_violations(self, pods: PodPlan, plan: Plan | None) -> list[str]:
        """Judges today's queues, beside the supply routes of `plan`."""
        if not self._goods.counts:
            return []
        closes, coming = self._goods.closes(self._situation.day), Counter[tuple[str, str]]()
        for route in plan.routes if plan else ():
            for stop in self._ahead(route):
                if stop.action == "deliver" and stop.begins <= closes:
                    coming.update({(stop.at, name): n for name, n in (stop.pallets or {}).items()})
        return [
            f"{site} has too little {name} for its people"
            for (site, name), pallets in self._queues(pods).items()
            if (site, name) in self._counted
            and pallets > self.stock[site, name] + coming[site, name] + _SLACK
        ]

    def cut_to_stock(self, name: str, plan: Plan) -> Plan | None:
        """Returns None if a planner's part overdraws nothing, or else a plan to fall back from.

        In that plan, each of its routes ends before the first load that cannot be made.
        """
        if name == "pods":
            return plan if plan.pods and self.pod_violations(plan.pods, plan) else None
        routes = plan.routes
        while found := self._overdraft(name, routes, plan.pods):
            stops = found.route.stops[: found.route.stops.index(found.stop)]
            km = round(sum(stop.km for stop in stops), 3)
            cut = found.route.model_copy(update={"stops": stops, "km": km})
            routes = tuple(cut if route is found.route else route for route in routes)
        return None if routes is plan.routes else plan.model_copy(update={"routes": routes})

    def _overdraft(
        self, job: str, routes: Sequence[Route], pods: PodPlan | None
    ) -> _Overdraft | None:
        """Finds the job's first load that those with an earlier turn leave too little for."""
        if not self._goods.counts and job != "supply":
            return None
        left = defaultdict(float, self.stock)
        taken = list(self._queues(pods).items()) if pods else []
        earlier = self.ORDER[: self.ORDER.index(job)]
        for route in (route for route in routes if route.job in earlier):
            for stop in (stop for stop in self._ahead(route) if stop.action == "load"):
                taken += [((stop.at, c), n) for c, n in self._moved(route.job, stop).items()]
        for key, pallets in taken:
            left[key] = max(left[key] - pallets, 0)
        # Goods count from their arrival, until a load ends.
        work = [
            (stop.leave, 1, route, stop)
            if stop.action == "load"
            else (stop.begins, -1, route, stop)
            for route in routes
            if route.job == job
            for stop in self._ahead(route)
            if stop.action == "load" or job == "supply"
        ]
        for _, sign, route, stop in sorted(work, key=itemgetter(0, 1)):
            for name, pallets in self._moved(job, stop).items():
                left[key := (stop.at, name)] -= sign * pallets
                if left[key] < -_SLACK and (job == "supply" or key in self._counted):
                    return _Overdraft(route, stop, name)
        return None

    def _ahead(self, route: Route) -> Sequence[RouteStop]:
        """The stops at sites that the vehicle has not reported since its route was made."""
        first, work = 1, [(stop.at, stop.action) for stop in route.stops]
        for visit in self._situation.visits.get(route.vehicle, ()):
            is_new = route.last_visit is None or visit.time > route.last_visit
            if is_new and (visit.at, visit.action) in work[first:]:
                first = work.index((visit.at, visit.action), first) + 1
        return [stop for stop in route.stops[first:] if stop.at in self._incident.sites]

    def _queues(self, pods: PodPlan) -> _Stock:
        return {
            (pod.site, name): pallets
            for pod in pods.sites
            if pod.site in self._goods.counts and not self._goods.is_queue_over(pod.site)
            for name, pallets in self.rations(pod.site, pod.people).items()
        }

    def _kits(self, need: str, kits: float) -> dict[str, float]:
        table = self._incident.commodities.values()
        if not any(pallets_per_person(each, need) for each in table):
            need = "pod" if need == "shelter" else "shelter"
        return {each.id: kits * n for each in table if (n := pallets_per_person(each, need))}

    def rations(self, site: str, people: float) -> dict[str, float]:
        """The pallets for a number of people, as the site itself counts them."""
        settings, kind = self._incident.settings, self._incident.sites[site].kind
        if kind == "pod" and settings.pods:
            return self._kits("pod", people / settings.kit_days)
        is_outlet = kind == "pod" or (kind == "depot" and site != self._incident.shelter_base)
        return self._kits("pod" if is_outlet else "shelter", people)

    def _moved(self, job: str, work: RouteStop | Visit) -> Mapping[str, float]:
        if job == "shelters":
            return self._kits("shelter", work.people)
        if job == "delivery":
            counts = self._goods.counts.get(work.at)
            if counts and not isinstance(counts[-1].stock, dict):
                return self.rations(work.at, work.people)
            return self._kits("pod", work.people)
        if work.pallets is not None:
            return work.pallets
        return {c: math.ceil(n - 1e-6) for c, n in self.rations(work.at, work.people).items()}

    @cached_property
    def _counts(self) -> list[_Line]:
        return [
            (time, True, site, stock if isinstance(stock, dict) else self.rations(site, stock))
            for site, counts in self._goods.counts.items()
            for time, stock in counts
        ]

    @cached_property
    def _counted(self) -> set[tuple[str, str]]:
        return {(site, name) for _, _, site, pallets in self._counts for name in pallets}

    @cached_property
    def stock(self) -> _Stock:
        """The most that each site can have, given the counts, the visits and earlier queues."""
        stock = defaultdict[tuple[str, str], float](float)
        lines = [*self._counts, *self._visits(), *self._earlier_queues()]
        for _, is_count, site, pallets in sorted(lines, key=itemgetter(0, 1)):
            for name, n in pallets.items():
                stock[site, name] = n if is_count else max(stock[site, name] + n, 0)
        return stock

    def _visits(self) -> Iterator[_Line]:
        for vehicle in self._incident.vehicles.values():
            job, aboard = vehicle.job, 0
            for visit in self._situation.visits.get(vehicle.id, ()) if job in self.ORDER else ():
                sign = {"load": -1, "deliver": int(job != "delivery")}.get(visit.action, 0)
                work = visit
                if visit.action == "return" and job != "supply":
                    sign, work, aboard = 1, visit.model_copy(update={"people": aboard}), 0
                change = {"load": visit.people, "deliver": -visit.people}.get(visit.action, 0)
                aboard = max(aboard + change, 0)
                if sign and visit.at in self._incident.sites:
                    moved = self._moved(job, work).items()
                    yield visit.time, False, visit.at, {name: sign * n for name, n in moved}

    def _earlier_queues(self) -> Iterator[_Line]:
        """A day's queue is left out where the site has been counted since it closed."""
        for site, counts in self._goods.counts.items():
            for day, people in enumerate(self._goods.served_by_day(site)[:-1], start=1):
                if people and counts[-1].time < self._goods.closes(day):
                    ends = self._goods.calendar.last_moment_of(day)
                    yield ends, False, site, self.rations(site, -people)
