"""What can be kept of the last POD plan when there is no solver's answer."""

from collections import Counter, defaultdict

from schemas.incident import Incident
from schemas.plan import Plan, PodPlan
from stream_app.checks.pods import PodCheck
from stream_app.planners.pods.inputs import (
    CUT_OFF,
    Commitments,
    Pair,
    PodAnswer,
    Service,
    Shortfall,
)
from stream_app.state.situation import Situation

_UNPLANNED = Shortfall("capacity", "The last good plan does not provide for these people.")


def fallback_answer(
    incident: Incident, check: PodCheck, situation: Situation, plan: Plan | None, firm: Commitments
) -> PodAnswer:
    old, demand = plan.pods if plan and plan.pods else PodPlan(), situation.demand["pod"]
    proposed = {site.site: max(site.opens_day, situation.day) for site in old.sites}
    sites = {s: day for s, day in (proposed | firm.opens_day).items() if check.usable(s, situation)}
    check.reach.look(situation, sites)

    capacity = {site: check.capacity(site, situation) for site in sites}
    room, waiting, served = dict(capacity), Counter(demand), Counter[Pair]()
    sites_of = defaultdict[str, list[str]](list)
    # Promises come first, so they get the room.
    wishes = [*firm.promises.items(), *(((r.place, r.site), r.people) for r in old.assignments)]
    for (place, site), number in wishes:
        if place not in incident.places or site not in sites or not check.in_range(place, site):
            continue
        if site not in (own := sites_of[place]):
            if own and (place, site) not in firm.promises:
                promised = [capacity[each] for each in own if (place, each) in firm.promises]
                if demand.get(place, 0) <= (
                    sum(promised) if promised else max(capacity[s] for s in [*own, site])
                ):
                    continue
            own.append(site)
        if (extra := min(number - served[place, site], waiting[place], room[site])) > 0:
            served[place, site] += extra
            waiting[place] -= extra
            room[site] -= extra

    standing = {s.id for s in incident.sites.values() if s.kind == "pod"} - situation.closed_sites
    connected = check.reach.connected(+waiting, standing)
    unchanged = {
        row.place: Shortfall(row.reason, row.detail)
        for row in (plan.unserved if plan else ())
        if row.need == "pod"
        and row.reason in ("budget", "capacity")
        and row.people == waiting[row.place]
    }
    return PodAnswer(
        opens_day=sites,
        sites_of=sites_of,
        service={pair: Service(n, round(check.reach.km(*pair), 1)) for pair, n in served.items()},
        released=frozenset(pair for pair in firm.promises if pair[1] not in sites_of[pair[0]]),
        shortfalls={
            p: unchanged.get(p, _UNPLANNED) if p in connected else CUT_OFF for p in +waiting
        },
    )
