"""Who is in need, what is planned for them, what was done, and who is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from schemas.events import Visit
from schemas.plan import Plan, Reason, Unserved
from stream_app.console.situation_report.record import Record
from stream_app.planners.sections import displays, need_titles
from stream_app.state.calendar import Calendar
from stream_app.state.headcounts import headcounts
from stream_app.state.names import REASON_WORDS
from stream_app.state.wording import count, people

LIVES = "evacuation"
"""The need that comes before all others, whatever the numbers."""


def need_rows(record: Record) -> Iterator[tuple[str, ...]]:
    plan, unserved = record.plan, Counter[str]()
    for row in plan.unserved:
        unserved[row.need] += row.people
    for name, display in displays().items():
        need, section = display.need or name, getattr(plan, name)
        if section or unserved[need]:  # Casualties are counted even if no planner runs for them.
            demand, planned = (section.demand, section.served) if section else (unserved[need], 0)
            earlier = getattr(record.plan_before, name, None)
            numbers = (f"{number:,}" for number in (demand, planned, unserved[need]))
            done = [*_counted_at_sites(record, need), *_done_by_vehicles(record, name)]
            at_start = f"{earlier.demand:,}" if earlier else ""
            yield display.title, at_start, *numbers, "; ".join(done) or "Nothing reported"


def _counted_at_sites(record: Record, kind: str) -> Iterator[str]:
    """A count is a total for its day, so the last one before the period is taken off."""
    calendar, period = Calendar(record.incident.settings), record.period
    earlier = headcounts(calendar, (r for r in record.in_force if r.event.time < period.start))
    served = Counter[str]()
    for key, latest in headcounts(calendar, record.in_force).items():
        site = record.incident.sites.get(latest.site)
        if site and site.kind == kind and period.holds(latest.time):
            served[site.id] += max(
                latest.people - (earlier[key].people if key in earlier else 0), 0
            )
    if served:
        yield f"{people(served.total())} served, as counted at {count(len(served), 'site')}"


def _done_by_vehicles(record: Record, job: str) -> Iterator[str]:
    vehicles, done, pallets = record.folder.vehicles | record.incident.vehicles, Counter[str](), 0
    for visit in record.events(Visit):
        if visit.vehicle in vehicles and vehicles[visit.vehicle].job == job:
            done[visit.action] += visit.people
            pallets += sum((visit.pallets or {}).values()) if visit.action == "deliver" else 0
    if pallets:
        yield f"{count(pallets, 'pallet')} delivered"
    elif done["deliver"]:
        yield f"Supplies delivered for {people(done['deliver'])}"
    if done["pickup"] or done["dropoff"]:
        yield f"{done['pickup']:,} picked up; {done['dropoff']:,} brought in"


def unserved_groups(plan: Plan) -> dict[tuple[str, Reason], list[Unserved]]:
    """The unserved rows by need and reason: casualties first, and then the most people."""
    groups = defaultdict[tuple[str, Reason], list[Unserved]](list)
    for row in sorted(plan.unserved, key=lambda row: -row.people):
        groups[row.need, row.reason].append(row)
    order = sorted(groups, key=lambda key: (key[0] != LIVES, -sum(r.people for r in groups[key])))
    return {key: groups[key] for key in order}


def unserved_rows(record: Record, most_places: int) -> Iterator[tuple[str, ...]]:
    for (need, reason), rows in unserved_groups(record.plan).items():
        total, why = (
            sum(row.people for row in rows),
            f"{need_titles()[need]}: {REASON_WORDS[reason]}",
        )
        is_shared = all(row.detail == rows[0].detail for row in rows)
        detail = rows[0].detail if is_shared else f"At the first: {rows[0].detail}"
        yield f"{total:,}", why, record.places_of(rows, most_places), detail
