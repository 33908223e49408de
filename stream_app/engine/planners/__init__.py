"""The planners' adapters. To add one, write a `Planner` and list it here."""

from typing import Any

from schemas.incident import Incident
from stream_app.engine.planner import Planner
from stream_app.engine.planners.delivery.adapter import DeliveryPlanner
from stream_app.engine.planners.evacuation.adapter import EvacuationPlanner
from stream_app.engine.planners.pods.adapter import PodPlanner
from stream_app.engine.planners.shelters.adapter import ShelterPlanner
from stream_app.engine.planners.supply.adapter import SupplyPlanner

PLANNERS: tuple[type[Planner[Any, Any]], ...] = (
    EvacuationPlanner,
    PodPlanner,
    DeliveryPlanner,
    ShelterPlanner,
    SupplyPlanner,
)


def planners_for(incident: Incident) -> list[Planner[Any, Any]]:
    """Those that have a section in the incident's settings."""
    return [kind(incident) for kind in PLANNERS if getattr(incident.settings, kind.name)]
