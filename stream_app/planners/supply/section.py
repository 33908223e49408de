"""Turns an answer into the supply part of a plan and back, and says what has changed."""

import math
from collections.abc import Iterator

from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Reason, Unserved
from schemas.road_map import Floats
from schemas.supply_plan import Bottleneck, CommodityBalance, SupplyPlan, SupplySite
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.interface import Part
from stream_app.planners.storm.zones import zone_figures, zone_name
from stream_app.planners.supply.forecast import Forecast
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.inputs import Limits, SupplyAnswer, SupplyInputs, read_inputs
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.situation import Situation
from stream_app.state.wording import label, listed

_BOTTLENECKS = {
    "trucks": "trucks: goods cannot be moved sooner",
    "roads": "roads: some sites are cut off",
    "stock": "the stock of {}",
    "cost": "money: cost_weight holds goods back",
}
_FULL = "The shelter has too few places."
_PART_OF_A_PALLET = "Cots are scarce, and these places would use only a part of another pallet."
_NOTICES = {
    "not_stocked": (
        "No counted stock of these is free for supply, so no kit that needs them can be completed"
    ),
    "supply_cut_off": "No road leads from the goods to these sites, and back",
    "no_site_to_supply": "People need a shelter or a POD, and there is none to supply, in",
    "routes_held": "The rest of these trucks' routes waits for a road to reopen",
    "unknown_commodities": (
        "Reports name these commodities, which are not in the table and are ignored"
    ),
}


def section_from_answer(
    setup: SupplySetup, answer: SupplyAnswer, situation: Situation, plan: Plan | None
) -> Part:
    inputs, limits = read_inputs(setup, situation, plan), answer.limits
    handouts, has_trucks = Handouts(setup, inputs), bool(inputs.facts.trucks)
    forecast = Forecast(handouts, answer.routes, answer.held)
    available: Floats = sum((s.pallets for s in handouts.sites.values()), setup.to_array(None))
    available = sum(handouts.aboard.values(), available)
    balances = tuple(
        CommodityBalance(
            commodity=commodity,
            needed=round(forecast.needed[index], 1),
            available=round(available[index], 1) if math.isfinite(available[index]) else None,
            bought=round(forecast.bought[index]),
        )
        for index, commodity in enumerate(setup.commodities)
    )
    section = SupplyPlan(
        sites=tuple(forecast.sites),
        **zone_figures(*forecast.by_zone()),
        commodities=balances,
        held=answer.held,
        bottleneck=_bottleneck(forecast, limits, has_trucks),
        until=setup.moment(forecast.end),
        objective=round(forecast.objective),
        penalty=round(forecast.penalty),
        cost=round(forecast.cost),
        fairness_cost=answer.fairness_cost,
        fair_share=answer.fair_share or 0,
        trucking_cost=round(forecast.trucking_cost),
        purchase_cost=round(forecast.purchase_cost),
        crews=setup.trucks.shifts.crews_needed(answer.routes),
    )
    unserved = tuple(
        u for row in forecast.sites for u in _unserved(row, forecast, limits, has_trucks)
    )
    notices = list(_notices(setup, inputs, section, limits))
    notices += setup.trucks.notices(answer.routes, situation)
    return Part({"supply": section}, unserved, tuple(notices), answer.routes)


def _bottleneck(forecast: Forecast, limits: Limits, has_trucks: bool) -> Bottleneck | None:
    if not any(row.runs_out for row in forecast.sites):
        return None
    roads = sum(forecast.penalties.get(site, 0) for site in limits.cut_off)
    stock = min(limits.least_penalty, forecast.penalty) - roads if limits.exhausted else 0
    rest = forecast.penalty - roads - stock
    cost = min(limits.cost_penalty, rest)
    penalties = {"trucks": rest - cost, "roads": roads, "stock": stock, "cost": cost}
    kind = max(penalties, key=penalties.__getitem__) if has_trucks else "trucks"
    commodities = limits.exhausted if kind == "stock" else ()
    text = f"The bottleneck is {_BOTTLENECKS[kind].format(' and '.join(commodities))}."
    return Bottleneck.model_validate({"kind": kind, "commodities": commodities, "text": text})


