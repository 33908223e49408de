"""When those who have had a delivery need the next."""

from datetime import UTC, datetime, timedelta

from schemas.events import Visit
from schemas.settings import PodSettings, Settings

_DEFAULT_PODS = PodSettings()
_DUE_STEP = timedelta(minutes=15)  # Households come due in batches, which need one plan each.
_LONGEST_DAYS = 10 * 366  # Supplies that last longer never run out, and could overflow a date.


def supply_days(settings: Settings) -> float:
    """The number of days that a delivery lasts."""
    own = settings.delivery.supply_days if settings.delivery else None
    return min(own or (settings.pods or _DEFAULT_PODS).supply_days, _LONGEST_DAYS)


def due_again(settings: Settings, delivery: Visit) -> datetime:
    """The first quarter hour at which the delivery's `supply_days` are over."""
    ends = delivery.time + timedelta(days=supply_days(settings))
    return ends + (datetime.fromtimestamp(0, UTC) - ends) % _DUE_STEP
