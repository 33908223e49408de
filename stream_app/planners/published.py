"""What planners read back from the published plan."""

from schemas.events import Need
from schemas.plan import Plan, PodPlan, Unserved

NOT_PLANNED = "The last good plan does not provide for these people."
BLOCKED_BY = " In the way: "  # The engine adds this, and what follows, to a row's detail.


def own_detail(row: Unserved) -> str:
    """A published row's detail, as its planner wrote it."""
    return row.detail.partition(BLOCKED_BY)[0]


def pods_in(plan: Plan | None) -> PodPlan:
    return plan.pods if plan and plan.pods else PodPlan()


def unserved_in(plan: Plan | None, need: Need) -> dict[str, Unserved]:
    """Returns the unserved rows by place. Use it only for a need with one row for each place."""
    return {row.place: row for row in (plan.unserved if plan else ()) if row.need == need}
