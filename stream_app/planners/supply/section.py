"""Writes the plan's `supply` section from the schedule."""

import math
from collections.abc import Iterable, Iterator

from schemas.plan import Notice, Reason, Unserved
from schemas.road_map import Floats
from schemas.supply_plan import Bottleneck, CommodityBalance, SupplyPlan, SupplySite
from stream_app.planners.interface import Part
from stream_app.planners.storm.zones import shares, zone_name
from stream_app.planners.supply.inputs import Limits, SupplyAnswer, SupplyInputs, Terms
from stream_app.planners.supply.ledger import Ledger
from stream_app.planners.supply.outlook import Outlook
from stream_app.state.wording import label, listed


def write(terms: Terms, inputs: SupplyInputs, answer: SupplyAnswer) -> Part:
    ledger = Ledger(terms, inputs)
    outlook = Outlook(terms, inputs, ledger, answer.routes, answer.held)
    demand, served = outlook.by_zone()
    available: Floats = sum((a.stock for a in ledger.sites.values()), terms.array(None))
    available = sum(ledger.aboard.values(), available)
    balances = tuple(
        CommodityBalance(
            commodity=commodity,
            needed=round(outlook.needed[index], 1),
            available=round(available[index], 1) if math.isfinite(available[index]) else None,
            bought=round(outlook.bought[index]),
        )
        for index, commodity in enumerate(terms.commodities)
    )
    zones, bottleneck = shares(demand, served), _bottleneck(outlook, answer.limits, inputs)
    section = SupplyPlan(
        sites=tuple(outlook.sites),
        zones=zones,
        commodities=balances,
        held=answer.held,
        bottleneck=bottleneck,
        until=terms.moment(outlook.end),
        demand=demand.total(),
        served=served.total(),
        objective=round(outlook.objective),
        penalty=round(outlook.penalty),
        cost=round(outlook.cost),
        worst_share=min((zone.share for zone in zones), default=1),
        fairness_cost=answer.fairness_cost,
        fair_share=answer.floor or 0,
        trucking_cost=round(outlook.trucking_cost),
        purchase_cost=round(outlook.purchase_cost),
    )
    unserved = [
        _unserved(row, outlook, answer.limits, inputs)
        for row in outlook.sites
        if row.served < row.demand
    ]
    notices = tuple(_notices(terms, inputs, section, answer.limits))
    return Part({"supply": section}, tuple(unserved), notices, answer.routes)


def _bottleneck(outlook: Outlook, limits: Limits, inputs: SupplyInputs) -> Bottleneck | None:
    if not any(row.runs_out for row in outlook.sites):
        return None
    roads = sum(outlook.penalties.get(site, 0) for site in limits.cut_off)
    stock = min(limits.penalty, outlook.penalty) - roads if limits.exhausted else 0
    rest = outlook.penalty - roads - stock
    cost = min(limits.too_dear, rest)
    causes = [
        (
            rest - cost,
            Bottleneck(
                kind="trucks", text="The bottleneck is trucks: goods cannot be moved sooner."
            ),
        ),
        (roads, Bottleneck(kind="roads", text="The bottleneck is roads: some sites are cut off.")),
        (
            stock,
            Bottleneck(
                kind="stock",
                commodities=limits.exhausted,
                text=f"The bottleneck is the stock of {' and '.join(limits.exhausted)}.",
            ),
        ),
        (
            cost,
            Bottleneck(kind="cost", text="The bottleneck is money: cost_weight holds goods back."),
        ),
    ]
    return max(causes if inputs.facts.trucks else causes[:1], key=lambda cause: cause[0])[1]


def _unserved(row: SupplySite, outlook: Outlook, limits: Limits, inputs: SupplyInputs) -> Unserved:
    reason: Reason
    if row.site in limits.cut_off:
        reason, detail = "cut_off", "No road leads there and back from where the goods are."
    elif not inputs.facts.trucks:
        reason, detail = "no_vehicle", "No supply truck is in service."
    elif scarce := outlook.short_of[row.site].intersection(limits.exhausted):
        reason, detail = "capacity", f"The stock runs out of: {listed(scarce)}."
    elif limits.too_dear >= (outlook.penalty - limits.penalty) / 2 > 0:
        reason, detail = "budget", "At this cost_weight, the goods cost more than the wait does."
    else:
        reason = "no_vehicle"
        detail = "No truck can bring the rest soon enough to be worth its trip."
    people = row.demand - row.served
    return Unserved(place=row.site, need="supply", people=people, reason=reason, detail=detail)


def _notices(
    terms: Terms, inputs: SupplyInputs, section: SupplyPlan, limits: Limits
) -> Iterator[Notice]:
    visits = (visit for visits in inputs.visits.values() for visit in visits)
    counted = (count.stock for count in inputs.facts.counts.values())
    named: list[Iterable[str]] = [
        *(visit.pallets or {} for visit in visits),
        *(c for c in counted if isinstance(c, dict)),
    ]
    for kind, text, names in (
        (
            "not_stocked",
            "Nobody has any of these, so no kit that needs them can be completed",
            [row.commodity for row in section.commodities if row.needed and row.available == 0],
        ),
        (
            "supply_cut_off",
            "No road leads from the goods to these sites, and back",
            [label(terms.incident.sites, site) for site in limits.cut_off],
        ),
        (
            "no_site_to_supply",
            "People need a shelter or a POD, and there is none to supply, in",
            [zone_name(zone) for zone in inputs.facts.bare_zones],
        ),
        (
            "routes_held",
            "The rest of these trucks' routes waits for a road to reopen",
            [rest.vehicle for rest in section.held],
        ),
        (
            "unknown_commodities",
            "Reports name these commodities, which are not in the table and are ignored",
            list({name for pallets in named for name in pallets}.difference(terms.commodities)),
        ),
    ):
        if names:
            yield Notice(kind=kind, text=f"{text}: {listed(names)}.")
