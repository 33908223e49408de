"""When proposals become commitments, and how both are written into a plan."""

from collections import Counter
from datetime import datetime, timedelta

from schemas.incident import Incident
from schemas.plan import Assignment, Plan, PodPlan, PodSite, Promise, Unserved
from stream_app.engine.calendar import Calendar
from stream_app.engine.planner import Part
from stream_app.engine.planners.pods.messages import Commitments, PodAnswer
from stream_app.engine.planners.pods.terms import Terms
from stream_app.engine.situation import Situation


class Book:
    """Commitments follow from the last plan and the clock, so a crash cannot lose one."""

    def __init__(self, incident: Incident) -> None:
        self._terms = Terms(incident)
        self._settings = self._terms.settings
        self._calendar = Calendar(incident.settings)

    def opens_at(self, day: int) -> datetime:
        return self._calendar.when_clock_reads(self._settings.opens, day)

    def commitments(self, situation: Situation, plan: Plan | None) -> Commitments:
        if plan is None or plan.pods is None:
            return Commitments()
        pods, approved = plan.pods, situation.approved_sites

        def due(row: PodSite | Assignment) -> bool:
            return row.commits_at is None or row.commits_at <= situation.now or row.site in approved

        # Until the PODs open, yesterday's promise stands whatever the early reports say.
        opened = situation.now >= self.opens_at(plan.day)
        served = {row.place: row.people for row in pods.assignments}
        promises = {}
        for promise in pods.promises:
            number = promise.people
            if opened or promise.site in approved:
                number = min(number, served.get(promise.place, 0))
            promises[promise.place] = promise.site, number
        for row in pods.assignments:
            if row.commits_at is not None and due(row):
                promises[row.place] = row.site, row.people
        sites = (*pods.sites, *pods.suspended)
        return Commitments({site.site: site.opens_day for site in sites if due(site)}, promises)

    def write(self, answer: PodAnswer, situation: Situation, plan: Plan | None) -> Part:
        firm = self.commitments(situation, plan)
        old = plan.pods if plan and plan.pods else PodPlan()
        sites = self._sites(answer, situation, firm, old)
        same_day = old if plan and plan.day == situation.day else PodPlan()
        assignments, promises = self._assignments(answer, situation, firm, same_day)
        demand = situation.demand["pod"]
        served = {row.place: row.people for row in assignments}
        unserved = [
            Unserved(
                place=place,
                need="pod",
                people=demand[place] - served.get(place, 0),
                reason=shortfall.reason,
                detail=shortfall.detail,
            )
            for place, shortfall in answer.shortfalls.items()
        ]
        pods = PodPlan(
            sites=tuple(site for site in sites if site.site in answer.opens_day),
            assignments=tuple(assignments),
            promises=tuple(promises),
            suspended=tuple(site for site in sites if site.site not in answer.opens_day),
            demand=sum(demand.values()),
            served=sum(served.values()),
            budget=self._settings.budget,
            committed_cost=round(sum(s.cost for s in sites if s.state == "open"), 6),
            proposed_cost=round(sum(s.cost for s in sites if s.state == "proposed"), 6),
        )
        return Part(
            {"pods": pods}, tuple(sorted(unserved, key=lambda row: (-row.people, row.place)))
        )

    def _commit_time(self, day: int, now: datetime) -> datetime:
        opens, wait = self.opens_at(day), timedelta(minutes=self._settings.commit_minutes)
        return opens if now < opens else self._calendar.local(now + wait)

    def _sites(
        self, answer: PodAnswer, situation: Situation, firm: Commitments, old: PodPlan
    ) -> list[PodSite]:
        standing = {(site.site, site.opens_day): site.commits_at for site in old.sites}
        load = Counter[str]()
        for service in answer.service.values():
            load[service.site] += service.people
        sites = []
        for site, day in (firm.opens_day | answer.opens_day).items():
            commits_at = standing.get((site, day)) or self._commit_time(day, situation.now)
            committed = site in firm.opens_day
            sites.append(
                PodSite(
                    site=site,
                    opens_day=day,
                    state="open" if committed else "proposed",
                    commits_at=None if committed else commits_at,
                    cost=self._terms.cost(day),
                    capacity=self._terms.capacity(site, situation.reported_capacity),
                    people=load[site],
                )
            )
        return sorted(sites, key=lambda site: (site.opens_day, site.site))

    def _assignments(
        self, answer: PodAnswer, situation: Situation, firm: Commitments, old: PodPlan
    ) -> tuple[list[Assignment], list[Promise]]:
        kept = {
            place: (site, number)
            for place, (site, number) in sorted(firm.promises.items())
            if answer.site_of.get(place) == site
        }
        # A change in numbers alone does not restart the wait, or frequent reports would put it off.
        standing = {
            (row.place, row.site): row.commits_at
            for row in old.assignments
            if row.commits_at
            and row.commits_at > situation.now
            and row.site not in situation.approved_sites
        }
        fresh = self._commit_time(situation.day, situation.now)
        assignments = []
        for place, (site, number, km) in sorted(answer.service.items()):
            promised = place in kept and number <= kept[place][1]
            commits_at = None if promised else standing.get((place, site), fresh)
            assignments.append(
                Assignment(place=place, site=site, people=number, km=km, commits_at=commits_at)
            )
        if situation.now >= self.opens_at(situation.day):
            served = {row.place: row.people for row in assignments}
            kept = {place: (s, min(n, served.get(place, 0))) for place, (s, n) in kept.items()}
        return assignments, [Promise(place=p, site=s, people=n) for p, (s, n) in kept.items()]
