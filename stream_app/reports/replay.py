"""A replay's report: its plans on the map, and its results by day, by zone and by policy."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from schemas.events import Subject, Visit
from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.scene import Scene, brief_of, scene_of, zones_of
from stream_app.reports.bundle import report_page
from stream_app.reports.summary import headline
from stream_app.state.calendar import Calendar
from stream_app.state.fold import Report
from stream_app.state.requests import point_of
from stream_app.state.wording import count

_MOST_SCENES = 120


class ReplayReport:
    """Keeps each day's last plan, and an even sample of the others, however long the log."""

    def __init__(self, incident: Incident, reports: Mapping[Subject, Report]) -> None:
        """`reports` is the replay's own table, which changes as it goes."""
        self._incident, self._reports = incident, reports
        self._briefs: list[dict[str, Any]] = []
        self._sample: list[Scene] = []
        self._every = 1
        self._last_of_day: dict[int, Scene] = {}

    def add(self, plan: Plan) -> None:
        brief = brief_of(plan)
        self._briefs.append({name: brief[name] for name in ("version", "as_of", "needs")})
        self._last_of_day[plan.day] = scene = scene_of(self._incident, plan, self._reports)
        if (plan.version - 1) % self._every == 0:
            self._sample.append(scene)
        if len(self._sample) > _MOST_SCENES:
            self._sample, self._every = self._sample[::2], 2 * self._every

    def headlines(self, figures: dict[str, Any]) -> list[str]:
        """What each planner had come to by the end."""
        last = self._last_of_day[max(self._last_of_day)].plan
        fleets = [section.headline() for section in last.fleet_sections.values()]
        return [headline(figures), *fleets] if last.pods else fleets

    def page(self, figures: dict[str, Any], policies: Mapping[str, dict[str, Any]]) -> str:
        """`policies` has the figures of the other policies, on the same log."""
        by_version = {s.plan.version: s for s in (*self._sample, *self._last_of_day.values())}
        scenes = [by_version[version] for version in sorted(by_version)]
        data = {
            "summaries": self._briefs,
            "versions": sorted(by_version),
            "last_of_day": {day: s.plan.version for day, s in self._last_of_day.items()},
            "policy": figures["policy"],
            "policies": {figures["policy"]: figures, **policies},
            "visits": self._visit_totals(),
        }
        about = (
            f"A replay of {count(figures['events'], 'event')}, with {figures['rejected']:,} set "
            f"aside, made {count(figures['plans'], 'plan')}. The slider holds {len(scenes):,}."
        )
        summary = [*self.headlines(figures), about]
        return report_page(self._incident, summary, "replay.js", data, scenes)

    def _visit_totals(self) -> list[dict[str, Any]]:
        """The people in crews' reported visits, by job, action, zone and day."""
        incident, calendar = self._incident, Calendar(self._incident.settings)
        events = (report.event for report in self._reports.values())
        visits = [e for e in events if isinstance(e, Visit) and e.vehicle in incident.vehicles]
        points = {visit.at: point_of(incident, self._reports, visit.at) for visit in visits}
        zones = zones_of(incident, {at: (p.lat, p.lon) for at, p in points.items() if p})
        totals = Counter[tuple[str, str, str, int]]()
        for visit in visits:
            job, day = incident.vehicles[visit.vehicle].job, calendar.day_at(visit.time)
            totals[job, visit.action, zones.get(visit.at, ""), day] += visit.people
        return [
            {"job": job, "action": action, "zone": zone, "day": day, "people": people}
            for (job, action, zone, day), people in totals.items()
        ]
