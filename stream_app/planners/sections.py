"""Joins each section of a plan to the `Display` of its planner."""

from typing import Any

from schemas.plan import Plan
from stream_app.planners import registry
from stream_app.planners.display import Display


def displays() -> dict[str, Display]:
    return {planner.name: planner.display for planner in registry.PLANNERS}


def need_titles() -> dict[str, str]:
    """Each planner's title, by the `need` of its unserved rows."""
    return {display.need or name: display.title for name, display in displays().items()}


def sections_of(plan: Plan) -> list[tuple[str, Display, Any]]:
    """The name, display and section of each planner that ran, in the order of the plan's fields."""
    known = displays()
    return [(name, known[name], section) for name, section in plan if name in known and section]
