"""The supply planner's sheets, and what it adds to the situation report."""

import math
from collections import Counter
from collections.abc import Iterator

from schemas.incident import Incident
from schemas.plan import Reason
from schemas.supply_plan import SupplyPlan
from stream_app.planners.display import Display, Order, Sheet, SheetContext
from stream_app.state.names import cost_unit
from stream_app.state.wording import count, in_brief, label, listed, people


def _sheets(supply: SupplyPlan, context: SheetContext) -> Iterator[Sheet]:
    for site in supply.sites:
        kind = {"pod": "POD", "shelter": "Shelter", "delivery": "Depot"}[site.need]
        stock = ", ".join(f"{pallets:g} {name}" for name, pallets in site.stock.items() if pallets)
        boxes = {
            "Expect in all": people(site.demand),
            "Supplies are planned for": people(site.served),
            "Pallets now": stock or "None",
        }
        warning = ""
        if site.runs_out:
            warning = f"From {context.time(site.runs_out)}, short of: {listed(site.lacks)}."
        title = f"{kind} {label(context.incident.sites, site.site)}"
        yield Sheet(site.site, title, boxes, instructions=warning)


def _resources(supply: SupplyPlan, context: SheetContext) -> Iterator[str]:
    short = sum(site.runs_out is not None for site in supply.sites)
    yield f"{count(len(supply.sites), 'site')} to supply, of which {short:,} will run short."
    yield f"The work that remains costs {supply.cost:,} {cost_unit(context.incident, 'supply')}."


def _orders(supply: SupplyPlan, _: Counter[Reason], incident: Incident) -> Iterator[Order]:
    for goods in supply.commodities:
        if goods.available is not None and goods.needed > goods.available:
            name = goods.commodity
            short = sorted(
                (s.runs_out, label(incident.sites, s.site))
                for s in supply.sites
                if s.runs_out and name in s.lacks
            )
            yield Order(
                math.ceil(goods.needed - goods.available),
                f"Pallet of {name}",
                f"{goods.needed:,.0f} pallets are needed, and there are {goods.available:,.0f}.",
                where=in_brief([site for _, site in short], 1),
                needed_by=short[0][0] if short else None,
            )


DISPLAY = Display(title="Supply", sheets=_sheets, resources=_resources, orders=_orders)
