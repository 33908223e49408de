"""What can be kept of the last POD plan when there is no solver's answer."""

from collections import Counter, defaultdict

from schemas.plan import Plan
from stream_app.checks.pods import PodCheck
from stream_app.planners.interface import Part
from stream_app.planners.pods.commitments import read_commitments
from stream_app.planners.pods.inputs import CUT_OFF, PodAnswer, Shortfall, Trip
from stream_app.planners.pods.section import section_from_answer
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup
from stream_app.planners.published import NOT_PLANNED, pods_in, unserved_in
from stream_app.state.situation import Situation

_UNPLANNED = Shortfall("capacity", NOT_PLANNED)


def fallback_section(
    setup: PodSetup, check: PodCheck, situation: Situation, plan: Plan | None
) -> Part:
    """Keeps what is still safe. It uses the check's distances, since the solver has failed."""
    old, demand, usable = pods_in(plan), situation.demand["pod"], setup.usable(situation)
    committed = read_commitments(setup, situation, plan)
    promises, places, distances = committed.promises, setup.incident.places, check.distances
    proposed = {site.site: max(site.opens_day, situation.day) for site in old.sites}
    sites = {s: day for s, day in (proposed | committed.opens_day).items() if s in usable}
    distances.prepare(situation, sites)

    capacity = {site: check.capacity(site, situation) for site in sites}
    room, waiting, served = dict(capacity), Counter(demand), Counter[PlaceAndSite]()
    sites_of = defaultdict[str, list[str]](list)
    # Promises come first, so they get the room.
    wanted = [*promises.items(), *(((r.place, r.site), r.people) for r in old.assignments)]
    for (place, site), number in wanted:
        if place not in places or site not in sites or not check.in_range(place, site):
            continue
        if site not in (own := sites_of[place]):
            # A place is sent to a further POD only if those that it has cannot hold it.
            if own and (place, site) not in promises:
                promised = [capacity[each] for each in own if (place, each) in promises]
                held = sum(promised) if promised else max(capacity[s] for s in [*own, site])
                if demand.get(place, 0) <= held:
                    continue
            own.append(site)
        if (extra := min(number - served[place, site], waiting[place], room[site])) > 0:
            served[place, site] += extra
            waiting[place] -= extra
            room[site] -= extra

    connected = distances.connected(+waiting, setup.sites.keys() - situation.closed_sites)
    unchanged = {
        place: Shortfall(row.reason, row.detail)
        for place, row in unserved_in(plan, "pod").items()
        if row.reason in ("budget", "capacity") and row.people == waiting[place]
    }
    answer = PodAnswer(
        opens_day=sites,
        sites_of=sites_of,
        trips={pair: Trip(n, round(distances.km(*pair), 1)) for pair, n in served.items()},
        released=frozenset(pair for pair in promises if pair[1] not in sites_of[pair[0]]),
        shortfalls={
            p: unchanged.get(p, _UNPLANNED) if p in connected else CUT_OFF for p in +waiting
        },
    )
    return section_from_answer(setup, answer, situation, plan)
