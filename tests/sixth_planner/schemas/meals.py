"""The meal planner's table in incident.toml, and its section of a plan."""

from schemas.fields import Id, Model, People
from schemas.section import Section


class MealSettings(Section):
    """One kitchen, which cooks a meal a day for as many people as it can."""

    kitchen: Id
    """A site."""
    meals_per_day: People


class Portion(Model):
    place: str
    people: int


class MealPlan(Model):
    """Every section has `demand` and `served`, in people."""

    kitchen: str
    portions: tuple[Portion, ...] = ()
    demand: int = 0
    served: int = 0
