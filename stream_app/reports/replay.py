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
_FINISHING = {("delivery", "deliver"), ("evacuation", "pickup")}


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
            "done": self._work_done(),
        }
        about = (
            f"A replay of {count(figures['events'], 'event')}, with {figures['rejected']:,} set "
            f"aside, made {count(figures['plans'], 'plan')}. The slider holds {len(scenes):,}."
        )
        summary = [*self.headlines(figures), about]
        return report_page(self._incident, summary, "replay.js", data, scenes)

    def _work_done(self) -> list[tuple[str, str, int, int]]:
        """The people whom crews reached: a job, a zone, a day and their number."""
        incident, calendar = self._incident, Calendar(self._incident.settings)
        visits = [
            (vehicle.job, visit)
            for report in self._reports.values()
            if isinstance(visit := report.event, Visit)
            and (vehicle := incident.vehicles.get(visit.vehicle))
            and (vehicle.job, visit.action) in _FINISHING
        ]
        points = {v.at: point_of(incident, self._reports, v.at) for _, v in visits}
        zones = zones_of(incident, {at: (p.lat, p.lon) for at, p in points.items() if p})
        done = Counter[tuple[str, str, int]]()
        for job, visit in visits:
            done[job, zones.get(visit.at, ""), calendar.day_at(visit.time)] += visit.people
        return [(*key, people) for key, people in done.items()]
