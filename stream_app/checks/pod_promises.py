"""What a plan has promised, and whether the next one keeps it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import time

from schemas.plan import Assignment, Plan, PodPlan, PodSite, Unserved
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation

Promises = dict[tuple[str, str], int]  # People, by place and site.


def is_firm(row: PodSite | Assignment, situation: Situation) -> bool:
    """Whether a row is a commitment by now, and no longer a proposal."""
    is_due = row.commits_at is None or row.commits_at <= situation.now
    return is_due or row.site in situation.approved_sites


def is_unapproved(site: PodSite, situation: Situation) -> bool:
    in_time = site.approved_until is not None and situation.now < site.approved_until
    return in_time and site.site in situation.overrides.of("unapprove_site")


def promises_in_force(
    calendar: Calendar, opens: time, situation: Situation, before: Plan | None
) -> Promises:
    if before is None or before.pods is None:
        return {}
    opened = situation.now >= calendar.when_clock_reads(opens, before.day)
    old = {(promise.place, promise.site): promise.people for promise in before.pods.promises}
    promises, newly_firm, unsure = dict.fromkeys(old, 0), Counter[str](), Counter[str]()
    for row in before.pods.assignments:
        pair = row.place, row.site
        beyond = max(row.people - old.get(pair, 0), 0)
        if is_firm(row, situation):
            promises[pair] = row.people
            newly_firm[row.place] += beyond
        elif beyond:
            promises |= {pair: old[pair]} if pair in old else {}
            unsure[row.place] += beyond
    # Promised people who were not sent to their POD are still owed it before it opens, and after
    # that while they are only proposed for another.
    for (place, site), number in old.items():
        absent = max(number - promises[place, site], 0)
        owed = max(absent - newly_firm[place], 0)
        newly_firm[place] -= absent - owed
        if opened or site in situation.approved_sites:
            owed = min(owed, unsure[place])
            unsure[place] -= owed
        promises[place, site] += owed
    undone = {site.site for site in before.pods.sites if is_unapproved(site, situation)}
    return {pair: number for pair, number in promises.items() if pair[1] not in undone}


def broken_promises(
    owed: Promises,
    pods: PodPlan,
    unserved: Sequence[Unserved],
    situation: Situation,
    may_move: bool,
) -> Iterator[str]:
    """If people `may_move`, a place's numbers at all its PODs count together."""
    kept = {(row.place, row.site): row.people for row in pods.promises}
    for row in pods.assignments:
        if is_firm(row, situation):
            kept[row.place, row.site] = max(row.people, kept.get((row.place, row.site), 0))
    due, sent, sure = Counter[str](), Counter[str](), Counter[str]()
    for (place, site), number in owed.items():
        due[place] += number
        if (place, site) not in kept:
            yield f"place {place} was promised site {site}, and loses it"
    for row in pods.assignments:
        if may_move or (row.place, row.site) in owed:
            sent[row.place] += row.people
    for (place, _), number in kept.items():
        sure[place] += number
    short = {row.place for row in unserved}
    for place, number in due.items():
        if place in short and sent[place] < number:
            yield f"place {place} was promised service for {number} people, and gets less"
        elif sure[place] < min(number, sent[place]):
            yield f"place {place} was promised service for {number} people, which is now unsure"
