"""The resources in use, the closures, and the request for what is lacking."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from schemas.events import VehicleReport
from schemas.overrides import Override
from schemas.plan import Plan, Reason
from stream_app.console.situation_report.needs import LIVES, unserved_groups
from stream_app.console.situation_report.record import Record
from stream_app.planners.display import Order, SheetContext
from stream_app.planners.sections import displays, need_titles, sections_of
from stream_app.state.names import vehicle_name
from stream_app.state.streets import describe_bridge, describe_roads
from stream_app.state.wording import capital, count, in_brief, label, listed, people

_MOST_SITES = 3
# What to ask for, where a planner cannot say how much. A road that will reopen needs nothing, and
# an operator can undo an override.
_KINDS: dict[Reason, tuple[str, str]] = {
    "cut_off": ("Access", "Road clearance, boats or aircraft, for {people} whom no road reaches."),
    "too_far": ("A nearer site", "For {people} who are out of range."),
    "capacity": ("Capacity", "For {people}. {detail}"),
    "budget": ("Funds", "For {people}. {detail}"),
    "no_vehicle": ("Vehicle and crew", "For {people}. {detail}"),
    "deadline": ("Vehicles or time", "For {people}. {detail}"),
    "stock": ("Ration", "One for each person who waits only for goods."),
    "staff": ("Staff", "For {people}. {detail}"),
}


def resource_rows(record: Record, context: SheetContext) -> Iterator[tuple[str, str]]:
    for name, display, section in sections_of(record.plan):
        sentences = [*display.resources(section, context), *_fleet(record, context, name)]
        if sentences:
            yield display.title, " ".join(sentences)
    if stock := list(_stock(context)):
        yield "Stock", " ".join(stock)


def _fleet(record: Record, context: SheetContext, job: str) -> Iterator[str]:
    plan, incident = record.plan, record.incident
    if not (own := {name for name, row in incident.vehicles.items() if row.job == job}):
        return
    busy = {route.vehicle for route in plan.routes if route.job == job and route.stops[1:]}
    crews = getattr(getattr(plan, job), "crews", 0)
    needs = f", for {count(crews, 'crew')}" if crews else ""
    yield f"{len(busy):,} of {count(len(own), 'vehicle')} with work left{needs}."
    if ends := [s.ends for s in plan.shifts if s.vehicle in busy and s.ends > plan.as_of]:
        yield f"The first shift ends at {context.time(min(ends))}."
    if out := own & _out_of_service(record):
        yield f"Out of service: {listed(vehicle_name(incident, each) for each in out)}."


def _out_of_service(record: Record) -> set[str | None]:
    return {
        event.vehicle
        for event in (report.event for report in record.in_force)
        if (isinstance(event, VehicleReport) and event.status == "out")
        or (isinstance(event, Override) and event.action == "take_out_vehicle")
    }


def _stock(context: SheetContext) -> Iterator[str]:
    pallets, rows = dict[str, float](), context.plan.stock
    for name, number in (each for row in rows for each in row.pallets.items()):
        pallets[name] = pallets.get(name, 0) + number
    if pallets:
        held = ", ".join(f"{number:,.0f} {name}" for name, number in pallets.items())
        yield f"Pallets at {count(len(rows), 'counted site')}: {held}."
    if ending := sorted((row.runs_out, row.site) for row in rows if row.runs_out):
        sites = context.incident.sites
        each = [f"{label(sites, site)} at {context.time(time)}" for time, site in ending]
        yield f"To run out: {in_brief(each, _MOST_SITES)}."


def closures(record: Record) -> list[str]:
    """The closures at the period's end. Those that are new in it come first."""
    incident, plan, before = record.incident, record.plan, record.plan_before

    def described(bridges: set[str], roads: set[str]) -> list[str]:
        names = [describe_bridge(incident, bridge) for bridge in sorted(bridges)]
        return [capital(name) for name in names + describe_roads(incident, roads)]

    (bridges, roads), (old_bridges, old_roads) = _closed(plan), _closed(before)
    return [
        *(f"Site: {label(incident.sites, site)}" for site in record.closed_sites),
        *(f"New: {name}" for name in described(bridges - old_bridges, roads - old_roads)),
        *described(bridges & old_bridges, roads & old_roads),
        *(f"Reopened: {name}" for name in described(old_bridges - bridges, old_roads - roads)),
    ]


def _closed(plan: Plan | None) -> tuple[set[str], set[str]]:
    return (set(plan.closed_bridges), set(plan.closed_roads)) if plan else (set(), set())


def orders(record: Record, most_places: int) -> list[tuple[str, Order]]:
    """What more would serve everyone, with the need that each line is for. Lives come first."""
    plan, incident, groups = record.plan, record.incident, unserved_groups(record.plan)
    found: list[tuple[str, Order]] = []
    for name, display in displays().items():
        need = display.need or name
        rows = {reason: own for (each, reason), own in groups.items() if each == need}
        lacking = Counter({reason: sum(row.people for row in own) for reason, own in rows.items()})
        section = getattr(plan, name)
        wanted = list(display.orders(section, lacking, incident)) if section else []
        answered = {reason for order in wanted for reason in order.reasons}
        for reason in (each for each in rows if each in _KINDS and each not in answered):
            (kind, text), number = _KINDS[reason], lacking[reason]
            text = text.format(people=people(number), detail=rows[reason][0].detail)
            wanted.append(Order(number if reason == "stock" else None, kind, text, "", [reason]))
        for order in wanted:
            places = (row for reason in order.reasons for row in rows.get(reason, ()))
            where = order.where or record.places_of(places, most_places)
            found.append((need, replace(order, where=where)))
    found.sort(key=lambda each: each[0] != LIVES)
    lines = [(need_titles()[need], order) for need, order in found]
    for repair in plan.repairs:
        text = f"Alone, it would reconnect {people(repair.people)}."
        bridge = capital(describe_bridge(incident, repair.bridge))
        lines.append(("Roads", Order(1, "Bridge repair", text, where=bridge)))
    return lines
