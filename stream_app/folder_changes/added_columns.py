"""What release 0.1.0 did not read of a folder.

A folder of that release may have these columns and files for a purpose of its own. They must
neither stop it from opening, nor make it look changed.
"""

from collections.abc import Mapping

from pydantic import BaseModel

from schemas.incident import Road, Site, Vehicle
from schemas.settings import Settings
from schemas.supply import Commodity

ADDED_COLUMNS: Mapping[type[BaseModel], set[str]] = {
    Site: {"address", "hours", "stock"},
    Vehicle: {"kind", "height_m", "wading_m", "stretchers", "payload_tonnes"},
    Road: {"max_height_m", "access", "hgv"},
    Commodity: {"tonnes_per_pallet"},
}


def were_supplies_read(settings: Settings) -> bool:
    """Whether that release read commodities.csv and stock.csv."""
    return bool(settings.shelters or settings.supply)
