"""Writes an answer into the plan's POD section, with the time at which each proposal commits."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from schemas.plan import Assignment, Notice, Plan, PodPlan, PodSite, Promise, Unserved
from stream_app.planners.interface import Part
from stream_app.planners.pods.catalog import SiteCatalog
from stream_app.planners.pods.changes import changes as changes
from stream_app.planners.pods.commitments import pods_in_force, read_commitments, refused_approvals
from stream_app.planners.pods.inputs import PodAnswer
from stream_app.state.situation import Situation

_COST_TOLERANCE = 1e-5


def answer_from_plan(plan: Plan) -> PodAnswer | None:
    if plan.pods is None:
        return None
    sites_of: dict[str, list[str]] = {}
    for row in plan.pods.assignments:
        sites_of.setdefault(row.place, []).append(row.site)
    return PodAnswer({site.site: site.opens_day for site in plan.pods.sites}, sites_of)


def section_from_answer(
    catalog: SiteCatalog, answer: PodAnswer, situation: Situation, plan: Plan | None
) -> Part:
    rows = _Rows(catalog, answer, situation, plan)
    sites = sorted(rows.sites(), key=lambda site: (site.opens_day, site.site))
    suspended, (assignments, promises) = rows.suspended(), rows.assignments_and_promises()
    demand, served = situation.demand["pod"], Counter[str]()
    for row in assignments:
        served[row.place] += row.people
    today = [site for site in sites if site.opens_day <= situation.day]
    pods = PodPlan(
        sites=tuple(sites),
        assignments=tuple(assignments),
        promises=tuple(promises),
        suspended=tuple(suspended),
        demand=sum(demand.values()),
        served=served.total(),
        budget=catalog.settings.spending_limit,
        committed_cost=round(sum(s.cost for s in sites + suspended if s.state == "open"), 6),
        proposed_cost=round(sum(s.cost for s in sites if s.state == "proposed"), 6),
        day_staff=sum(site.day_staff for site in today),
        night_staff=sum(site.night_staff for site in today),
        homebound=sum(place.homebound or 0 for place in catalog.incident.places.values()),
        trips=answer.trips,
    )
    unserved = [
        Unserved(place=place, need="pod", people=demand[place] - served[place], **why._asdict())
        for place, why in answer.shortfalls.items()
    ]
    unserved.sort(key=lambda row: (-row.people, row.place))
    notices = (*answer.notices, *refused_approvals(catalog.incident, situation, plan))
    if pods.budget is not None and pods.committed_cost > pods.budget + _COST_TOLERANCE:
        text = f"The open PODs cost {pods.committed_cost:,.10g}, which is over the budget."
        notices += (Notice(kind="over_budget", text=text),)
    return Part({"pods": pods}, tuple(unserved), notices)


class _Rows:
    """The rows of one section. A proposal that is repeated keeps the time at which it commits."""

    def __init__(
        self, catalog: SiteCatalog, answer: PodAnswer, situation: Situation, plan: Plan | None
    ) -> None:
        self._catalog, self._answer, self._situation = catalog, answer, situation
        self._committed = read_commitments(catalog, situation, plan)
        self._old = pods_in_force(situation, plan)
        self._is_same_day = plan is not None and plan.day == situation.day

    def sites(self) -> Iterator[PodSite]:
        committed, old = self._committed, self._old
        commit_times = {(site.site, site.opens_day): site.commits_at for site in old.sites}
        would_commit = {site.site: site.approved_until or site.commits_at for site in old.sites}
        load = Counter[str]()
        for (_, site), service in self._answer.service.items():
            load[site] += service.people
        for site, day in (committed.opens_day | self._answer.opens_day).items():
            commits_at = until = None
            if site not in committed.opens_day:
                commits_at = commit_times.get((site, day)) or self._new_commit_time(day)
            elif (unapproved := would_commit.get(site)) and self._situation.now < unapproved:
                # A site that an override has brought forward has no proposal to go back to.
                until = unapproved if day == committed.opens_day[site] else None
            cost = self._catalog.cost(site, day, committed.ended_runs)
            yield self._site(site, day, cost, commits_at, people=load[site], approved_until=until)

    def suspended(self) -> list[PodSite]:
        runs = self._committed.ended_runs
        return [
            self._site(run.site, run.opens_day, cost, None, people=0, last_day=run.last_day)
            for run, cost in zip(runs, self._catalog.run_costs(runs), strict=True)
        ]

    def assignments_and_promises(self) -> tuple[list[Assignment], list[Promise]]:
        answer, situation, promised = self._answer, self._situation, self._committed.promises
        kept = {pair: promised[pair] for pair in sorted(promised.keys() - answer.released)}
        # A change in numbers alone does not restart the wait, or frequent reports would put it off.
        commit_times = {
            (row.place, row.site): row.commits_at
            for row in (self._old.assignments if self._is_same_day else ())
            if row.commits_at
            and row.commits_at > situation.now
            and row.site not in situation.approved_sites
        }
        new_commit_time = self._new_commit_time(situation.day)
        assignments = [
            Assignment(
                place=place,
                site=site,
                pinned=place in answer.pinned or None,
                commits_at=None
                if service.people <= kept.get((place, site), 0)
                else commit_times.get((place, site), new_commit_time),
                **service._asdict(),
            )
            for (place, site), service in sorted(answer.service.items())
        ]
        if situation.now >= self._catalog.opens_at(situation.day):
            served = {pair: service.people for pair, service in answer.service.items()}
            kept = {pair: min(number, served.get(pair, 0)) for pair, number in kept.items()}
        return assignments, [Promise(place=p, site=s, people=n) for (p, s), n in kept.items()]

    def _new_commit_time(self, day: int) -> datetime:
        """When the PODs open on that day; or, if they have, `commit_minutes` from now."""
        catalog, now = self._catalog, self._situation.now
        opens, wait = catalog.opens_at(day), timedelta(minutes=catalog.settings.commit_minutes)
        return opens if now < opens else catalog.calendar.local(now + wait)

    def _site(
        self, site: str, opens_day: int, cost: float, commits_at: datetime | None, **more: Any
    ) -> PodSite:
        capacity = self._catalog.capacity(site, self._situation.reported_capacity)
        pod_type, day_staff, night_staff = self._catalog.staffing(site, capacity)
        return PodSite(
            site=site,
            opens_day=opens_day,
            state="proposed" if commits_at else "open",
            commits_at=commits_at,
            cost=cost,
            capacity=capacity,
            pod_type=pod_type,
            day_staff=day_staff,
            night_staff=night_staff,
            **more,
        )
