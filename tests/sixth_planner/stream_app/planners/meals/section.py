"""Turns an answer into the planner's part of a plan, and says what has changed."""

from collections.abc import Iterator

from schemas.meals import MealPlan, Portion
from stream_app.planners.meals.inputs import MealAnswer, MealInputs

from schemas.plan import Change, Plan, Unserved
from stream_app.planners.interface import Part

_TOO_FEW = "The kitchen cannot cook enough meals."


def part_from(answer: MealAnswer, inputs: MealInputs) -> Part:
    section = MealPlan(
        kitchen=inputs.kitchen,
        portions=tuple(Portion(place=place, people=n) for place, n in answer.items() if n),
        demand=sum(inputs.people.values()),
        served=sum(answer.values()),
    )
    unserved = tuple(
        Unserved(place=place, need="meal", people=left_out, reason="capacity", detail=_TOO_FEW)
        for place, people in inputs.people.items()
        if (left_out := people - answer.get(place, 0))
    )
    return Part({"meals": section}, unserved)


def changes(before: Plan | None, after: Plan) -> Iterator[Change]:
    old, new = (plan.meals.served if plan and plan.meals else 0 for plan in (before, after))
    if new != old:
        yield Change(kind="meals_changed", text=f"The kitchen is to cook {new:,}, not {old:,}.")
