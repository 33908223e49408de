"""The published evacuation routes, less what has become unsafe."""

from dataclasses import replace

from schemas.plan import Plan
from stream_app.planners.evacuation.inputs import EvacuationAnswer
from stream_app.planners.evacuation.refit import refit_routes
from stream_app.planners.evacuation.section import answer_from_plan, section_from_answer
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.interface import Part
from stream_app.state.situation import Situation


def fallback_section(setup: EvacuationSetup, situation: Situation, plan: Plan | None) -> Part:
    section = plan.evacuation if plan else None
    answer = answer_from_plan(section, plan.unserved) if plan and section else EvacuationAnswer()
    safe = setup.fleet.fallback_routes(situation, plan)
    routes = tuple(refit_routes(setup.incident, safe, situation.casualties))
    return section_from_answer(setup, replace(answer, routes=routes), situation)
