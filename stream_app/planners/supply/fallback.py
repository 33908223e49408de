"""The published supply routes, less what has become unsafe."""

from dataclasses import replace

from schemas.plan import Plan
from stream_app.planners.interface import Part
from stream_app.planners.supply.inputs import SupplyAnswer
from stream_app.planners.supply.section import answer_from_plan, section_from_answer
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.situation import Situation


def fallback_section(setup: SupplySetup, situation: Situation, plan: Plan | None) -> Part:
    """Keeps the safe part of each route. A route that is cut short loses its held stops too."""
    published = answer_from_plan(setup, plan) or SupplyAnswer()
    routes = tuple(setup.trucks.safe_routes(situation, plan))
    ends = {route.vehicle: route.stops[-1].at for route in routes}
    whole = {r.vehicle for r in published.routes if ends.get(r.vehicle) == r.stops[-1].at}
    held = tuple(rest for rest in published.held if rest.vehicle in whole)
    return section_from_answer(setup, replace(published, routes=routes, held=held), situation, plan)
