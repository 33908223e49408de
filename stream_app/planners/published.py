"""What planners read back from the published plan, for their fallbacks and their changes."""

from schemas.events import Need
from schemas.plan import Plan, Unserved

NOT_PLANNED = "The last good plan does not provide for these people."


def unserved_in(plan: Plan | None, need: Need) -> dict[str, Unserved]:
    """By place, for a need that has one row for each place."""
    return {row.place: row for row in (plan.unserved if plan else ()) if row.need == need}
