"""Writes the plan's `shelters` section from the routes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime

from schemas.plan import Notice, Reason, Unserved
from schemas.shelters import ShelterPlan, ShelterSite
from stream_app.planners.interface import Part
from stream_app.planners.shelters.inputs import Depot, ShelterAnswer, ShelterInputs
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.storm.zones import shares, zone_name, zone_of
from stream_app.state.wording import label, listed

# In the order in which a zone's shortage is put down to them: what can be changed comes first.
_WHY: dict[Reason, str] = {
    "no_vehicle": "No truck can stock the shelters of {zone}.",
    "budget": "The budget does not reach to more shelters in {zone}.",
    "deadline": "The trucks have no time to stock more shelters in {zone}.",
    "capacity": "The base has too few kits for more shelters in {zone}.",
    "cut_off": "No road leads from the base to more shelters in {zone}, and back.",
    "too_far": "The other shelters in {zone} are too far to reach within a shift.",
    "override": "An operator has forbidden shelters in {zone}.",
}


def write(depot: Depot, inputs: ShelterInputs, answer: ShelterAnswer) -> Part:
    facts, held = inputs.facts, depot.held(inputs)
    coming, stocked_at = Counter[str](), dict[str, datetime]()
    for stop in (stop for route in answer.routes for stop in route.stops):
        if stop.action == "deliver":
            coming[stop.at] += stop.people
            stocked_at[stop.at] = max(stop.leave, stocked_at.get(stop.at, stop.leave))
    kits = {site: held[site] + coming[site] for site in depot.shelters}
    sites = [
        ShelterSite(
            site=site.id,
            zone=zone_of(site),
            tier=1 if site.tier is None else site.tier,
            capacity=facts.capacity[site.id],
            delivered=held[site.id],
            kits=kits[site.id],
            stocked_at=stocked_at.get(site.id),
        )
        for site in depot.shelters.values()
        if kits[site.id]
    ]
    served = {
        zone: min(people, sum(min(row.kits, row.capacity) for row in sites if row.zone == zone))
        for zone, people in facts.demand.items()
    }
    zones, spent = shares(facts.demand, served), depot.spent(inputs)
    cost = spent + coming.total() * depot.settings.cost_per_kit
    ends = [route.stops[-1].leave for route in answer.routes if len(route.stops) > 1]
    start = depot.incident.settings.start
    section = ShelterPlan(
        open=tuple(row.site for row in sites),
        sites=tuple(sites),
        cut_off=tuple(site for site, why in answer.obstacles.items() if why == "cut_off"),
        too_far=tuple(site for site, why in answer.obstacles.items() if why == "too_far"),
        zones=zones,
        demand=sum(facts.demand.values()),
        served=sum(served.values()),
        penalty=round(sum(depot.zones.weight(z.zone) * (z.demand - z.served) for z in zones), 4),
        cost=round(cost + sum(route.cost or 0 for route in answer.routes), 2),
        hours=round((max(ends, default=start) - start) / HOUR, 2),
        worst_share=min((zone.share for zone in zones), default=1),
        fairness_cost=answer.fairness_cost,
        fair_share=answer.goal,
        spent=spent,
        budget=depot.settings.budget,
    )
    unserved = [
        row
        for zone in zones
        for row in _unserved(depot, inputs, answer, kits, zone.zone, zone.demand - zone.served)
    ]
    notices = _notices(depot, section, {row.reason for row in unserved})
    return Part({"shelters": section}, tuple(unserved), tuple(notices), answer.routes)


def _unserved(
    depot: Depot,
    inputs: ShelterInputs,
    answer: ShelterAnswer,
    kits: Mapping[str, int],
    zone: str,
    short: int,
) -> Iterator[Unserved]:
    facts, places = inputs.facts, Counter[Reason]()
    for site, shelter in depot.shelters.items():
        if zone_of(shelter) == zone and (site in facts.forbidden or site not in facts.lost):
            reason = "override" if site in facts.forbidden else answer.obstacles.get(site)
            places[reason or "no_vehicle"] += max(facts.capacity[site] - kits[site], 0)
    beyond = "The shelters in {zone} have too few places."
    for reason, why, room in (
        *((r, why, places[r]) for r, why in _WHY.items()),
        ("capacity", beyond, short),
    ):
        if people := min(room, short):
            detail, short = why.format(zone=zone_name(zone)), short - people
            yield Unserved(place=zone, need="shelter", people=people, reason=reason, detail=detail)


def _notices(depot: Depot, section: ShelterPlan, reasons: set[Reason]) -> Iterator[Notice]:
    for kind, sites, why in (
        ("shelters_cut_off", section.cut_off, "have no road from the base and back"),
        ("shelters_too_far", section.too_far, "are too far from the base for one shift"),
    ):
        if sites:
            names = listed(label(depot.shelters, site) for site in sites)
            yield Notice(kind=kind, text=f"These shelters {why}: {names}.")
    if not section.open and "budget" in reasons:
        text = f"A budget of {section.budget:,.0f} is too small to stock and staff any shelter."
        yield Notice(kind="budget_too_small", text=text)
    if section.budget is not None and section.cost > section.budget:
        text = "Shelters are over budget, from work that is done or cannot be called off."
        yield Notice(kind="over_budget", text=text)
