"""The meal planner's CSV export, printed sheet and gauge. Only the title is required."""

from collections.abc import Iterator

from schemas.meals import MealPlan

from stream_app.planners.display import (
    Display,
    Gauge,
    Locations,
    Row,
    Sheet,
    SheetContext,
    Table,
    TextTable,
)
from stream_app.state.wording import label


def _portion_rows(meals: MealPlan, locations: Locations) -> Iterator[Row]:
    return (row.model_dump() | locations.place(row.place) for row in meals.portions)


def _sheets(meals: MealPlan, context: SheetContext) -> Iterator[Sheet]:
    incident = context.incident
    rows = [(label(incident.places, row.place), f"{row.people:,}") for row in meals.portions]
    title = f"Kitchen {label(incident.sites, meals.kitchen)}"
    boxes = {"Meals to cook": f"{meals.served:,}"}
    yield Sheet(meals.kitchen, title, boxes, [TextTable(("Place", "Meals"), rows)])


DISPLAY = Display(
    title="Meals",
    need="meal",
    tables=[Table("portions", {"place": str, "name": str, "people": int}, _portion_rows)],
    sheets=_sheets,
    gauges=[Gauge("places_fed", "Places that get meals.", lambda m, _: {(): len(m.portions)})],
)
