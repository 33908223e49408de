"""The list of planners. A plan lists their parts in this order, so the most urgent is first."""

from typing import Any

from schemas.edits import EDIT_TYPES
from schemas.incident import Incident
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.planners.evacuation.planner import EvacuationPlanner
from stream_app.planners.interface import Planner
from stream_app.planners.pods.planner import PodPlanner
from stream_app.planners.shelters.planner import ShelterPlanner
from stream_app.planners.supply.planner import SupplyPlanner

PLANNERS: tuple[type[Planner[Any, Any]], ...] = (
    EvacuationPlanner,
    PodPlanner,
    DeliveryPlanner,
    ShelterPlanner,
    SupplyPlanner,
)

# The types of event that can make the fold refuse a plan. A withdrawal can undo any of the others.
REFUSING_TYPES = {"withdrawal", *EDIT_TYPES}.union(*(planner.safety_types for planner in PLANNERS))


def planners_for(incident: Incident) -> list[Planner[Any, Any]]:
    """Returns the planners that have a section in the incident's settings."""
    return [kind(incident) for kind in PLANNERS if getattr(incident.settings, kind.name)]
