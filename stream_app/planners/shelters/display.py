"""The shelter planner's table."""

from collections.abc import Iterator
from datetime import datetime

from schemas.shelters import ShelterPlan
from stream_app.planners.display import Display, Locations, Row, Table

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


DISPLAY = Display(
    title="Shelters", need="shelter", tables=[Table("shelters", _COLUMNS, _rows, layer="shelter")]
)
