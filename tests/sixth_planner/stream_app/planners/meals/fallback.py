"""What is published when the solver fails: the last answer, less what has become unsafe."""

from stream_app.planners.meals.inputs import MealAnswer, MealInputs

from schemas.plan import Plan


def fallback_answer(inputs: MealInputs, plan: Plan | None) -> MealAnswer:
    portions = plan.meals.portions if plan and plan.meals else ()
    if sum(row.people for row in portions) > inputs.meals:
        return {}
    return {row.place: min(row.people, inputs.people.get(row.place, 0)) for row in portions}
