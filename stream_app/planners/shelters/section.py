"""Turns an answer into the shelters part of a plan and back, and says what has changed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Reason, Unserved
from schemas.shelters import ShelterPlan, ShelterSite
from solvers.shelters.guests import host
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.interface import Part
from stream_app.planners.shelters.inputs import ShelterAnswer, ShelterFacts, read_inputs
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.shelters.spending import money_spent
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.storm.zones import zone_figures, zone_name, zone_of
from stream_app.state.situation import Situation
from stream_app.state.wording import label, listed, people

# A zone's shortage is explained by these reasons in order, with those that can be fixed first.
_WHY: dict[Reason, str] = {
    "no_vehicle": "No truck can stock the shelters of {zone}.",
    "budget": "The budget does not reach to more places for {zone}.",
    "deadline": (
        "The trucks have no time to stock more places for {zone}. Stocking ends at {deadline}; "
        "raise [shelters] hours to let it go on."
    ),
    "stock": "The base has too few kits for the rest of {zone}.",
    "cut_off": "No road leads from the base to more shelters in {zone}, and back.",
    "road_closed": "The way to more shelters in {zone} is closed for a time.",
    "too_far": "The other shelters in {zone} are too far to reach within a shift.",
    "override": "An operator has forbidden shelters in {zone}.",
}


def section_from_answer(
    setup: ShelterSetup, answer: ShelterAnswer, situation: Situation, plan: Plan | None
) -> Part:
    inputs = read_inputs(setup, situation, plan)
    facts, held, spent = inputs.facts, inputs.held, money_spent(setup, inputs)
    coming, stocked_at = Counter[str](), dict[str, datetime]()
    for stop in (stop for route in answer.routes for stop in route.stops):
        if stop.action == "deliver":
            coming[stop.at] += stop.people
            stocked_at[stop.at] = max(stop.leave, stocked_at.get(stop.at, stop.leave))
    kits = {site: held[site] + coming[site] for site in setup.shelters}
    served, guests = _hosting(setup, facts, answer, kits)
    sites = [
        ShelterSite(
            site=site.id,
            zone=zone_of(site),
            tier=setup.tiers[site.id],
            capacity=facts.capacity[site.id],
            delivered=held[site.id],
            kits=kits[site.id],
            stocked_at=stocked_at.get(site.id),
            guests=guests[site.id] or None,
        )
        for site in setup.shelters.values()
        if kits[site.id]
    ]
    short = {zone: demand - served[zone] for zone, demand in sorted(facts.demand.items())}
    cost = spent + coming.total() * setup.settings.cost_per_kit
    ends = [route.stops[-1].leave for route in answer.routes if len(route.stops) > 1]
    start = setup.incident.settings.start
    section = ShelterPlan(
        open=tuple(row.site for row in sites),
        sites=tuple(sites),
        cut_off=tuple(
            site for site, why in answer.reasons.items() if why in ("cut_off", "road_closed")
        ),
        too_far=tuple(site for site, why in answer.reasons.items() if why == "too_far"),
        **zone_figures(facts.demand, served),
        penalty=round(sum(setup.zones.weight(zone) * n for zone, n in short.items()), 4),
        cost=round(cost + sum(route.cost or 0 for route in answer.routes), 2),
        hours=round((max(ends, default=start) - start) / HOUR, 2),
        fairness_cost=answer.fairness_cost,
        fair_share=answer.fair_share,
        spent=spent,
        budget=setup.settings.budget,
        crews=setup.trucks.shifts.crews_needed(answer.routes),
    )
    stocked = {site: kits[site] + inputs.supplied[site] for site in kits}
    unserved = tuple(_unserved(setup, facts, answer, stocked, short))
    notices = (
        *_notices(setup, section, unserved),
        *_about_uncounted(setup, situation),
        *setup.trucks.notices(answer.routes, situation),
    )
    return Part({"shelters": section}, unserved, notices, answer.routes)


def _hosting(
    setup: ShelterSetup, facts: ShelterFacts, answer: ShelterAnswer, kits: Mapping[str, int]
) -> tuple[dict[str, int], dict[str, dict[str, int]]]:
    """Returns the people who have a place, by zone, and each shelter's guests."""
    zones = sorted(facts.demand.keys() | {zone_of(site) for site in setup.shelters.values()})
    index = {site: number for number, site in enumerate(setup.shelters)}
    served, guests = host(
        [min(kits[site], facts.capacity[site]) for site in index],
        [zones.index(zone_of(site)) for site in setup.shelters.values()],
        [facts.demand.get(zone, 0) for zone in zones],
        [setup.zones.weight(zone) for zone in zones],
        [[index[site] for site in answer.nearby.get(zone, ()) if site in index] for zone in zones],
    )
    by_site = {site: {zones[z]: n for z, n in guests[i].items()} for site, i in index.items()}
    return dict(zip(zones, served, strict=True)), by_site


