"""The published shelter routes, less what has become unsafe."""

from dataclasses import replace

from schemas.plan import Plan
from stream_app.planners.interface import Part
from stream_app.planners.shelters.inputs import ShelterAnswer
from stream_app.planners.shelters.section import answer_from_plan, section_from_answer
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.state.situation import Situation


def fallback_section(setup: ShelterSetup, situation: Situation, plan: Plan | None) -> Part:
    published = answer_from_plan(setup, plan) or ShelterAnswer()
    routes = tuple(setup.trucks.safe_routes(situation, plan))
    return section_from_answer(setup, replace(published, routes=routes), situation, plan)
