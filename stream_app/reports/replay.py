"""A replay's report: its plans on the map, and its results by day, by zone and by policy."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from schemas.events import Subject, Visit
from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.plan_data import PlanData, plan_data_of, summary_of, zones_of
from stream_app.intake.causes import Cause
from stream_app.planners.sections import sections_of
from stream_app.reports.bundle import report_page
from stream_app.reports.summary import counts_for_its_day, headline
from stream_app.state.calendar import Calendar
from stream_app.state.fold import Report
from stream_app.state.requests import point_of
from stream_app.state.wording import count

_MOST_PLANS = 120
_MOST_CAUSES = 10


class ReplayReport:
    """Keeps each day's last plan, and an even sample of the others, however long the log."""

    def __init__(self, incident: Incident, reports: Mapping[Subject, Report]) -> None:
        """`reports` is the replay's own table of reports, which changes as the replay runs."""
        self._incident, self._reports = incident, reports
        self._summaries: list[dict[str, Any]] = []
        self._sample: list[PlanData] = []
        self._every = 1
        self._last_of_day: dict[int, PlanData] = {}

    def add(self, plan: Plan) -> None:
        summary = summary_of(plan)
        self._summaries.append({name: summary[name] for name in ("version", "as_of", "needs")})
        plan_data = plan_data_of(self._incident, plan, self._reports)
        if counts_for_its_day(plan):
            self._last_of_day[plan.day] = plan_data
        if (plan.version - 1) % self._every == 0:
            self._sample.append(plan_data)
        if len(self._sample) > _MOST_PLANS:
            self._sample, self._every = self._sample[::2], 2 * self._every

    def headlines(self, figures: dict[str, Any]) -> list[str]:
        """Returns one line for each planner, with its result at the end of the replay."""
        last = self._last_of_day[max(self._last_of_day)].plan
        return [  # The line for PODs covers all the days together.
            headline(figures) if name == "pods" else display.headline_of(section, last)
            for name, display, section in sections_of(last)
        ]

    def page(
        self,
        figures: dict[str, Any],
        policies: Mapping[str, dict[str, Any]],
        causes: Sequence[Cause] = (),
    ) -> str:
        """Returns the HTML. `policies` has the other policies' figures for the same log."""
        by_version = {s.plan.version: s for s in (*self._sample, *self._last_of_day.values())}
        plans_data = [by_version[version] for version in sorted(by_version)]
        data = {
            "summaries": self._summaries,
            "versions": sorted(by_version),
            "last_of_day": {day: s.plan.version for day, s in self._last_of_day.items()},
            "policy": figures["policy"],
            "policies": {figures["policy"]: figures, **policies},
            "visits": self._visit_totals(),
        }
        about = (
            f"A replay of {count(figures['events'], 'event')}, with {figures['rejected']:,} set "
            f"aside, made {count(figures['plans'], 'plan')}. The slider holds {len(plans_data):,}."
        )
        set_aside = [f"Set aside: {cause}." for cause in causes[:_MOST_CAUSES]]
        summary = [*self.headlines(figures), *set_aside, about]
        return report_page(self._incident, summary, "replay.js", data, plans_data)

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
