"""Writes an answer into the plan's POD section, and says in plain sentences what has changed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from schemas.incident import Incident
from schemas.plan import Assignment, Change, Notice, Plan, PodPlan, PodSite, Promise, Unserved
from stream_app.planners.interface import Part
from stream_app.planners.pods.commitments import (
    pods_in_force,
    read_commitments,
    refused_approvals,
    renewed_promises,
)
from stream_app.planners.pods.inputs import PodAnswer, earlier_days
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup
from stream_app.planners.published import pods_in, unserved_in
from stream_app.state.names import cost_unit
from stream_app.state.situation import Situation
from stream_app.state.wording import count, label, people

_COST_TOLERANCE = 1e-5
_OUT_OF_REACH = ("cut_off", "too_far", "override")
_SEARCH_RUNNING = Notice(
    kind="search_running",
    text="These PODs are a quick first choice. A longer search is still running, and may change "
    "the proposals.",
)


def answer_from_plan(plan: Plan) -> PodAnswer | None:
    if plan.pods is None:
        return None
    sites_of: dict[str, list[str]] = {}
    for row in plan.pods.assignments:
        sites_of.setdefault(row.place, []).append(row.site)
    return PodAnswer(
        {site.site: site.opens_day for site in plan.pods.sites},
        sites_of,
        fairness_cost=plan.pods.fairness_cost,
        is_quick=any(notice.kind == _SEARCH_RUNNING.kind for notice in plan.notices),
    )


def section_from_answer(
    setup: PodSetup, answer: PodAnswer, situation: Situation, plan: Plan | None
) -> Part:
    rows = _Rows(setup, answer, situation, plan)
    sites = sorted(rows.sites(), key=lambda site: (site.opens_day, site.site))
    suspended, (assignments, promises) = rows.suspended(), rows.assignments_and_promises()
    demand, served = situation.demand["pod"], Counter[str]()
    for row in assignments:
        served[row.place] += row.people
    today = [site for site in sites if site.opens_day <= situation.day]
    shares = (
        served[place] / demand[place]
        for place, why in answer.shortfalls.items()
        if why.reason not in _OUT_OF_REACH
    )
    held, is_fair = answer.held_back, setup.settings.fairness > 0
    pods = PodPlan(
        sites=tuple(sites),
        assignments=tuple(assignments),
        promises=tuple(promises),
        suspended=tuple(suspended),
        demand=sum(demand.values()),
        served=served.total(),
        budget=setup.settings.spending_limit,
        committed_cost=round(sum(s.cost for s in sites + suspended if s.state == "open"), 6),
        proposed_cost=round(sum(s.cost for s in sites if s.state == "proposed"), 6),
        day_staff=sum(site.day_staff for site in today),
        night_staff=sum(site.night_staff for site in today),
        homebound=sum(place.homebound or 0 for place in setup.incident.places.values()),
        trips=answer.trip_figures,
        held_back=held.money if held else None,
        held_back_serves=held.people if held else None,
        worst_share=round(min(shares, default=1), 3),
        fairness_cost=answer.fairness_cost if is_fair else None,
        earlier_days=earlier_days(situation.day, plan) if is_fair else None,
    )
    unserved = [
        Unserved(place=place, need="pod", people=demand[place] - served[place], **why._asdict())
        for place, why in answer.shortfalls.items()
    ]
    unserved.sort(key=lambda row: (-row.people, row.place))
    notices = (*answer.notices, *refused_approvals(setup.incident, situation, plan))
    notices += (
        *_money_notices(pods, cost_unit(setup.incident, "pods")),
        *([_SEARCH_RUNNING] if answer.is_quick else ()),
    )
    return Part({"pods": pods}, tuple(unserved), notices)


def _money_notices(pods: PodPlan, unit: str) -> Iterator[Notice]:
    if pods.budget is not None and pods.committed_cost > pods.budget + _COST_TOLERANCE:
        text = f"The open PODs cost {pods.committed_cost:,.10g} {unit}, which is over the budget."
        yield Notice(kind="over_budget", text=text)
    if pods.held_back_serves:
        now, spent = (n / pods.demand for n in (pods.served, pods.served + pods.held_back_serves))
        yield Notice(
            kind="budget_held_back",
            text=f"{pods.held_back:,.10g} {unit} of the budget is held back for later days, "
            f"when it is expected to serve more. Spent today, it would serve about "
            f"{count(pods.held_back_serves, 'more person', 'more people')}: {spent:.0%} of the "
            f"demand, not {now:.0%}. To spend it, raise min_share.",
        )


class _Rows:
    """The rows of one section. A proposal that is repeated keeps the time at which it commits."""

    def __init__(
        self, setup: PodSetup, answer: PodAnswer, situation: Situation, plan: Plan | None
    ) -> None:
        self._setup, self._answer, self._situation = setup, answer, situation
        self._committed = read_commitments(setup, situation, plan)
        self._old = pods_in_force(situation, plan)
        self._is_same_day = plan is not None and plan.day == situation.day

    def sites(self) -> Iterator[PodSite]:
        committed, old = self._committed, self._old
        commit_times = {(site.site, site.opens_day): site.commits_at for site in old.sites}
        would_commit = {site.site: site.approved_until or site.commits_at for site in old.sites}
        load = Counter[str]()
        for (_, site), trip in self._answer.trips.items():
            load[site] += trip.people
        for site, day in (committed.opens_day | self._answer.opens_day).items():
            commits_at = until = None
            if site not in committed.opens_day:
                commits_at = commit_times.get((site, day)) or self._new_commit_time(day)
            elif (unapproved := would_commit.get(site)) and self._situation.now < unapproved:
                # A site that an override has brought forward has no proposal to go back to.
                until = unapproved if day == committed.opens_day[site] else None
            cost = self._setup.cost(site, day, committed.ended_runs)
            yield self._site(site, day, cost, commits_at, people=load[site], approved_until=until)

    def suspended(self) -> list[PodSite]:
        runs = self._committed.ended_runs
        return [
            self._site(run.site, run.opens_day, cost, None, last_day=run.last_day)
            for run, cost in zip(runs, self._setup.run_costs(runs), strict=True)
        ]

    def assignments_and_promises(self) -> tuple[list[Assignment], list[Promise]]:
        answer, situation, promised = self._answer, self._situation, self._committed.promises
        kept = {pair: promised[pair] for pair in sorted(promised.keys() - answer.released)}
        approved = situation.approved_sites
        # A change in numbers alone does not restart the wait, or frequent reports would put it off.
        commit_times = {
            (row.place, row.site): row.commits_at
            for row in (self._old.assignments if self._is_same_day else ())
            if row.commits_at and row.commits_at > situation.now and row.site not in approved
        }
        new_commit_time = self._new_commit_time(situation.day)
        assignments = []
        for (place, site), trip in sorted(answer.trips.items()):
            is_promised = trip.people <= kept.get((place, site), 0)
            commits_at = None if is_promised else commit_times.get((place, site), new_commit_time)
            more = {"pinned": place in answer.pinned or None, **trip._asdict()}
            assignments.append(Assignment(place=place, site=site, commits_at=commits_at, **more))
        served = {pair: trip.people for pair, trip in answer.trips.items()}
        if situation.now >= self._setup.opens_at(situation.day):
            kept = renewed_promises(kept, served, kept)
        left = [pair for pair, number in kept.items() if number > served.get(pair, 0)]
        promises = [Promise(place=p, site=s, people=n) for (p, s), n in kept.items()]
        return _after_moves(assignments, left), promises

    def _new_commit_time(self, day: int) -> datetime:
        """Returns when the PODs open on that day or, if that is past, `commit_minutes` from now."""
        setup, now = self._setup, self._situation.now
        opens, wait = setup.opens_at(day), timedelta(minutes=setup.settings.commit_minutes)
        return opens if now < opens else setup.calendar.local(now + wait)

    def _site(
        self, site: str, opens_day: int, cost: float, commits_at: datetime | None, **more: Any
    ) -> PodSite:
        capacity = self._setup.capacity(site, self._situation.reported_capacity)
        pod_type, day_staff, night_staff = self._setup.staffing(site, capacity)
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


def _after_moves(assignments: list[Assignment], left: list[PlaceAndSite]) -> list[Assignment]:
    """Room that promised people have `left` is promised to no others until their move commits."""
    movers, sites = {place for place, _ in left}, {site for _, site in left}
    times = [row.commits_at for row in assignments if row.place in movers and row.commits_at]
    return [
        row.model_copy(update={"commits_at": max(times)})
        if times and row.site in sites and row.commits_at and row.commits_at < max(times)
        else row
        for row in assignments
    ]


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = pods_in(before), pods_in(after)
    yield from _site_changes(incident, old, new)
    yield from _promise_changes(incident, old, new, after)
    yield from _assignment_changes(incident, old, new)
    yield from _unserved_changes(incident, unserved_in(before, "pod"), unserved_in(after, "pod"))


def _site_changes(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    was, now = ({site.site: site for site in pods.sites} for pods in (old, new))
    suspended = {site.site for site in new.suspended}
    stopped = {site.site for site in new.suspended if site not in old.suspended}
    stopped |= suspended & {site.site for site in old.sites if site.state == "open"}
    for site in sorted(was.keys() | now.keys()):
        earlier, later = was.get(site), now.get(site)
        if later is None and site in stopped:
            kind, text = "site_suspended", "can no longer be used"
        elif later is None:
            kind, text = "site_withdrawn", "is no longer proposed"
        elif earlier is None and site in suspended:
            kind, text = "site_resumed", f"can be used again, from day {later.opens_day}"
        elif later.state == "open" and (earlier is None or earlier.state != "open"):
            kind, text = "site_opened", f"is committed to open on day {later.opens_day}"
        elif earlier and earlier.state == "open" and later.state == "proposed":
            kind, text = "site_unapproved", "is a proposal again"
        elif earlier and later.state == "open" and earlier.opens_day != later.opens_day:
            kind, text = "site_opened", f"opens on day {later.opens_day}, not {earlier.opens_day}"
        elif earlier is None or earlier.opens_day != later.opens_day:
            kind, text = "site_proposed", f"is proposed for day {later.opens_day}"
            text += f", not day {earlier.opens_day}" if earlier else ""
        elif earlier.capacity != later.capacity:
            kind, text = "site_capacity", f"now takes {people(later.capacity)} a day"
        else:
            continue
        yield Change(kind=kind, site=site, text=f"{label(incident.sites, site)} {text}.")


def _promise_changes(
    incident: Incident, old: PodPlan, new: PodPlan, after: Plan
) -> Iterator[Change]:
    as_of, stocked = after.as_of, {row.site for row in after.stock}
    pins = [row for row in new.assignments if row.pinned]
    pinned_to = {row.site for row in pins}
    displaced = {row.place for row in pins} | {p.place for p in old.promises if p.site in pinned_to}
    was, now = ({(row.place, row.site): row for row in pods.promises} for pods in (old, new))
    capacity = {site.site: site.capacity for site in new.sites}
    proposed = {site.site for site in new.sites if site.state == "proposed"}
    # These have become promises by the clock, though no plan has listed them as such.
    due = [(r.place, r.site) for r in old.assignments if r.commits_at and r.commits_at <= as_of]
    for place, site in dict.fromkeys([*was, *due]):
        if (place, site) not in now:
            why = "is out of reach"
            if site not in capacity or place not in incident.places:
                why = "can no longer serve it"
            elif site in proposed:
                why = "is a proposal again"
            elif place in displaced:
                why = "gives way to an operator's pin"
            elif capacity[site] < sum(row.people for row in old.promises if row.site == site):
                why = "has lost capacity, or is out of reach"
            elif site in stocked:
                why = "has too few goods, or is out of reach"
            who, where = label(incident.places, place), label(incident.sites, site)
            text = f"The promise to {who} is released: {where} {why}."
            yield Change(kind="promise_released", place=place, site=site, text=text)
    if made := [promise for pair, promise in now.items() if promise != was.get(pair)]:
        number = people(sum(promise.people for promise in made))
        places = count(len({promise.place for promise in made}), "place")
        yield Change(kind="promises_made", text=f"Promised: {number} in {places}.")


def _paired(old: PodPlan, new: PodPlan) -> Iterator[tuple[Assignment | None, Assignment | None]]:
    """Yields (old, new) assignments, matched by place and site, or else by place alone."""
    was = {(row.place, row.site): row for row in old.assignments}
    now = {(row.place, row.site) for row in new.assignments}
    left = defaultdict[str, list[Assignment]](list)
    for pair, row in was.items():
        if pair not in now:
            left[row.place].append(row)
    for row in new.assignments:
        same = was.get((row.place, row.site))
        yield same or (left[row.place].pop() if left[row.place] else None), row
    yield from ((row, None) for rows in left.values() for row in rows)


def _assignment_changes(incident: Incident, old: PodPlan, new: PodPlan) -> Iterator[Change]:
    for earlier, later in _paired(old, new):
        row = later or earlier
        assert row is not None
        place, site = row.place, row.site
        name = label(incident.sites, site)
        if later is None:
            kind, text = "unassigned", f"nobody goes to {name} now"
        elif earlier is None:
            kind, text = "assigned", f"{people(later.people)} to {name}, {later.km:g} km"
        elif earlier.site != site:
            kind = "reassigned"
            text = f"{people(later.people)} to {name}, not {label(incident.sites, earlier.site)}"
        elif earlier.people != later.people:
            kind, text = "served", f"{people(later.people)} to {name}, not {earlier.people:,}"
        elif earlier.km != later.km:
            kind, text = "trip", f"the trip to {name} is {later.km:g} km, not {earlier.km:g}"
        else:
            continue
        text = f"{label(incident.places, place)}: {text}."
        yield Change(kind=kind, place=place, site=site, text=text)


def _unserved_changes(
    incident: Incident, was: dict[str, Unserved], now: dict[str, Unserved]
) -> Iterator[Change]:
    for place, row in now.items():
        if row != (old := was.get(place)):
            is_new_reason = old is None or old.reason != row.reason
            is_newly_stranded = is_new_reason and row.reason in ("cut_off", "too_far")
            text = f"{label(incident.places, place)}: {people(row.people)} unserved. {row.detail}"
            kind = row.reason if is_newly_stranded else "unserved"
            yield Change(kind=kind, place=place, text=text)
    for place in sorted(was.keys() - now.keys()):
        text = f"{label(incident.places, place)}: nobody is left unserved."
        yield Change(kind="unserved_cleared", place=place, text=text)
