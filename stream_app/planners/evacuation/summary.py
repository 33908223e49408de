"""Works out what some routes achieve: their figures, their breaches, and who is left unserved."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from schemas.evacuation import Breach, EvacuationPlan, HospitalLoad
from schemas.plan import Notice, Unserved
from schemas.routes import Route
from solvers.evacuation.problem import Riders
from solvers.evacuation.timetable import TimedTrip, figures
from stream_app.planners.evacuation.inputs import EvacuationAnswer, Explanation
from stream_app.planners.evacuation.setup import CaseConverter, EvacuationSetup, minutes_after
from stream_app.planners.interface import Part
from stream_app.state.casualties import Casualties, head_count
from stream_app.state.wording import count, label, listed, people

# For people whom no solve has left out: they are new, or their route has been cut short.
_NOT_YET_PLANNED = Explanation("no_vehicle", "They have no route until the next plan.")
_LIMITS: tuple[Literal["reach", "ride"], ...] = ("reach", "ride")


class RouteSummary:
    def __init__(
        self, setup: EvacuationSetup, casualties: Casualties, answer: EvacuationAnswer
    ) -> None:
        self._setup, self._casualties, self._answer = setup, casualties, answer
        self._waiting = {(case.at, case.serious): case for case in casualties.waiting}
        self._converter = CaseConverter(setup.incident.settings.start, setup.settings.load_minutes)
        self._fetched = Counter[tuple[str, bool]]()
        self._admitted = Counter[str]()
        self._trips = {route.vehicle: list(self._trips_of(route)) for route in answer.routes}

    def part(self) -> Part:
        section = self._section()
        unserved = sorted(self._unserved(), key=lambda row: row.reason != "cut_off")
        notices = tuple(self._notices(section))
        return Part({"evacuation": section}, tuple(unserved), notices, self._answer.routes)

    def _trips_of(self, route: Route) -> Iterator[TimedTrip]:
        origin, settings = self._setup.incident.settings.start, self._setup.settings
        aboard = tuple(map(self._converter.riders, self._casualties.aboard.get(route.vehicle, ())))
        collected, km, legs = list[Riders](), 0.0, 0
        for stop in route.stops[1:]:
            arrive, leave = minutes_after(origin, stop.arrive), minutes_after(origin, stop.leave)
            km, legs = km + stop.km, legs + (stop.km > 0)
            if stop.action == "dropoff":
                cost = self._setup.cost_per_km[route.vehicle] * km + settings.leg_cost * legs
                self._admitted[stop.at] += stop.people
                yield TimedTrip(aboard, tuple(collected), 0, arrive, leave, km, cost)
                aboard, collected, km, legs = (), [], 0.0, 0
                continue
            slight = stop.people - (stop.serious or 0)
            for serious, number in (True, stop.people - slight), (False, slight):
                if number:
                    self._fetched[stop.at, serious] += number
                    group = self._converter.group(self._waiting[stop.at, serious])
                    boarded = max(leave - serious * slight * settings.load_minutes, arrive)
                    collected.append(Riders(group, number, arrive, boarded))

    def _breaches(self) -> Iterator[Breach]:
        names = list(self._converter.requests)
        for vehicle, trips in self._trips.items():
            for riders, *lateness in (row for trip in trips for row in trip.lateness()):
                for limit, minutes in zip(_LIMITS, lateness, strict=True):
                    if minutes > 0 and round(minutes, 1):
                        yield Breach(
                            at=names[riders.group.request],
                            vehicle=vehicle,
                            severity="serious" if riders.group.serious else "slight",
                            limit=limit,
                            people=riders.people,
                            minutes=round(minutes, 1),
                        )

    def _section(self) -> EvacuationPlan:
        casualties, answer = self._casualties, self._answer
        trips = [trip for route in self._trips.values() for trip in route if trip.riders]
        total = figures(self._setup, trips)
        first = figures(self._setup, [t for t in trips if any(r.group.serious for r in t.riders)])
        aboard = sum(map(head_count, casualties.aboard.values()))
        waits = [r.reached - r.group.since for trip in trips for r in trip.collected]
        late = sum(
            riders.people
            for trip in trips
            for riders, *minutes in trip.lateness()
            if round(max(*minutes, 0), 1)
        )
        breaches = sorted(self._breaches(), key=lambda b: (b.severity != "serious", -b.minutes))
        extra = answer.extra_vehicles if late else ()
        return EvacuationPlan(
            demand=head_count(casualties.waiting) + aboard,
            served=self._admitted.total(),
            waiting_serious=head_count(casualties.waiting, serious=True),
            waiting_slight=head_count(casualties.waiting, serious=False),
            aboard=aboard,
            evacuated=casualties.evacuated,
            waiting_since=min((case.since for case in casualties.waiting), default=None),
            longest_wait_minutes=round(max(0, 0, *waits), 1),
            breaches=tuple(breaches),
            late_people=late,
            extra_vehicles=sum(each.count for each in extra),
            extra_vehicles_at=extra,
            late_with_extra=min(answer.late_with_extra, late) if extra else late,
            hospitals=tuple(self._hospitals()),
            vehicles=sum(map(bool, self._trips.values())),
            trips=total.trips,
            km=round(sum(route.km for route in answer.routes), 2),
            longest_trip_km=round(total.longest_trip_km, 2),
            transport_cost=round(total.transport, 2),
            deprivation=round(total.deprivation, 1),
            relative_deprivation=round(total.relative, 1),
            objective=round(total.scaled, 4),
            first_wave_trips=first.trips,
            first_wave_km=round(first.km, 2),
            first_wave_longest_trip_km=round(first.longest_trip_km, 2),
            first_wave_deprivation=round(first.deprivation, 1),
            first_wave_relative_deprivation=round(first.relative, 1),
            crews=self._setup.fleet.shifts.crews_needed(answer.routes),
            reserve=answer.reserve,
        )

    def _hospitals(self) -> Iterator[HospitalLoad]:
        for site, free in self._casualties.beds.items():
            beds = None if free == math.inf else int(free)
            is_point = self._setup.incident.sites[site].kind == "collection_point"
            yield HospitalLoad(
                site=site, beds=beds, planned=self._admitted[site], is_collection_point=is_point
            )

    def _unserved(self) -> Iterator[Unserved]:
        """Yields a row for each request or vehicle with people left, most serious cases first."""
        left: defaultdict[str, Counter[bool]] = defaultdict(Counter)
        for (at, serious), case in self._waiting.items():
            if number := case.people - self._fetched[at, serious]:
                left[at][serious] += number
        for vehicle, cases in self._casualties.aboard.items():
            for case in () if self._trips.get(vehicle) else cases:
                left[vehicle][case.serious] += case.people
        for at, numbers in sorted(left.items(), key=lambda pair: -pair[1][True]):
            reason, sentence = self._answer.explanations.get(at, _NOT_YET_PLANNED)
            who = f"{numbers[True]:,} serious and {numbers[False]:,} slight, {self._where(at)}."
            detail, total = f"{who} {sentence}", numbers.total()
            yield Unserved(place=at, need="evacuation", people=total, reason=reason, detail=detail)

    def _where(self, at: str) -> str:
        case = self._waiting.get((at, True)) or self._waiting.get((at, False))
        if case is None or case.boarded:
            return f"aboard {at}"
        if case.point is None:
            return "at a place that is not in the incident folder"
        if place := self._setup.incident.places.get(case.point.id):
            return f"at {place.label}"
        return f"at {case.point.lat:.5f}, {case.point.lon:.5f}"

    def _notices(self, section: EvacuationPlan) -> Iterator[Notice]:
        if section.late_people:
            text = f"Evacuation misses a time limit for {people(section.late_people)}. "
            yield Notice(kind="limits_breached", text=text + self._extra_vehicles(section))
        if points := {
            h.site: h.planned for h in section.hospitals if h.is_collection_point and h.planned
        }:
            text = (
                f"No hospital has beds for {people(sum(points.values()))}, so they go to these "
                f"collection points: {self._names(points)}."
            )
            yield Notice(kind="collection_points", text=text)
        if over := [h.site for h in section.hospitals if h.beds is not None and h.planned > h.beds]:
            text = f"Casualties who are already aboard will overfill: {self._names(over)}."
            yield Notice(kind="hospital_overfilled", text=text)

    def _extra_vehicles(self, section: EvacuationPlan) -> str:
        if not section.extra_vehicles:
            return "More vehicles would not clear that."
        more = count(section.extra_vehicles, "more vehicle")
        homes = self._names({each.home for each in section.extra_vehicles_at})
        rest = f"all but {section.late_with_extra:,}" if section.late_with_extra else "all"
        return f"{more} at {homes} would clear that for {rest}."

    def _names(self, sites: Iterable[str]) -> str:
        return listed(label(self._setup.incident.sites, site) for site in sites)
