"""The situation, cut down to what a solve depends on. Equal inputs need no new solve."""

from dataclasses import dataclass

from schemas.meals import MealSettings

from stream_app.state.situation import Situation

MealAnswer = dict[str, int]
"""The meals for each place."""


@dataclass(frozen=True)
class MealInputs:
    kitchen: str
    meals: int
    people: dict[str, int]
    """In need, by place. It is sorted, so that the order of the reports cannot change a plan."""


def read_inputs(settings: MealSettings, situation: Situation) -> MealInputs:
    is_lost = settings.kitchen in situation.closed_sites | situation.forbidden_sites
    people = dict(sorted(situation.demand["meal"].items()))
    return MealInputs(settings.kitchen, 0 if is_lost else settings.meals_per_day, people)
