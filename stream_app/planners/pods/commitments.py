"""Which proposals have become commitments, by the clock or by an operator's approval.

Commitments follow from the published plan and the situation alone, so a crash cannot lose one.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from schemas.incident import Incident
from schemas.overrides import Override
from schemas.plan import Assignment, Notice, Plan, PodPlan, PodSite
from stream_app.planners.pods.setup import EndedRun, PlaceAndSite, PodSetup
from stream_app.planners.published import pods_in
from stream_app.state.overrides import refusal
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import is_news_to

_APPROVAL_ACTIONS = ("approve_site", "unapprove_site")


@dataclass(frozen=True)
class Commitments:
    opens_day: dict[str, int] = field(default_factory=dict)
    """The opening day of each committed site that can still be used."""
    ended_runs: tuple[EndedRun, ...] = ()
    promises: dict[PlaceAndSite, int] = field(default_factory=dict)
    """The number of people promised service, by place and site."""

    def money_left(self, setup: PodSetup) -> float:
        ended, limit = self.ended_runs, setup.settings.spending_limit
        running = sum(setup.cost(site, day, ended) for site, day in self.opens_day.items())
        return math.inf if limit is None else limit - running - sum(setup.run_costs(ended))


def read_commitments(setup: PodSetup, situation: Situation, plan: Plan | None) -> Commitments:
    pods, approved = pods_in_force(situation, plan), situation.approved_sites

    def is_committed(row: PodSite | Assignment) -> bool:
        return row.commits_at is None or row.commits_at <= situation.now or row.site in approved

    # Until the PODs open, yesterday's promise holds whatever the early reports say.
    opened = plan is not None and situation.now >= setup.opens_at(plan.day)
    served = {(row.place, row.site): row.people for row in pods.assignments}
    promised = {(row.place, row.site): row.people for row in pods.promises}
    due = [(r.place, r.site) for r in pods.assignments if r.commits_at and is_committed(r)]
    renewed = [pair for pair in promised if opened or pair[1] in approved]
    promises = renewed_promises(promised, served, renewed, due)

    usable, opens_day = setup.usable(situation), {}
    ended = {EndedRun(site.opens_day, site.last_day or 0, site.site) for site in pods.suspended}
    for site in filter(is_committed, pods.sites):
        if site.site in usable:
            opens_day[site.site] = site.opens_day
        else:
            ended.add(EndedRun(site.opens_day, max(situation.day, site.opens_day - 1), site.site))
    return Commitments(opens_day, tuple(sorted(ended)), promises)


def renewed_promises(
    promised: Mapping[PlaceAndSite, int],
    served: Mapping[PlaceAndSite, int],
    renewed: Collection[PlaceAndSite],
    due: Collection[PlaceAndSite] = (),
) -> dict[PlaceAndSite, int]:
    """Lowers the `renewed` promises to the people served, and adds the assignments that are `due`.

    People who are moved to another POD keep their promise at the old one until the move is due.
    """
    promises = {pair: min(number, served.get(pair, 0)) for pair, number in promised.items()}
    promises |= {pair: served[pair] for pair in due}
    proposed, gained = Counter[str](), Counter[str]()
    for pair, number in served.items():
        proposed[pair[0]] += number - promises.get(pair, 0)
        gained[pair[0]] += max(promises.get(pair, 0) - promised.get(pair, 0), 0)
    is_renewed = set(renewed)
    for pair, number in promised.items():
        place, away = pair[0], max(number - promises[pair], 0)
        moved = min(away, gained[place])
        gained[place] -= moved
        waiting = away - moved
        if pair in is_renewed:
            waiting = min(waiting, proposed[place])
            proposed[place] -= waiting
        promises[pair] += waiting
    return promises


def pods_in_force(situation: Situation, plan: Plan | None) -> PodPlan:
    """Returns the plan's PODs. A site whose approval was taken back in time is a proposal again."""
    pods, undone = pods_in(plan), situation.overrides.of("unapprove_site")
    due = {
        site.site: site.approved_until
        for site in pods.sites
        if site.site in undone and site.approved_until and situation.now < site.approved_until
    }
    if not due:
        return pods
    proposed = {"state": "proposed", "approved_until": None}
    sites = tuple(
        row.model_copy(update=proposed | {"commits_at": due[row.site]}) if row.site in due else row
        for row in pods.sites
    )
    assignments = tuple(
        row.model_copy(update={"commits_at": due[row.site]}) if row.site in due else row
        for row in pods.assignments
    )
    kept = tuple(row for row in pods.promises if row.site not in due)
    return pods.model_copy(update={"sites": sites, "assignments": assignments, "promises": kept})


def refused_approvals(
    incident: Incident, situation: Situation, plan: Plan | None
) -> Iterator[Notice]:
    """Yields a notice for each refused approval. Each is judged once, and stays for the day."""
    today = plan.notices if plan and plan.day == situation.day else ()
    answered = {notice.event: notice for notice in today}
    states = {site.site: site.state for site in pods_in_force(situation, plan).sites}
    for report in situation.by_type["override"]:
        event = report.event
        if not isinstance(event, Override) or event.action not in _APPROVAL_ACTIONS:
            continue
        if not is_news_to(plan, report):
            if event.id in answered:
                yield answered[event.id]
        elif event.action == "approve_site" and event.target not in states:
            yield refusal(incident, event, "it is not proposed; force it to open it anyway")
        elif event.action == "unapprove_site" and states.get(event.target) == "open":
            yield refusal(incident, event, "it is committed by now; forbid it to close it")
