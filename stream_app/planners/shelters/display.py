"""The shelter planner's table, and what it adds to the situation report."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Reason
from schemas.shelters import ShelterPlan
from stream_app.planners.display import Display, Locations, Order, Row, SheetContext, Table
from stream_app.state.names import cost_unit

_COLUMNS = {
    "site": str,
    "name": str,
    "zone": str,
    "tier": int,
    "capacity": int,
    "delivered": int,
    "kits": int,
    "guests": int,
    "stocked_at": datetime,
    "lat": float,
    "lon": float,
}


def _rows(shelters: ShelterPlan, locations: Locations) -> Iterator[Row]:
    for row in shelters.sites:
        guests = sum((row.guests or {}).values())
        yield locations.site(row.site) | row.model_dump() | {"guests": guests}


def _resources(shelters: ShelterPlan, context: SheetContext) -> Iterator[str]:
    stocked = sum(site.delivered >= site.kits for site in shelters.sites)
    yield f"{len(shelters.open):,} planned, of which {stocked:,} are fully stocked."
    limit = "" if shelters.budget is None else f" of {shelters.budget:,.0f}"
    unit = cost_unit(context.incident, "shelters")
    yield f"The plan costs {shelters.cost:,.0f}{limit} {unit}, with {shelters.spent:,.0f} spent."


def _orders(_: ShelterPlan, unserved: Counter[Reason], __: Incident) -> Iterator[Order]:
    if lacking := unserved["capacity"]:
        text = "One place and one kit for each person who has none."
        yield Order(lacking, "Shelter place", text, reasons=["capacity"])


DISPLAY = Display(
    title="Shelters",
    need="shelter",
    tables=[Table("shelters", _COLUMNS, _rows, layer="shelter")],
    resources=_resources,
    orders=_orders,
)
