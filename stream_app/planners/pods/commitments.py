"""When proposals become commitments, and how both are written into a plan."""

from collections import Counter
from datetime import datetime, timedelta

from schemas.incident import Incident
from schemas.plan import Assignment, Notice, Plan, PodPlan, PodSite, Promise, Unserved
from stream_app.planners.interface import Part
from stream_app.planners.pods.approvals import refused_approvals, standing_pods
from stream_app.planners.pods.inputs import Commitments, PodAnswer, Stint
from stream_app.planners.pods.terms import Terms
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation


class Book:
    """Commitments follow from the last plan and the clock, so a crash cannot lose one."""

    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._terms = Terms(incident)
        self._settings = self._terms.settings
        self._calendar = Calendar(incident.settings)
        self._homebound = sum(place.homebound or 0 for place in incident.places.values())

    def opens_at(self, day: int) -> datetime:
        return self._calendar.when_clock_reads(self._settings.opens, day)

    def commitments(self, situation: Situation, plan: Plan | None) -> Commitments:
        if plan is None or plan.pods is None:
            return Commitments()
        pods, approved = standing_pods(situation, plan), situation.approved_sites

        def due(row: PodSite | Assignment) -> bool:
            return row.commits_at is None or row.commits_at <= situation.now or row.site in approved

        # Until the PODs open, yesterday's promise stands whatever the early reports say.
        opened = situation.now >= self.opens_at(plan.day)
        served = {(row.place, row.site): row.people for row in pods.assignments}
        promises = {}
        for promise in pods.promises:
            pair, renewed = (promise.place, promise.site), opened or promise.site in approved
            promises[pair] = min(promise.people, served.get(pair, 0)) if renewed else promise.people
        for row in pods.assignments:
            if row.commits_at is not None and due(row):
                promises[row.place, row.site] = row.people

        barred, opens_day = situation.closed_sites | situation.forbidden_sites, {}
        stints = {Stint(site.opens_day, site.last_day or 0, site.site) for site in pods.suspended}
        for site in filter(due, pods.sites):
            if site.site in self._terms.sites and site.site not in barred:
                opens_day[site.site] = site.opens_day
            else:
                stints.add(Stint(site.opens_day, max(situation.day, site.opens_day - 1), site.site))
        return Commitments(opens_day, tuple(sorted(stints)), promises)

    def write(self, answer: PodAnswer, situation: Situation, plan: Plan | None) -> Part:
        firm = self.commitments(situation, plan)
        old = standing_pods(situation, plan)
        sites = self._sites(answer, situation, firm, old)
        suspended = [
            self._site(stint.site, situation, stint.opens_day, cost, last_day=stint.last_day)
            for stint, cost in zip(firm.stints, self._terms.stint_costs(firm.stints), strict=True)
        ]
        same_day = old if plan and plan.day == situation.day else PodPlan()
        assignments, promises = self._assignments(answer, situation, firm, same_day)
        demand, served = situation.demand["pod"], Counter[str]()
        for row in assignments:
            served[row.place] += row.people
        unserved = [
            Unserved(
                place=place,
                need="pod",
                people=demand[place] - served[place],
                reason=why,
                detail=text,
            )
            for place, (why, text) in answer.shortfalls.items()
        ]
        today = [site for site in sites if site.opens_day <= situation.day]
        pods = PodPlan(
            sites=tuple(sites),
            assignments=tuple(assignments),
            promises=tuple(promises),
            suspended=tuple(suspended),
            demand=sum(demand.values()),
            served=served.total(),
            budget=self._settings.spending_limit,
            committed_cost=round(sum(s.cost for s in sites + suspended if s.state == "open"), 6),
            proposed_cost=round(sum(s.cost for s in sites if s.state == "proposed"), 6),
            day_staff=sum(site.day_staff for site in today),
            night_staff=sum(site.night_staff for site in today),
            homebound=self._homebound,
            trips=answer.trips,
        )
        unserved.sort(key=lambda row: (-row.people, row.place))
        notices = (*answer.notices, *refused_approvals(self._incident, situation, plan))
        if pods.budget is not None and pods.committed_cost > pods.budget + 1e-5:
            text = f"The open PODs cost {pods.committed_cost:,.10g}, which is over the budget."
            notices += (Notice(kind="over_budget", text=text),)
        return Part({"pods": pods}, tuple(unserved), notices)

    def _commit_time(self, day: int, now: datetime) -> datetime:
        opens, wait = self.opens_at(day), timedelta(minutes=self._settings.commit_minutes)
        return opens if now < opens else self._calendar.local(now + wait)

    def _site(
        self,
        site: str,
        situation: Situation,
        opens_day: int,
        cost: float,
        commits_at: datetime | None = None,
        people: int = 0,
        last_day: int | None = None,
        approved_until: datetime | None = None,
    ) -> PodSite:
        capacity = self._terms.capacity(site, situation.reported_capacity)
        pod_type, day_staff, night_staff = self._terms.staffing(site, capacity)
        return PodSite(
            site=site,
            opens_day=opens_day,
            state="proposed" if commits_at else "open",
            commits_at=commits_at,
            approved_until=approved_until,
            last_day=last_day,
            cost=cost,
            capacity=capacity,
            pod_type=pod_type,
            day_staff=day_staff,
            night_staff=night_staff,
            people=people,
        )

    def _sites(
        self, answer: PodAnswer, situation: Situation, firm: Commitments, old: PodPlan
    ) -> list[PodSite]:
        standing = {(site.site, site.opens_day): site.commits_at for site in old.sites}
        would_commit = {site.site: site.approved_until or site.commits_at for site in old.sites}
        load, sites = Counter[str](), []
        for (_, site), service in answer.service.items():
            load[site] += service.people
        for site, day in (firm.opens_day | answer.opens_day).items():
            commits_at = until = None
            if site not in firm.opens_day:
                commits_at = standing.get((site, day)) or self._commit_time(day, situation.now)
            elif (natural := would_commit.get(site)) and situation.now < natural:
                # A site that an order has brought forward has no proposal to go back to.
                until = natural if day == firm.opens_day[site] else None
            cost = self._terms.cost(site, day, firm.stints)
            sites.append(
                self._site(site, situation, day, cost, commits_at, load[site], approved_until=until)
            )
        return sorted(sites, key=lambda site: (site.opens_day, site.site))

    def _assignments(
        self, answer: PodAnswer, situation: Situation, firm: Commitments, old: PodPlan
    ) -> tuple[list[Assignment], list[Promise]]:
        kept = {
            (place, site): number
            for (place, site), number in sorted(firm.promises.items())
            if (place, site) not in answer.released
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
        assignments = [
            Assignment(
                place=pair[0],
                site=pair[1],
                pinned=pair[0] in answer.pinned or None,
                commits_at=None
                if service.people <= kept.get(pair, 0)
                else standing.get(pair, fresh),
                **service._asdict(),
            )
            for pair, service in sorted(answer.service.items())
        ]
        if situation.now >= self.opens_at(situation.day):
            served = {pair: service.people for pair, service in answer.service.items()}
            kept = {pair: min(number, served.get(pair, 0)) for pair, number in kept.items()}
        return assignments, [Promise(place=p, site=s, people=n) for (p, s), n in kept.items()]
