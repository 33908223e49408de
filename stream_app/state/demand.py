"""Who is in need where, from the demand reports that are in force."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import get_args

from schemas.events import Demand, Need
from schemas.incident import Incident
from solvers.roads.matching import Matcher
from stream_app.state.calendar import Calendar
from stream_app.state.calls import not_ended, sort_calls
from stream_app.state.fold import Report, State


@dataclass(frozen=True)
class Needs:
    people: dict[Need, dict[str, int]]
    assumed_places: int
    unmatched_events: list[str]


class DemandReader:
    """Reads demand. It caches results between readings, so use each reader with only one state."""

    def __init__(self, incident: Incident, matcher: Matcher) -> None:
        self._incident, self._places = incident, incident.places
        self._nearest_place = cache(matcher.nearest_place)
        self._calendar = Calendar(incident.settings)
        self._assumed: dict[Need, dict[str, int]] = {need: {} for need in get_args(Need)}
        if incident.settings.pods and incident.settings.pods.assumes_population:
            self._assumed["pod"] = {p.id: p.mobile for p in self._places.values() if p.mobile}
            self._assumed["delivery"] = {
                p.id: p.homebound for p in self._places.values() if p.homebound
            }
        self._totals: list[int] = []
        self._times_read = 0

    def read(self, reports: Iterable[Report]) -> Needs:
        people = {need: dict(places) for need, places in self._assumed.items()}
        assumed, requests, unmatched = set(self._assumed["pod"]), [], []
        for report in reports:
            if not isinstance(event := report.event, Demand):
                continue
            if event.place and event.place not in self._places:
                unmatched.append(event.id)
            elif event.place is None or event.request:
                requests.append(event)
            else:
                people[event.need][event.place] = event.people
                if event.need == "pod":
                    assumed.discard(event.place)
        for event in requests:
            place = event.place or self._place_near(event)
            people[event.need][place] = people[event.need].get(place, 0) + event.people
        in_need = {need: {p: n for p, n in places.items() if n} for need, places in people.items()}
        return Needs(in_need, len(assumed), unmatched)

    def earlier_totals(self, state: State, today: int) -> tuple[int, ...]:
        """The demand for PODs at the end of each day before today."""
        if changed := state.demand_times[self._times_read :]:
            earliest = datetime.fromtimestamp(min(changed), UTC)
            del self._totals[self._calendar.day_at(earliest) - 1 :]
            self._times_read += len(changed)
        for day in range(len(self._totals) + 1, today):
            reports = state.standing_before(self._calendar.start_of(day + 1))
            demand = [report for report in reports.values() if report.event.type == "demand"]
            demand = not_ended(demand, self._calendar.last_moment_of(day))
            placed = sort_calls(self._incident, demand, reports).placed
            self._totals.append(sum(self.read(placed).people["pod"].values()))
        return tuple(self._totals[: today - 1])

    def _place_near(self, event: Demand) -> str:
        assert event.lat is not None
        assert event.lon is not None
        return self._nearest_place(event.lat, event.lon)[0]
