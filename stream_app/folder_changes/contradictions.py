"""The changes to a folder that would lose what the journal holds, or alter its meaning.

Each has a reason and a remedy. Only what has changed is judged, so a report that matched nothing
before is no obstacle now.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from schemas.events import Assessment, Casualty, Demand, SiteReport, Visit
from schemas.incident import Incident
from schemas.outline import Outline, Row
from schemas.plan import Plan, PodSite
from schemas.road_map import Point
from solvers.roads.geometry import km_between
from solvers.roads.matching import Matcher
from stream_app.folder_changes.outline import ROADS
from stream_app.state.calendar import Calendar
from stream_app.state.fold import State
from stream_app.state.overrides import Overrides
from stream_app.state.roads import RoadReader
from stream_app.state.situation_reader import events_in, is_news_to
from stream_app.state.wording import listed

# A smaller move corrects a position. A greater one suggests that the id now names something else.
_MOVED_KM = 1
_SAME_SPOT_KM = 0.05


class Loss(NamedTuple):
    reason: str
    remedy: str


class _Finding(NamedTuple):
    reason: str
    ids: Collection[str]
    remedy: str
    for_an_edit: str = ""
    """The reason and the remedy for an operator who has no file open. `{}` stands for the ids."""


def _km(one: Row, other: Row) -> float:
    if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
        return 0
    return km_between(Point("", one.lat, one.lon), Point("", other.lat, other.lon))


def _not_warned_of(plan: Plan, kind: str, ids: Collection[str]) -> set[str]:
    """Returns the ids that no notice names. Notices from release 0.1.0 name none."""
    return set(ids).difference(*(each.ids or () for each in plan.notices if each.kind == kind))


class Contradictions:
    def __init__(
        self, incident: Incident, old: Outline, new: Outline, state: State, now: datetime
    ) -> None:
        self._incident, self._old, self._new = incident, old, new
        self._plan, self._now = state.plan, now
        self._reports = list(state.standing.values())
        self._overrides = Overrides.among(self._reports)
        self._visits = events_in(self._reports, Visit)
        closed = {e.site for e in events_in(self._reports, SiteReport) if e.status == "closed"}
        self._barred_sites = closed.union(self._overrides.of("forbid_site"))
        routes = state.plan.routes if state.plan else ()
        self._under_way = {route.vehicle for route in routes if route.under_way}

    def unacceptable(self) -> Iterator[str]:
        """Yields changes to the calendar. Nobody can accept these, as commitments count in days."""
        if self._plan is None:
            return
        settings = self._incident.settings
        needed = max([self._plan.day, *(site.opens_day for site in self._open_pods())])
        if self._old.start != self._new.start:
            yield (
                f"start is {self._new.start.isoformat()}, but the plans count their days from "
                f"{self._old.start.isoformat()}. Put that back; or, to begin again, give the "
                "incident a new id."
            )
        elif settings.days < needed:
            yield (
                f"days is {settings.days}, but the plans have reached day {needed}. "
                f"Set it to {needed} or more."
            )
        elif Calendar(settings).day_at(self._plan.as_of) < self._plan.day:
            yield (
                f"In the timezone {settings.timezone}, day {self._plan.day} had not begun at the "
                f"last plan. Put {self._old.settings['timezone']} back, and change it later."
            )

    def losses(self) -> Iterator[Loss]:
        """Yields the changes that an operator may accept, each with what would be lost."""
        for finding in self._findings():
            yield Loss(f"{finding.reason}: {listed(finding.ids)}.", f"{finding.remedy}.")
        if "exercise" in self._old.settings.keys() - self._new.settings.keys() and self._reports:
            yield Loss(
                "exercise is now false, so the exercise's reports would count as real.",
                "To go live, give the incident a new id.",
            )

    def losses_by_edit(self) -> Iterator[str]:
        """Yields the same losses, in words for the sender of a `resource` or `setting` event."""
        for reason, ids, _, for_an_edit in self._findings():
            yield (for_an_edit or f"{reason}: {{}}").format(listed(ids))

    def _findings(self) -> Iterator[_Finding]:
        checks = self._of_planners, self._of_places, self._of_sites, self._of_vehicles
        return (each for check in (*checks, self._of_roads) for each in check() if each.ids)

    def _of_planners(self) -> Iterator[_Finding]:
        for planner in sorted(set(self._old.planners) - set(self._new.planners)):
            if planner == "pods":
                yield _Finding(
                    "[pods] is gone, so these open PODs and their promises would be forgotten",
                    [site.site for site in self._open_pods()],
                    "Put the section back",
                    "these PODs are open, and their promises would be forgotten: {}. "
                    "Forbid them first",
                )
            else:
                yield _Finding(
                    f"[{planner}] is gone, so these vehicles would lose their routes on the road",
                    {vehicle for vehicle in self._under_way if self._job_of(vehicle) == planner},
                    "Put the section back until they have finished",
                    "these vehicles would lose their routes on the road: {}. "
                    "Let them finish, or take them out first",
                )

    def _of_places(self) -> Iterator[_Finding]:
        needs, calls = events_in(self._reports, Demand), events_in(self._reports, Casualty)
        named = {need.place for need in needs if need.place and need.people}
        named |= {call.place for call in calls if call.place and call.serious + call.slight}
        if self._plan and self._plan.pods:
            named |= {promise.place for promise in self._plan.pods.promises if promise.people}
        yield _Finding(
            "places.csv has lost or moved places where people are reported or promised a POD",
            self._lost("places.csv", named, self._incident.places),
            "Put their rows back. To retire a place, first report 0 people there",
            "people are reported or promised a POD at {}, so it cannot be retired or moved far. "
            "Report 0 people there first",
        )

    def _of_sites(self) -> Iterator[_Finding]:
        sites = self._incident.sites
        pods = {site.id for site in sites.values() if site.kind == "pod"}
        yield _Finding(
            "sites.csv has lost or moved PODs that are open, so their promises would be broken",
            self._lost("sites.csv", (site.site for site in self._open_pods()), pods),
            "Put their rows back. To close a POD, send forbid_site; to move it, add a new id too",
            "the POD {} is open, and its promises would be broken. Forbid it first; to move it, "
            "add a new site too",
        )
        old, new = self._rows(self._old, "sites.csv"), self._rows(self._new, "sites.csv")
        arrived = [row for name, row in new.items() if name not in self._barred_sites]
        yield _Finding(
            "sites.csv has another id in the place of sites that are closed or forbidden, so they "
            "would be used again",
            [
                site
                for site in self._lost("sites.csv", self._barred_sites & old.keys(), sites)
                if any(
                    row.role == old[site].role and _km(row, old[site]) < _SAME_SPOT_KM
                    for row in arrived
                )
            ],
            "Put their ids back",
            "{} is closed or forbidden, and would be used again under another id. Keep its id",
        )

    def _of_vehicles(self) -> Iterator[_Finding]:
        vehicles, aboard = self._incident.vehicles, Counter[str]()
        for visit in sorted(self._visits, key=lambda visit: visit.time):
            if visit.action == "pickup":
                aboard[visit.vehicle] += visit.people
                aboard[visit.at] = max(aboard[visit.at] - visit.people, 0)  # From another vehicle.
            elif visit.action == "dropoff":
                aboard[visit.vehicle] = max(aboard[visit.vehicle] - visit.people, 0)
        worked = {visit.vehicle for visit in self._visits}
        # Stock and spending are counted from the visits of the trucks that are listed.
        counted = {name for name in worked if self._job_of(name) in ("shelters", "supply")}
        needed = self._under_way | counted | (worked & (+aboard).keys())
        keep = "Put their rows back, and send take_out_vehicle"
        yield _Finding(
            "vehicles.csv has lost vehicles that are under way, have casualties aboard, or have "
            "moved stock",
            self._lost("vehicles.csv", needed, vehicles),
            keep,
            "{} is under way, has casualties aboard, or has moved stock. Take it out instead",
        )
        yield _Finding(
            "vehicles.csv gives another job to vehicles whose work so far would count for it",
            [
                name
                for name in (self._under_way | worked) & vehicles.keys()
                if self._job_of(name) not in (None, vehicles[name].job)
            ],
            f"{keep}. Give each a new id for its new job",
            "the work of {} so far would count for its new job. Take it out, and add it again "
            "under a new id",
        )

    def _of_roads(self) -> Iterator[_Finding]:
        reports = [
            report
            for report in self._reports
            if isinstance(event := report.event, Assessment)
            and event.status != "open"
            and not (event.until and event.until <= self._now)
        ]
        named = defaultdict[str, set[str]](set)
        for closure in events_in(reports, Assessment):
            if name := getattr(closure, closure.id_field):
                named[closure.id_field].add(name)
        again = "Put the old file back, and withdraw each report or send it again by position"
        yield _Finding(
            "The folder has lost or moved closed or restricted bridges, so they could be used",
            self._lost("bridges.csv", named["bridge"], self._incident.bridges),
            again,
            "the bridge {} is closed or restricted, and could be used again. Report it open first",
        )
        yield _Finding(
            "The new road map may not have the same closed or restricted roads under these ids",
            list(self._lost_roads(named["road"])),
            again,
        )
        if reports and self._plan and self._matching_changed():
            yield from self._of_matches(self._plan, {report.event.id for report in reports})

    def _of_matches(self, plan: Plan, closures: set[str]) -> Iterator[_Finding]:
        """Finds closures that no longer match. The plan's notices show which never matched."""
        matcher = Matcher(self._incident)
        planned = [report for report in self._reports if not is_news_to(plan, report)]
        damage = [report for report in planned if isinstance(report.event, Assessment)]
        roads = RoadReader(self._incident, matcher).read(damage, plan.as_of)
        by_id = {r.event.id for r in damage if r.event.subject[0] in ("bridge", "road")}
        unmatched = [name for name in roads.unmatched_events if name not in by_id]
        yield _Finding(
            "These closures or restrictions no longer match the map, so their roads could be used",
            _not_warned_of(plan, "unmatched_reports", unmatched) & closures,
            "Put the old map and [roads] back, and withdraw each report or send it again by id",
            "these closures would no longer match the map, so their roads could be used: {}. "
            "Send each again by id first",
        )
        off_road = [bridge for bridge in roads.closed_bridges if not matcher.roads_over[bridge]]
        yield _Finding(
            "These closed bridges are no longer on any road, so they would close nothing",
            _not_warned_of(plan, "bridge_without_road", off_road),
            "Name each one's road in bridges.csv",
            "the closed bridge {} would be on no road, so it would close nothing. Name its road",
        )

    def _open_pods(self) -> list[PodSite]:
        """Returns the committed PODs, including those that have committed since the last plan."""
        approved = Overrides.among(r for r in self._reports if is_news_to(self._plan, r))
        return [
            site
            for site in (self._plan.pods.sites if self._plan and self._plan.pods else ())
            if site.site not in self._barred_sites
            if not site.commits_at
            or site.commits_at <= self._now
            or site.site in approved.of("approve_site")
        ]

    @staticmethod
    def _rows(outline: Outline, table: str) -> dict[str, Row]:
        return outline.tables[table].rows or {}

    def _job_of(self, vehicle: str) -> str | None:
        row = self._rows(self._old, "vehicles.csv").get(vehicle)
        return row.role if row else None

    def _changed(self, table: str) -> bool:
        return not self._new.tables[table].is_same_as(self._old.tables[table])

    def _lost(self, table: str, in_use: Iterable[str], known: Collection[str]) -> set[str]:
        """Returns the ids in use that the table had, and that are now missing or have moved."""
        old, new = self._old.tables[table].rows, self._rows(self._new, table)
        if old is None:
            return {name for name in in_use if name not in known and self._changed(table)}
        return {
            name
            for name in old.keys() & in_use
            if name not in known or (name in new and _km(old[name], new[name]) > _MOVED_KM)
        }

    def _lost_roads(self, in_use: set[str]) -> Iterator[str]:
        """Yields lost road ids. Each names a line, or a piece that a new junction can renumber."""
        if not self._changed(ROADS):
            return
        roads, old = self._incident.roads, self._old.tables[ROADS].rows
        new, lines = self._rows(self._new, ROADS), defaultdict[str, list[Row]](list)
        for name, row in (old or {}).items():
            lines[name.rpartition("-")[0]].append(row)
        for name in in_use:
            pieces = list(dict.fromkeys(roads.ids[road] for road in roads.named.get(name, ())))
            if old is None or not new:  # Too large to compare, so only a line's id is trusted.
                is_lost = pieces in ([], [name])
            elif name in old:
                is_lost = name not in new or _km(old[name], new[name]) > _SAME_SPOT_KM
            else:
                gaps = (_km(row, new[piece]) for row in lines[name] for piece in pieces)
                is_lost = bool(lines[name]) and all(gap > _MOVED_KM for gap in gaps)
            if is_lost:
                yield name

    def _matching_changed(self) -> bool:
        old, new = self._old.settings.items(), self._new.settings.items()
        settings = any(name in ("roads.match_km", "roads.access_km") for name, _ in old ^ new)
        return settings or self._changed(ROADS) or self._changed("bridges.csv")
