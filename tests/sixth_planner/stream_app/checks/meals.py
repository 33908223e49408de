"""The rules that a meal plan must keep. They share no code with the planner that they judge."""

from collections import Counter
from collections.abc import Iterator, Sequence

from schemas.meals import MealPlan, MealSettings

from schemas.plan import Unserved
from stream_app.state.situation import Situation


def safety_violations(meals: MealPlan, situation: Situation) -> Iterator[str]:
    if meals.portions and meals.kitchen in situation.closed_sites | situation.forbidden_sites:
        yield f"{meals.kitchen} cannot be used"


def violations(
    meals: MealPlan, unserved: Sequence[Unserved], settings: MealSettings, situation: Situation
) -> Iterator[str]:
    yield from safety_violations(meals, situation)
    if sum(row.people for row in meals.portions) > settings.meals_per_day:
        yield "more meals are served than are cooked"
    counted = Counter[str]()
    counted.update({row.place: row.people for row in meals.portions})
    counted.update({row.place: row.people for row in unserved})
    if counted != Counter(situation.demand["meal"]):
        yield "the served and the unserved are not the people in need"
