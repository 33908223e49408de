"""Who waits, who is aboard and how many beds are free, from the reports and visits so far."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from operator import attrgetter

from schemas.evacuation import EvacuationSettings
from schemas.events import Casualty, Event, Position, SiteReport, Visit
from schemas.incident import Incident
from schemas.road_map import Point
from stream_app.state.fold import Report, State
from stream_app.state.requests import point_of_event, stop_id

# A longer limit is cut to this. It is the same as no limit, and could overflow a date.
_LONGEST_MINUTES = 10 * 366 * 24 * 60

CASUALTY_SITES = ("hospital", "collection_point")


@dataclass(frozen=True)
class Case:
    """Casualties of one severity and one request, who share their time limits."""

    at: str
    """The id that routes use for the stop where they wait, or where they were picked up."""
    serious: bool
    people: int
    since: datetime
    reach_by: datetime | None
    ride_minutes: float
    point: Point | None
    boarded: datetime | None = None
    """When they were loaded, from which `ride_minutes` counts."""


@dataclass(frozen=True)
class Casualties:
    waiting: tuple[Case, ...] = ()
    """Includes those aboard a vehicle that is out of service. Their `at` is the vehicle's id."""
    aboard: Mapping[str, tuple[Case, ...]] = field(default_factory=dict)
    """The cases aboard each vehicle, in the order in which they were picked up."""
    beds: Mapping[str, float] = field(default_factory=dict)
    """The free beds at each open hospital or collection point; infinite where there is no limit."""
    evacuated: int = 0


class CasualtyReader:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._fleet = {v.id for v in incident.vehicles.values() if v.job == "evacuation"}
        self._cache_key: object = None
        self._cached = Casualties()

    def read(
        self,
        state: State,
        by_type: Mapping[str, Sequence[Report]],
        visits: Mapping[str, Sequence[Visit]],
        out_vehicles: frozenset[str],
        lost_sites: frozenset[str],
    ) -> Casualties:
        if not (self._incident.settings.evacuation or by_type["casualty"]):
            return Casualties()
        positions = {
            report.event.vehicle: report.event
            for report in by_type["position"]
            if isinstance(report.event, Position) and report.event.vehicle in out_vehicles
        }
        reports = [by_type[kind] for kind in ("casualty", "visit", "site")]
        # An outranked report can set `since`, or the beds.
        latest = [state.last_position.get(kind) for kind in ("casualty", "site")]
        cache_key = latest, reports, out_vehicles, lost_sites, positions
        if cache_key == self._cache_key:
            return self._cached

        requests = [event for report in by_type["casualty"] for event in state.history_of(report)]
        requests.sort(key=lambda request: (request.time, request.id, request.revision))
        all_visits = [visit for by_vehicle in visits.values() for visit in by_vehicle]
        tracker = _CasualtyTracker(self._incident)
        for event in sorted([*requests, *all_visits], key=attrgetter("time")):
            tracker.apply(event)
        waiting = [tracker.waiting[key] for key in sorted(tracker.waiting)]
        aboard = {v: tuple(c) for v, c in tracker.aboard.items() if c and v in self._fleet}
        for vehicle in sorted(aboard.keys() & out_vehicles):
            cases = aboard.pop(vehicle)
            point = self._last_seen(vehicle, positions.get(vehicle), visits[vehicle][-1], cases)
            waiting += _awaiting_transfer(vehicle, cases, point)
        dropoffs = [visit for visit in all_visits if visit.action == "dropoff"]
        beds = dict(self._beds(state, by_type["site"], dropoffs, lost_sites))
        evacuated = sum(visit.people for visit in dropoffs)
        self._cached = Casualties(tuple(waiting), aboard, beds, evacuated)
        self._cache_key = cache_key
        return self._cached

    def _beds(
        self,
        state: State,
        reports: Sequence[Report],
        dropoffs: Sequence[Visit],
        lost: frozenset[str],
    ) -> Iterator[tuple[str, float]]:
        """Yields each hospital's free beds: its last count or sites.csv, less later arrivals."""
        sites = self._incident.sites
        events = (
            event
            for report in reports
            if (site := sites.get(report.event.subject[-1])) and site.kind in CASUALTY_SITES
            for event in state.history_of(report)
        )
        counts = {e.site: e for e in events if isinstance(e, SiteReport) and e.capacity is not None}
        admitted = Counter[str]()
        for visit in dropoffs:
            if visit.at not in counts or visit.time >= counts[visit.at].time:
                admitted[visit.at] += visit.people
        for site in sites.values():
            if site.kind in CASUALTY_SITES and site.id not in lost:
                beds = counts[site.id].capacity if site.id in counts else site.capacity
                yield site.id, math.inf if beds is None else max(beds - admitted[site.id], 0)

    def _last_seen(
        self, vehicle: str, position: Position | None, visit: Visit, aboard: Sequence[Case]
    ) -> Point | None:
        if position and position.time > visit.time and not self._incident.matrix:
            return Point(vehicle, position.lat, position.lon)
        spot = self._incident.places.get(visit.at) or self._incident.sites.get(visit.at)
        points = (case.point for case in reversed(aboard) if case.point)
        return Point.of(spot) if spot else next(points, None)