def _unserved(
    row: SupplySite, forecast: Forecast, limits: Limits, has_trucks: bool
) -> Iterator[Unserved]:
    without_place = forecast.without_place[row.site]
    without_cot = min(without_place, forecast.spare_places[row.site])
    causes: list[tuple[int, tuple[Reason, str]]] = [
        (without_cot, ("stock", _PART_OF_A_PALLET)),
        (without_place - without_cot, ("capacity", _FULL)),
    ]
    if people := row.demand - row.served - without_place:
        causes.insert(0, (people, _why_short(row.site, forecast, limits, has_trucks)))
    for people, (reason, text) in causes:
        if people:
            yield Unserved(place=row.site, need="supply", people=people, reason=reason, detail=text)


def _why_short(
    site: str, forecast: Forecast, limits: Limits, has_trucks: bool
) -> tuple[Reason, str]:
    if site in limits.cut_off:
        return "cut_off", "No road leads there and back from where the goods are."
    if not has_trucks:
        return "no_vehicle", "No supply truck is in service."
    if site in limits.too_far:
        return "too_far", "The drive from where the goods are is longer than shift_hours."
    if scarce := forecast.short_of[site].intersection(limits.exhausted):
        return "stock", f"The stock runs out of: {listed(scarce)}."
    if limits.cost_penalty >= (forecast.penalty - limits.least_penalty) / 2 > 0:
        return "budget", "At this cost_weight, the goods cost more than the wait does."
    return "no_vehicle", "No truck can bring the rest soon enough to be worth its trip."


def _notices(
    setup: SupplySetup, inputs: SupplyInputs, section: SupplyPlan, limits: Limits
) -> Iterator[Notice]:
    named = {name for visit in inputs.all_visits() for name in visit.pallets or {}}
    counts = (count.stock for counts in inputs.facts.counts.values() for count in counts)
    named.update(*(stock for stock in counts if isinstance(stock, dict)))
    subjects = {
        "not_stocked": [c.commodity for c in section.commodities if c.needed and c.available == 0],
        "supply_cut_off": [label(setup.incident.sites, site) for site in limits.cut_off],
        "no_site_to_supply": [zone_name(zone) for zone in inputs.facts.zones_without_site],
        "routes_held": [rest.vehicle for rest in section.held],
        "unknown_commodities": list(named.difference(setup.commodities)),
    }
    for kind, names in subjects.items():
        if names:
            yield Notice(kind=kind, text=f"{_NOTICES[kind]}: {listed(names)}.")


def answer_from_plan(setup: SupplySetup, plan: Plan | None) -> SupplyAnswer | None:
    if plan is None or (section := plan.supply) is None:
        return None
    rows = [row for row in plan.unserved if row.need == "supply"]
    kind = section.bottleneck.kind if section.bottleneck else None
    limits = Limits(
        cut_off=frozenset(row.place for row in rows if row.reason == "cut_off"),
        exhausted=section.bottleneck.commodities if section.bottleneck else (),
        least_penalty=section.penalty * (kind == "stock"),
        cost_penalty=section.penalty * (kind == "cost"),
        too_far=frozenset(row.place for row in rows if row.reason == "too_far"),
    )
    routes, fair_share = tuple(setup.trucks.routes_in(plan).values()), section.fair_share or None
    return SupplyAnswer(routes, section.held, limits, fair_share, section.fairness_cost)


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = before.supply if before else None, after.supply
    if new and new.bottleneck and new.bottleneck != (old.bottleneck if old else None):
        yield Change(kind="bottleneck", text=new.bottleneck.text)
    safe = {row.site for row in old.sites if not row.runs_out} if old else set()
    for row in new.sites if new else ():
        if row.runs_out and row.site in safe:
            name, goods = label(incident.sites, row.site), " and ".join(row.lacks)
            text = f"{name} now runs out of {goods} at {row.runs_out:%H:%M on %d %B}."
            yield Change(kind="stock_out", text=text, site=row.site)
    yield from route_changes(incident, "supply", before, after)
