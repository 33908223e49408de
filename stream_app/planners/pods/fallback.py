"""What can be kept of the last POD plan when there is no solver's answer."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from schemas.plan import Plan
from stream_app.checks.pods import PodCheck
from stream_app.planners.interface import Part
from stream_app.planners.pods.commitments import Commitments, read_commitments
from stream_app.planners.pods.inputs import (
    CUT_OFF,
    HeldBack,
    PodAnswer,
    Shortfall,
    Trip,
    out_of_goods,
)
from stream_app.planners.pods.section import section_from_answer
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup
from stream_app.planners.published import NOT_PLANNED, pods_in, unserved_in
from stream_app.state.situation import Situation
from stream_app.state.wording import label

_UNPLANNED = Shortfall("capacity", NOT_PLANNED)
_LASTING_REASONS = ("budget", "capacity", "staff", "openings", "stock")


class FallbackPart(Part):
    """It makes no new choices, so it is not faulted for those that it could have made."""


def fallback_section(
    setup: PodSetup, check: PodCheck, situation: Situation, plan: Plan | None
) -> Part:
    """Keeps what is still safe. It uses the check's distances, since the solver has failed."""
    committed = read_commitments(setup, situation, plan)
    promises = list(committed.promises.items())
    sent = {(row.place, row.site): row.people for row in pods_in(plan).assignments}

    def section(wanted: Sequence[tuple[PlaceAndSite, int]]) -> Part:
        answer = _answer(setup, check, situation, plan, committed, wanted)
        return FallbackPart(**vars(section_from_answer(setup, answer, situation, plan)))

    # A proposal to move promised people stands, unless it would now leave them with less.
    if not setup.always_keeps_pod and any(n > sent.get(pair, 0) for pair, n in promises):
        part = section([*sent.items(), *promises])
        if not check.safety_violations(part.sections["pods"], part.unserved, situation, plan):
            return part
    return section([*promises, *sent.items()])


def _answer(
    setup: PodSetup,
    check: PodCheck,
    situation: Situation,
    plan: Plan | None,
    committed: Commitments,
    wanted: Sequence[tuple[PlaceAndSite, int]],
) -> PodAnswer:
    """Gives the room to the `wanted` trips, in their order."""
    old, demand, usable = pods_in(plan), situation.demand["pod"], setup.usable(situation)
    promises, places, distances = committed.promises, setup.incident.places, check.distances
    proposed = {site.site: max(site.opens_day, situation.day) for site in old.sites}
    sites = {s: day for s, day in (proposed | committed.opens_day).items() if s in usable}
    distances.prepare(situation, sites)

    capacity = check.limits(sites, situation, plan)
    room, waiting, served = dict(capacity), Counter(demand), Counter[PlaceAndSite]()
    sites_of, without_goods = defaultdict[str, list[str]](list), dict[str, Shortfall]()
    for (place, site), number in wanted:
        if place not in places or site not in sites or not check.in_range(place, site):
            continue
        if site not in (own := sites_of[place]):
            # Under `always`, a place gets a further POD only if those that it has cannot hold it.
            if setup.always_keeps_pod and own and (place, site) not in promises:
                promised = [capacity[each] for each in own if (place, each) in promises]
                held = sum(promised) if promised else max(capacity[s] for s in [*own, site])
                if demand.get(place, 0) <= held:
                    continue
            own.append(site)
        if (extra := min(number - served[place, site], waiting[place], room[site])) > 0:
            served[place, site] += extra
            waiting[place] -= extra
            room[site] -= extra
        if not room[site] and capacity[site] < check.capacity(site, situation):
            without_goods[place] = out_of_goods(site, label(setup.sites, site), capacity[site])

    connected = distances.connected(+waiting, setup.sites.keys() - situation.closed_sites)
    reasons = without_goods | {
        place: Shortfall(row.reason, row.detail, row.site)
        for place, row in unserved_in(plan, "pod").items()
        if row.reason in _LASTING_REASONS and row.people == waiting[place]
    }
    held_serves = min(old.held_back_serves or 0, waiting.total())
    return PodAnswer(
        opens_day=sites,
        sites_of=sites_of,
        trips={pair: Trip(n, round(distances.km(*pair), 1)) for pair, n in served.items()},
        released=frozenset(pair for pair in promises if pair[1] not in sites_of[pair[0]]),
        shortfalls={p: reasons.get(p, _UNPLANNED) if p in connected else CUT_OFF for p in +waiting},
        held_back=HeldBack(old.held_back, held_serves) if old.held_back and held_serves else None,
        fairness_cost=old.fairness_cost,
    )