def _take(cases: list[Case], serious: bool, people: int) -> list[Case]:
    """Removes up to `people` of one severity from the front of `cases`, and returns them."""
    taken = []
    for index, case in enumerate(cases):
        if case.serious == serious and (number := min(case.people, people)):
            taken.append(replace(case, people=number))
            cases[index], people = replace(case, people=case.people - number), people - number
    cases[:] = [case for case in cases if case.people]
    return taken


def head_count(cases: Iterable[Case], serious: bool | None = None) -> int:
    return sum(case.people for case in cases if serious in (None, case.serious))


class _CasualtyTracker:
    """Follows the casualties through their requests and visits, in order of time."""

    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._settings = incident.settings.evacuation or EvacuationSettings()
        self.waiting: dict[tuple[str, bool], Case] = {}
        self.aboard: defaultdict[str, list[Case]] = defaultdict(list)
        self._limits: dict[tuple[str, bool], tuple[float, float]] = {}
        self._last_visit: dict[str, datetime] = {}

    def apply(self, event: Event) -> None:
        match event:
            case Casualty():
                self._report(event)
            case Visit(action="pickup"):
                self._pick_up(event)
            case Visit(action="dropoff"):
                self._drop_off(event)

    def _report(self, event: Casualty) -> None:
        """An update keeps the waiting time of those who still wait, and any limit that it omits."""
        at, point = stop_id(self._incident, event), point_of_event(self._incident, event)
        for serious, people, reach, ride in (
            (True, event.serious, event.reach_minutes, event.ride_minutes),
            (False, event.slight, event.slight_reach_minutes, event.slight_ride_minutes),
        ):
            key = at, serious
            old_reach, old_ride = self._limits.get(key) or self._default_limits(serious)
            self._limits[key] = reach, ride = reach or old_reach, ride or old_ride
            old = self.waiting.pop(key, None)
            if people:
                minutes = min(reach * self._settings.reach_factor, _LONGEST_MINUTES)
                by = event.time + timedelta(minutes=minutes)
                self.waiting[key] = Case(
                    at=at,
                    serious=serious,
                    people=people,
                    since=old.since if old else event.time,
                    reach_by=old.reach_by if old and reach == old_reach else by,
                    ride_minutes=self._ride_limit(ride),
                    point=point,
                )

    def _pick_up(self, visit: Visit) -> None:
        keys = [key for key in ((visit.at, True), (visit.at, False)) if key in self.waiting]
        if visit.at in self._incident.places:
            keys = [key for key, c in self.waiting.items() if c.point and c.point.id == visit.at]
        there = sorted((self.waiting.pop(key) for key in keys), key=lambda c: (c.since, c.at))
        source = there or (self.aboard.get(visit.at, []) if visit.at != visit.vehicle else [])
        self.aboard[visit.vehicle] += self._boarding(visit, source)
        self.waiting.update(((case.at, case.serious), case) for case in there)
        self._last_visit[visit.vehicle] = visit.time

    def _drop_off(self, visit: Visit) -> None:
        aboard = self.aboard[visit.vehicle]
        left = visit.people
        for serious, most in (True, visit.serious), (False, None), (True, None):
            left -= head_count(_take(aboard, serious, left if most is None else most))
        self._last_visit[visit.vehicle] = visit.time

    def _boarding(self, visit: Visit, there: list[Case]) -> Iterator[Case]:
        """The serious are loaded first, so their ride has begun while the slight are loaded."""
        most_serious = min(visit.people, head_count(there, serious=True))
        slight = visit.people - (most_serious if visit.serious is None else visit.serious)
        for serious, people in (True, visit.people - slight), (False, slight):
            cases = _take(there, serious, people)
            if unreported := people - head_count(cases):
                ride = self._ride_limit(self._default_limits(serious)[1])
                cases.append(Case(visit.at, serious, unreported, visit.time, None, ride, None))
            minutes = min(self._settings.load_minutes * slight * serious, _LONGEST_MINUTES)
            for case in cases:
                earliest = max(case.since, self._last_visit.get(visit.vehicle, case.since))
                boarded = max(visit.time - timedelta(minutes=minutes), earliest)
                yield replace(case, boarded=case.boarded or boarded)

    def _default_limits(self, serious: bool) -> tuple[float, float]:
        defaults = self._settings.serious if serious else self._settings.slight
        return defaults.reach_minutes, defaults.ride_minutes

    def _ride_limit(self, minutes: float) -> float:
        return minutes * self._settings.ride_factor if self._settings.ride_limits else math.inf


def _awaiting_transfer(vehicle: str, cases: Sequence[Case], point: Point | None) -> list[Case]:
    """Merges a vehicle's cases into one per severity, with the ride limit that runs out first."""
    merged = []
    for serious in True, False:
        if own := [case for case in cases if case.serious == serious]:
            first = min(own, key=lambda c: (c.boarded or c.since).timestamp() / 60 + c.ride_minutes)
            people = head_count(own)
            merged.append(replace(first, at=vehicle, people=people, reach_by=None, point=point))
    return merged
