"""Turns the inputs into the solver's numbers."""

from solvers.meals.problem import Problem
from stream_app.planners.meals.inputs import MealInputs


def problem_from(inputs: MealInputs) -> Problem:
    return Problem(people=tuple(inputs.people.values()), meals=inputs.meals)
