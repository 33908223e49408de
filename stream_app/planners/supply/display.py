"""The supply planner's sheets."""

from collections.abc import Iterator

from schemas.supply_plan import SupplyPlan
from stream_app.planners.display import Display, Sheet, SheetContext
from stream_app.state.wording import label, listed, people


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


DISPLAY = Display(title="Supply", sheets=_sheets)
