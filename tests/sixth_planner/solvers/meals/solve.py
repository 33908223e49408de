"""Feeds the smallest places first, which feeds as many places in full as is possible."""

from solvers.meals.problem import Problem


def solve(problem: Problem) -> list[int]:
    """The meals for each place."""
    meals, left = [0] * len(problem.people), problem.meals
    for place in sorted(range(len(meals)), key=problem.people.__getitem__):
        meals[place] = min(problem.people[place], left)
        left -= meals[place]
    return meals
