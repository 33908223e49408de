"""Reads the standing reports into a situation."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime

from schemas.events import Casualty, Need, Override, SiteReport, Subject
from schemas.incident import Incident, Spot
from schemas.plan import Notice, Plan
from solvers.roads.junctions import Junctions
from solvers.roads.matching import Matcher
from stream_app.engine.calendar import Calendar
from stream_app.engine.demand import DemandReader
from stream_app.engine.road_state import RoadReader, RoadState
from stream_app.engine.situation import Access, Situation
from stream_app.engine.state import Report, State
from stream_app.engine.wording import count, listed, people


def _access(junctions: Junctions | None, spots: Mapping[str, Spot]) -> dict[str, Access]:
    if junctions is None:
        return {}
    junction, leg = junctions.access(spots.values())
    return {
        spot: Access(lat, lon, km)
        for spot, (lat, lon), km in zip(
            spots, junctions.positions[junction].tolist(), leg.tolist(), strict=True
        )
        if math.isfinite(km)
    }


class Observer:
    """`planned_needs` are those that some planner meets; the plan warns of any other."""

    def __init__(self, incident: Incident, planned_needs: Collection[str]) -> None:
        self._incident = incident
        self._planned_needs = planned_needs
        self._calendar = Calendar(incident.settings)
        self._matcher = Matcher(incident)
        self._roads = RoadReader(incident, self._matcher)
        junctions = Junctions(incident) if incident.roads else None
        self._place_access = _access(junctions, incident.places)
        self._site_access = _access(junctions, incident.sites)
        self._map_notices = tuple(self._about_the_map())
        self._demand = DemandReader(incident, self._matcher)

    def situation(
        self, state: State, reports: Mapping[Subject, Report], now: datetime
    ) -> Situation:
        """`reports` are those of the state that the clock has reached."""
        by_type: defaultdict[str, list[Report]] = defaultdict(list)
        for report in reports.values():
            by_type[report.event.type].append(report)
        roads = self._roads.read(by_type["bridge"] + by_type["road"], now)
        over = self._matcher.roads_over
        day, needs = self._calendar.day_at(now), self._demand.read(by_type["demand"])
        roads.unmatched_events += needs.unmatched_events
        sites = [r.event for r in by_type["site"] if isinstance(r.event, SiteReport)]
        overrides = [(r, r.event) for r in by_type["override"] if isinstance(r.event, Override)]
        return Situation(
            now=self._calendar.local(now),
            day=day,
            position=state.position,
            reports=reports,
            demand=needs.people,
            earlier_pod_demand=self._demand.earlier_totals(state, day),
            closed_bridges=frozenset(roads.closed_bridges),
            closed_roads=frozenset(roads.closed_roads),
            blocked_roads=frozenset(roads.closed_roads).union(
                *(over[bridge] for bridge in roads.closed_bridges)
            ),
            speed_factors=self._speed_factors(roads),
            closed_sites=frozenset(site.site for site in sites if site.status == "closed"),
            forbidden_sites=frozenset(o.site for _, o in overrides if o.action == "forbid_site"),
            approved_sites=frozenset(
                override.site
                for report, override in overrides
                if override.action == "approve_site" and is_news_to(state.plan, report)
            ),
            reported_capacity={s.site: s.capacity for s in sites if s.capacity is not None},
            place_access=self._place_access,
            site_access=self._site_access,
            notices=(
                *self._map_notices,
                *self._about_roads(roads),
                *self._about_assumptions(needs.assumed_places),
                *self._about_unplanned(needs.people, by_type["casualty"]),
                *self._about_time(now),
            ),
        )

    def _speed_factors(self, roads: RoadState) -> dict[str, float]:
        factors: dict[str, float] = {}
        for (kind, subject), factor in roads.speed_factors.items():
            if factor < 1:
                for road in self._matcher.roads_over[subject] if kind == "bridge" else [subject]:
                    factors[road] = min(factor, factors.get(road, 1))
        return factors

    def _about_the_map(self) -> Iterator[Notice]:
        incident, settings = self._incident, self._incident.settings.roads
        if not incident.roads and not incident.matrix:
            text = (
                f"With no road file, distances are straight lines times {settings.detour_factor}."
            )
            yield Notice(kind="straight_lines", text=text)
        stranded = incident.places.keys() - self._place_access.keys()
        stranded |= incident.sites.keys() - self._site_access.keys()
        if incident.roads and stranded:
            text = f"No junction lies within {settings.access_km:g} km of: {listed(stranded)}."
            yield Notice(kind="off_the_roads", text=text)

    def _about_roads(self, roads: RoadState) -> Iterator[Notice]:
        if roads.unmatched_events:
            yield Notice(
                kind="unmatched_reports",
                text="These reports match nothing on the map, or two things equally, and are not "
                f"in this plan: {listed(roads.unmatched_events)}. Send each again, with an id "
                "from the incident folder and a higher revision.",
            )
        if adrift := [b for b in roads.closed_bridges if not self._matcher.roads_over[b]]:
            text = f"Distances ignore these closed bridges, which are on no road: {listed(adrift)}."
            yield Notice(kind="bridge_without_road", text=text)

    def _about_assumptions(self, places: int) -> Iterator[Notice]:
        if places:
            text = (
                f"Demand is taken from the population at {count(places, 'place')} with no report."
            )
            yield Notice(kind="assumed_demand", text=text)

    def _about_unplanned(
        self, demand: Mapping[Need, Mapping[str, int]], casualties: list[Report]
    ) -> Iterator[Notice]:
        waiting = Counter[str]({need: sum(places.values()) for need, places in demand.items()})
        for report in casualties:
            assert isinstance(report.event, Casualty)
            waiting["evacuation"] += report.event.serious + report.event.slight
        for need, number in waiting.items():
            if number and need not in self._planned_needs:
                text = f"No planner runs for {need}, which is needed by {people(number)}."
                yield Notice(kind="no_planner", text=text)

    def _about_time(self, now: datetime) -> Iterator[Notice]:
        if now >= self._calendar.end:
            text = "The last day has ended. To plan on, raise days in incident.toml and restart."
            yield Notice(kind="incident_ended", text=text)


def is_news_to(plan: Plan | None, report: Report) -> bool:
    return plan is None or report.position > plan.journal_position or report.event.time > plan.as_of
