"""Works a plan's evacuation part out from its routes: breaches, figures, and who is left."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from schemas.evacuation import Breach, EvacuationPlan, HospitalLoad
from schemas.incident import Incident
from schemas.plan import Notice, Reason, Unserved
from schemas.routes import Route
from solvers.evacuation.problem import Riders
from solvers.evacuation.timetable import TimedTrip, figures
from stream_app.planners.evacuation.inputs import EvacuationAnswer
from stream_app.planners.evacuation.terms import Terms, group_of, minutes_after, riders_of
from stream_app.planners.interface import Part
from stream_app.state.casualties import Casualties, head_count
from stream_app.state.wording import count, label, listed, people

PENDING = "They have no route until the next plan."
_DETAILS: dict[Reason | None, str] = {
    "cut_off": "No open road lets a vehicle take them to a hospital.",
    "capacity": "No open hospital that they can reach has a bed left.",
    "no_vehicle": "No vehicle can go, or they are more than one plan can hold.",
    None: PENDING,
}
_LIMITS: tuple[Literal["reach", "ride"], ...] = ("reach", "ride")


class Summary:
    """Of one answer, in one situation."""

    def __init__(
        self, incident: Incident, terms: Terms, casualties: Casualties, answer: EvacuationAnswer
    ) -> None:
        self._incident, self._terms = incident, terms
        self._casualties, self._answer = casualties, answer
        self._origin: datetime = incident.settings.start
        self._waiting = {(case.at, case.serious): case for case in casualties.waiting}
        self._requests: dict[str, int] = {}
        self._seated = Counter[tuple[str, bool]]()
        self._admitted = Counter[str]()
        self._trips = {route.vehicle: list(self._trips_of(route)) for route in answer.routes}

    def part(self) -> Part:
        section = self._section()
        unserved = sorted(self._unserved(), key=lambda row: row.reason != "cut_off")
        notices = tuple(self._notices(section))
        return Part({"evacuation": section}, tuple(unserved), notices, self._answer.routes)

    def _request(self, at: str) -> int:
        return self._requests.setdefault(at, len(self._requests))

    def _trips_of(self, route: Route) -> Iterator[TimedTrip]:
        origin, settings = self._origin, self._terms.settings
        aboard = tuple(
            riders_of(case, self._request(case.at), origin, settings.load_minutes)
            for case in self._casualties.aboard.get(route.vehicle, ())
        )
        collected, km, legs = list[Riders](), 0.0, 0
        for stop in route.stops[1:]:
            arrive, leave = minutes_after(origin, stop.arrive), minutes_after(origin, stop.leave)
            km, legs = km + stop.km, legs + (stop.km > 0)
            if stop.action == "dropoff":
                cost = self._terms.cost_per_km(route.vehicle) * km + settings.leg_cost * legs
                self._admitted[stop.at] += stop.people
                yield TimedTrip(aboard, tuple(collected), 0, arrive, leave, km, cost)
                aboard, collected, km, legs = (), [], 0.0, 0
                continue
            slight = stop.people - (stop.serious or 0)
            for serious, number in (True, stop.people - slight), (False, slight):
                if number:
                    self._seated[stop.at, serious] += number
                    case = self._waiting[stop.at, serious]
                    group = group_of(case, self._request(stop.at), 0, origin)
                    boarded = max(leave - serious * slight * settings.load_minutes, arrive)
                    collected.append(Riders(group, number, arrive, boarded))

    def _breaches(self) -> Iterator[Breach]:
        names = list(self._requests)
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
        trips = [trip for own in self._trips.values() for trip in own if trip.riders]
        whole = figures(self._terms, trips)
        first = figures(self._terms, [t for t in trips if any(r.group.serious for r in t.riders)])
        aboard = sum(map(head_count, casualties.aboard.values()))
        waits = [r.reached - r.group.since for trip in trips for r in trip.collected]
        late = sum(
            riders.people
            for trip in trips
            for riders, *minutes in trip.lateness()
            if round(max(*minutes, 0), 1)
        )
        extra = answer.extra if late else ()
        return EvacuationPlan(
            demand=head_count(casualties.waiting) + aboard,
            served=self._admitted.total(),
            waiting_serious=head_count(casualties.waiting, serious=True),
            waiting_slight=head_count(casualties.waiting, serious=False),
            aboard=aboard,
            evacuated=casualties.evacuated,
            waiting_since=min((case.since for case in casualties.waiting), default=None),
            longest_wait_minutes=round(max(0, 0, *waits), 1),
            breaches=tuple(
                sorted(self._breaches(), key=lambda b: (b.severity != "serious", -b.minutes))
            ),
            late_people=late,
            extra_vehicles=sum(each.count for each in extra),
            extra_vehicles_at=extra,
            late_with_extra=min(answer.late_with_extra or 0, late) if extra else late,
            hospitals=tuple(
                HospitalLoad(
                    site=site,
                    beds=None if beds == math.inf else int(beds),
                    planned=self._admitted[site],
                )
                for site, beds in casualties.beds.items()
            ),
            vehicles=sum(map(bool, self._trips.values())),
            trips=whole.trips,
            km=round(whole.km, 2),
            longest_trip_km=round(whole.longest_trip_km, 2),
            transport_cost=round(whole.transport, 2),
            deprivation=round(whole.deprivation, 1),
            relative_deprivation=round(whole.relative, 1),
            objective=round(whole.scaled, 4),
            first_wave_trips=first.trips,
            first_wave_km=round(first.km, 2),
            first_wave_longest_trip_km=round(first.longest_trip_km, 2),
            first_wave_deprivation=round(first.deprivation, 1),
            first_wave_relative_deprivation=round(first.relative, 1),
        )

    def _unserved(self) -> list[Unserved]:
        """Those with the most serious cases first."""
        left: defaultdict[str, Counter[bool]] = defaultdict(Counter)
        for (at, serious), case in self._waiting.items():
            if number := case.people - self._seated[at, serious]:
                left[at][serious] += number
        for vehicle, cases in self._casualties.aboard.items():
            for case in () if self._trips.get(vehicle) else cases:
                left[vehicle][case.serious] += case.people
        rows = []
        for at, numbers in sorted(left.items(), key=lambda pair: -pair[1][True]):
            reason = self._answer.reasons.get(at)
            rows.append(
                Unserved(
                    place=at,
                    need="evacuation",
                    people=numbers.total(),
                    reason=reason or "no_vehicle",
                    detail=f"{numbers[True]:,} serious and {numbers[False]:,} slight, "
                    f"{self._where(at)}. {_DETAILS[reason]}",
                )
            )
        return rows

    def _where(self, at: str) -> str:
        case = self._waiting.get((at, True)) or self._waiting.get((at, False))
        if case is None or case.boarded:
            return f"aboard {at}"
        if case.point is None:
            return "at a place that is not in the incident folder"
        if case.point.id in self._incident.places:
            return f"at {label(self._incident.places, case.point.id)}"
        return f"at {case.point.lat:.5f}, {case.point.lon:.5f}"

    def _notices(self, section: EvacuationPlan) -> Iterator[Notice]:
        if section.late_people:
            text = f"Evacuation misses a time limit for {people(section.late_people)}. "
            yield Notice(kind="limits_breached", text=text + _remedy(section))
        if over := [h.site for h in section.hospitals if h.beds is not None and h.planned > h.beds]:
            text = f"Casualties who are already aboard will overfill: {listed(over)}."
            yield Notice(kind="hospital_overfilled", text=text)


def _remedy(section: EvacuationPlan) -> str:
    if not section.extra_vehicles:
        return "More vehicles would not clear that."
    homes = listed({each.home for each in section.extra_vehicles_at})
    rest = f"for all but {section.late_with_extra:,}" if section.late_with_extra else "for all"
    return f"{count(section.extra_vehicles, 'more vehicle')} at {homes} would clear that {rest}."