def _unserved(
    setup: ShelterSetup,
    facts: ShelterFacts,
    answer: ShelterAnswer,
    kits: Mapping[str, int],
    short: Mapping[str, int],
) -> Iterator[Unserved]:
    unused = Counter[tuple[str, Reason]]()
    for site, shelter in setup.shelters.items():
        if site in facts.forbidden or site not in facts.lost:
            cause = "override" if site in facts.forbidden else answer.reasons.get(site)
            places = max(facts.capacity[site] - kits[site], 0)
            others = (zone for zone, sites in answer.nearby.items() if site in sites)
            for zone in zone_of(shelter), *others:
                unused[zone, cause or "no_vehicle"] += places
    deadline = f"{setup.trucks.time(setup.deadline):%H:%M on %d %B}"
    for zone, left in short.items():
        causes = [(reason, why, unused[zone, reason]) for reason, why in _WHY.items()]
        causes.append(("capacity", "The shelters in and near {zone} have too few places.", left))
        for reason, why, places in causes:
            if n := min(places, left):
                detail, left = why.format(zone=zone_name(zone), deadline=deadline), left - n
                yield Unserved(place=zone, need="shelter", people=n, reason=reason, detail=detail)


def _notices(
    setup: ShelterSetup, section: ShelterPlan, rows: Iterable[Unserved]
) -> Iterator[Notice]:
    for kind, sites, why in (
        ("shelters_cut_off", section.cut_off, "have no road from the base and back"),
        ("shelters_too_far", section.too_far, "are too far from the base for one shift"),
    ):
        if sites:
            names = listed(label(setup.shelters, site) for site in sites)
            yield Notice(kind=kind, text=f"These shelters {why}: {names}.")
    if moves := [
        f"{people(number)} from {zone_name(zone)} to {label(setup.shelters, row.site)}"
        for row in section.sites
        for zone, number in (row.guests or {}).items()
    ]:
        yield Notice(kind="shelter_guests", text=f"Send to another zone: {listed(moves)}.")
    if not section.open and any(row.reason == "budget" for row in rows):
        text = f"A budget of {section.budget:,.0f} is too small to stock and staff any shelter."
        yield Notice(kind="budget_too_small", text=text)
    if section.budget is not None and section.cost > section.budget:
        text = "Shelters are over budget, from work that is done or cannot be called off."
        yield Notice(kind="over_budget", text=text)


def _about_uncounted(setup: ShelterSetup, situation: Situation) -> Iterator[Notice]:
    kit = {each.id for each in setup.incident.commodities.values() if each.shelter_units}
    counted = situation.goods.on_hand.get(setup.base.id, {})
    if kit & counted.keys() and (uncounted := kit - counted.keys()):
        base = label(setup.incident.sites, setup.base.id)
        text = (
            f"Nobody has counted these at {base}, so the kits assume no limit: {listed(uncounted)}."
        )
        yield Notice(kind="uncounted_goods", text=text)


def answer_from_plan(setup: ShelterSetup, plan: Plan | None) -> ShelterAnswer | None:
    if plan is None or (section := plan.shelters) is None:
        return None
    # The plan gives reasons by zone. A zone's first reason is that of the shelters within reach.
    by_zone = {
        row.place: row.reason
        for row in reversed(plan.unserved)
        if row.need == "shelter" and row.reason in ("budget", "deadline", "stock")
    }
    reasons: dict[str, Reason] = {
        site.id: by_zone[zone_of(site)]
        for site in setup.shelters.values()
        if zone_of(site) in by_zone
    }
    nearby = defaultdict[str, list[str]](list)
    for row in section.sites:
        for zone in row.guests or ():
            nearby[zone].append(row.site)
    reasons |= dict.fromkeys(section.cut_off, "cut_off")
    reasons |= dict.fromkeys(section.too_far, "too_far")
    routes = tuple(setup.trucks.routes_in(plan).values())
    return ShelterAnswer(routes, reasons, section.fair_share, section.fairness_cost, None, nearby)


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = (
        {row.site: row for row in plan.shelters.sites} if plan and plan.shelters else {}
        for plan in (before, after)
    )
    for site in new | old:
        name = label(incident.sites, site)
        if site not in old:
            text = f"{name} is to open as a shelter for {people(new[site].kits)}."
            yield Change(kind="shelter_opened", text=text, site=site)
        elif site not in new:
            text = f"{name} is no longer to open as a shelter."
            yield Change(kind="shelter_withdrawn", text=text, site=site)
    yield from route_changes(incident, "shelters", before, after)
