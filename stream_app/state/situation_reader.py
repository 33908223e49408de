"""Reads the reports that are in force into a situation."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import TypeVar

from schemas.events import (
    EVENT_MODELS,
    Alarm,
    Assessment,
    Event,
    Need,
    Position,
    SiteReport,
    Subject,
    VehicleReport,
    Visit,
)
from schemas.incident import Incident
from schemas.journal import EventEntry
from schemas.plan import Notice, Plan
from schemas.road_map import Anchor, ClosedArea, Conditions, Point
from solvers.roads.joining import Joiner
from solvers.roads.matching import Matcher
from stream_app.state.alarms import alarm_notices
from stream_app.state.calendar import Calendar
from stream_app.state.calls import about_unplaced, not_ended, sort_calls
from stream_app.state.casualties import CasualtyReader, head_count
from stream_app.state.demand import DemandReader
from stream_app.state.failed_stops import failed_stop_notices
from stream_app.state.fold import Report, State
from stream_app.state.goods import Goods
from stream_app.state.overrides import Overrides
from stream_app.state.requests import point_of
from stream_app.state.roads import RoadReader, RoadState
from stream_app.state.situation import Situation
from stream_app.state.stock_counts import CountReader
from stream_app.state.streets import describe_bridge
from stream_app.state.timed_limits import TimedLimits
from stream_app.state.wording import count, in_brief, listed, people

Kind = TypeVar("Kind", bound=Event | Assessment)

_AREA_STATES_KEPT = 4
_ORDER_OF_WORK = {"start": 0, "load": 1, "pickup": 1, "deliver": 2, "dropoff": 2, "return": 3}


def _order_of_work(visit: Visit) -> tuple[datetime, int, str]:
    """The sort key for visits. Of visits with the same time, a load comes before a delivery."""
    return visit.time, _ORDER_OF_WORK[visit.action], visit.id


def _has_begun(report: Report, now: datetime) -> bool:
    return (getattr(report.event, "not_before", None) or now) <= now


def events_in(reports: Sequence[Report], kind: type[Kind]) -> list[Kind]:
    return [report.event for report in reports if isinstance(report.event, kind)]


class SituationReader:
    """Builds situations. Each warns of any need that is not among the `planned_needs`."""

    def __init__(
        self, incident: Incident, matcher: Matcher, planned_needs: Collection[str]
    ) -> None:
        self._incident = incident
        self._planned_needs = planned_needs
        self._calendar = Calendar(incident.settings)
        self._matcher = matcher
        self._joiner, self.timed_limits = Joiner(incident), TimedLimits(incident)
        self._listed_anchors = lru_cache(_AREA_STATES_KEPT)(self._anchors_of_places_and_sites)
        self._map_notices = tuple(self._about_the_map())
        self._empty_caches()

    def _empty_caches(self) -> None:
        self._roads = RoadReader(self._incident, self._matcher)
        self._demand = DemandReader(self._incident, self._matcher)
        self._counts = CountReader(self._incident)
        self._casualties = CasualtyReader(self._incident)

    def set_aside_unreadable(self, state: State, horizon: datetime | None, now: datetime) -> bool:
        """Leaves out each report that alone makes `situation` raise, and says if there was any."""
        if self._error_with([], horizon, now):  # No report is at fault.
            return False
        groups, found = [state.all_reports()], False
        while groups:
            if error := self._error_with(group := groups.pop(), horizon, now):
                if half := len(group) // 2:
                    groups += group[:half], group[half:]
                else:
                    state.leave_out(group[0], error)
                    found = True
        return found

    def _error_with(
        self, reports: Sequence[Report], horizon: datetime | None, now: datetime
    ) -> Exception | None:
        state, reader = State(), copy(self)
        reader._empty_caches()
        for position, report in enumerate(reports):
            entry = EventEntry.model_construct(received=report.received, event=report.event)
            state.fold(position, entry)
        try:
            reader.situation(state, state.standing_before(horizon), now)
        except Exception as error:
            return error
        return None

    def situation(
        self, state: State, reports: Mapping[Subject, Report], now: datetime
    ) -> Situation:
        """Builds the situation at `now`, from those `reports` that the clock has reached."""
        by_type: dict[str, list[Report]] = {kind: [] for kind in EVENT_MODELS}
        for report in reports.values():
            by_type[report.event.type].append(report)
        unplaced = []
        for kind in "demand", "casualty":
            calls = sort_calls(self._incident, not_ended(by_type[kind], now), reports)
            by_type[kind] = calls.placed
            unplaced += calls.unplaced
        planned = [r for r in by_type["bridge"] + by_type["road"] if not _has_begun(r, now)]
        for kind in "bridge", "road":
            by_type[kind] = [report for report in by_type[kind] if _has_begun(report, now)]
        damage = by_type["bridge"] + by_type["road"]
        roads = self._roads.read(damage, now)
        timed, areas = self.timed_limits.at(now), roads.conditions.areas
        lapses = {event.until for event in events_in(damage, Assessment)} | {*timed.ends.values()}
        place_anchors, site_anchors = self._listed_anchors(areas)

        def roads_at(moment: datetime) -> Conditions:
            reported = self._roads.read(damage, max(moment, now)).conditions
            return replace(reported, timed=timed.still_at(moment)) if timed.ends else reported

        day, needs = self._calendar.day_at(now), self._demand.read(by_type["demand"])
        sites = events_in(by_type["site"], SiteReport)
        visits = defaultdict(list)
        for visit in sorted(events_in(by_type["visit"], Visit), key=_order_of_work):
            visits[visit.vehicle].append(visit)
        overrides = Overrides.among(by_type["override"])
        new_overrides = Overrides.among(r for r in by_type["override"] if is_news_to(state.plan, r))
        closed = frozenset(site.site for site in sites if site.status == "closed")
        forbidden = frozenset(overrides.of("forbid_site"))
        vehicles = events_in(by_type["vehicle"], VehicleReport)
        out = frozenset(overrides.of("take_out_vehicle")).union(
            each.vehicle for each in vehicles if each.status == "out"
        )
        counts = self._counts.read(state, by_type["site"])
        casualties = self._casualties.read(state, by_type, visits, out, closed | forbidden)
        return Situation(
            now=self._calendar.local(now),
            day=day,
            position=state.position,
            reports=reports,
            by_type=by_type,
            demand=needs.people,
            earlier_pod_demand=self._demand.earlier_totals(state, day),
            closed_bridges=roads.closed_bridges,
            closed_roads=roads.closed_roads,
            bridge_limits=roads.bridge_limits,
            roads=roads_at(now),
            restrictions=roads.restrictions,
            planned_restrictions=self._roads.read(planned, now).restrictions if planned else {},
            roads_at=roads_at,
            road_lapses=tuple(sorted(until for until in lapses if until and until > now)),
            closed_sites=closed,
            forbidden_sites=forbidden,
            unusable_sites=closed | forbidden,
            approved_sites=frozenset(new_overrides.of("approve_site")),
            overrides=overrides,
            pinned_stops=overrides.pinned_stops(self._incident),
            reported_capacity={s.site: s.capacity for s in sites if s.capacity is not None},
            positions={fix.vehicle: fix for fix in events_in(by_type["position"], Position)},
            confirmed_positions=frozenset(v for v, yes in state.is_confirmed.items() if yes),
            jumped_vehicles=state.jumped_vehicles(),
            visits=dict(visits),
            out_vehicles=out,
            casualties=casualties,
            goods=Goods(self._incident, self._calendar, now, counts, dict(visits), state.plan),
            place_anchors=place_anchors,
            site_anchors=site_anchors,
            point_of=partial(point_of, self._incident, reports),
            anchor_of=partial(self._anchor_among, areas),
            anchor_among=self._anchor_among,
            notices=(
                *about_unplaced(self._incident, unplaced),
                *alarm_notices(self._incident, events_in(by_type["alarm"], Alarm)),
                *failed_stop_notices(self._incident, self._calendar, visits, now),
                *self._map_notices,
                *self._about_set_aside(state.set_aside),
                *self._about_roads(roads, needs.unmatched_events),
                *self._about_assumptions(needs.assumed_places),
                *self._about_unplanned(needs.people, head_count(casualties.waiting)),
                *self._about_time(now),
                *overrides.refusals_for_lack_of_planner(self._incident),
            ),
        )

    def _anchor_among(self, areas: tuple[ClosedArea, ...], point: Point) -> Anchor | None:
        return self._joiner.anchors([point], areas)[0]

    def _anchors_of_places_and_sites(
        self, areas: tuple[ClosedArea, ...]
    ) -> list[dict[str, Anchor]]:
        found = []
        for spots in self._incident.places, self._incident.sites:
            anchors = zip(spots, self._joiner.anchors(spots.values(), areas), strict=True)
            found.append({spot: anchor for spot, anchor in anchors if anchor})
        return found

    def _about_the_map(self) -> Iterator[Notice]:
        incident, detour_factor = self._incident, self._incident.settings.roads.detour_factor
        if unread := incident.unread:
            text = "The plan does without these values in the folder, which cannot be read: "
            more = f"; and {len(unread) - 3:,} more" if unread[3:] else ""
            yield Notice(kind="unread_values", text=f"{text}{'; '.join(unread[:3])}{more}.")
        if not incident.roads and not incident.matrix:
            text = f"With no road file, distances are straight lines times {detour_factor}."
            yield Notice(kind="straight_lines", text=text)
        places, sites = self._listed_anchors(())
        stranded = (incident.places.keys() - places.keys()) | (incident.sites.keys() - sites.keys())
        if incident.roads and stranded:
            way = "road" if incident.roads.drawn else "junction"
            km = incident.settings.roads.access_limit(incident.roads.drawn)
            text = f"No {way} lies within {km:g} km of: {listed(stranded)}."
            if len(incident.roads.dividers.kinds) or incident.roads.having("motorway").any():
                text += " A road across water, a railway or a motorway does not count."
            yield Notice(kind="off_the_roads", text=text)

    def _about_set_aside(self, errors: Mapping[str, str]) -> Iterator[Notice]:
        if errors:
            yield Notice(
                kind="unreadable_reports",
                text=f"These reports caused an error, and are not in this plan: {listed(errors)}. "
                "Send each again in another form, with a higher revision. "
                f"The first error was {errors[min(errors)]}.",
                ids=tuple(sorted(errors)),
            )

    def _about_roads(self, roads: RoadState, unmatched_needs: list[str]) -> Iterator[Notice]:
        if unmatched := [*roads.unmatched_events, *unmatched_needs]:
            yield Notice(
                kind="unmatched_reports",
                text="These reports match nothing on the map, or two things equally, and are not "
                f"in this plan: {listed(unmatched)}. Send each again, with an id "
                "from the incident folder and a higher revision.",
                ids=tuple(sorted(unmatched)),
            )
        if off_road := [b for b in roads.closed_bridges if not self._matcher.roads_over[b]]:
            text = (
                f"Distances ignore these closed bridges, which are on no road: {listed(off_road)}."
            )
            yield Notice(kind="bridge_without_road", text=text, ids=tuple(sorted(off_road)))
        if spared := tuple(sorted(roads.spared_bridges)):
            names = in_brief([describe_bridge(self._incident, bridge) for bridge in spared])
            text = (
                f"These bridges stand above a closed area, and are taken to be open: {names}. "
                "Report any that is not."
            )
            yield Notice(kind="bridges_spared", text=text, ids=spared)

    def _about_assumptions(self, places: int) -> Iterator[Notice]:
        if places:
            where = count(places, "place")
            text = f"Demand is taken from the population at {where} with no report."
            yield Notice(kind="assumed_demand", text=text)

    def _about_unplanned(
        self, demand: Mapping[Need, Mapping[str, int]], casualties: int
    ) -> Iterator[Notice]:
        waiting = Counter[str]({need: sum(places.values()) for need, places in demand.items()})
        waiting["evacuation"] += casualties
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
