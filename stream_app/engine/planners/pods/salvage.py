"""What can be kept of the last POD plan when there is no solver's answer."""

from schemas.incident import Incident
from schemas.plan import Plan, PodPlan
from stream_app.engine.check.pods import PodCheck
from stream_app.engine.check.reach import SLACK_KM
from stream_app.engine.planners.pods.messages import Commitments, PodAnswer, Service, Shortfall
from stream_app.engine.planners.pods.terms import Terms
from stream_app.engine.situation import Situation

_CUT_OFF = Shortfall("cut_off", "No road leads to a usable site and back.")
_UNPLANNED = Shortfall("capacity", "The last good plan does not provide for these people.")


def salvage(
    incident: Incident, check: PodCheck, situation: Situation, plan: Plan | None, firm: Commitments
) -> PodAnswer:
    old, terms = plan.pods if plan and plan.pods else PodPlan(), Terms(incident)
    proposed = {site.site: max(site.opens_day, situation.day) for site in old.sites}
    sites = {s: day for s, day in (proposed | firm.opens_day).items() if check.usable(s, situation)}
    check.reach.look(situation, sites)

    wishes = [(place, site, number) for place, (site, number) in firm.promises.items()]
    wishes += [(row.place, row.site, row.people) for row in old.assignments]
    room = {site: check.capacity(site, situation) for site in sites}
    demand, site_of, served = situation.demand["pod"], {}, dict[str, int]()
    for place, site, number in wishes:  # Promises come first, so they get the room.
        if place in incident.places and site in sites:
            if check.reach.km(place, site) > terms.settings.max_km + SLACK_KM:
                continue
            site_of[place] = site
            extra = min(min(number, demand.get(place, 0)) - served.get(place, 0), room[site])
            if extra > 0:
                served[place] = served.get(place, 0) + extra
                room[site] -= extra

    short = [place for place, number in demand.items() if served.get(place, 0) < number]
    connected = check.reach.connected(short, terms.sites.keys() - situation.closed_sites)
    unchanged = {
        row.place: Shortfall(row.reason, row.detail)
        for row in (plan.unserved if plan else ())
        if row.need == "pod"
        and row.reason in ("budget", "capacity")
        and row.people == demand.get(row.place, 0) - served.get(row.place, 0)
    }
    return PodAnswer(
        opens_day=sites,
        site_of=site_of,
        service={
            place: Service(site_of[place], number, round(check.reach.km(place, site_of[place]), 1))
            for place, number in served.items()
        },
        shortfalls={p: unchanged.get(p, _UNPLANNED) if p in connected else _CUT_OFF for p in short},
    )
