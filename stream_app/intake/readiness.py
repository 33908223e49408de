"""Checks that a folder holds what its planners need, and adds what their settings imply."""

import logging
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from schemas.delivery import DeliverySettings
from schemas.incident import Incident, PodTruck
from schemas.settings import PodSettings
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.supplies import with_supplies
from stream_app.planners.registry import PLANNERS
from stream_app.state.calendar import Calendar

log = logging.getLogger(__name__)


def made_ready(incident: Incident, folder: Path) -> Incident:
    settings = incident.settings
    if not any(getattr(settings, planner.name) for planner in PLANNERS):
        sections = ", ".join(f"[{planner.name}]" for planner in PLANNERS)
        raise BadInputError(
            f"{folder / 'incident.toml'}: no planner is set to run; add one of {sections}"
        )
    if settings.pods:
        _check_pods(incident, settings.pods, folder)
    if settings.delivery:
        incident = _with_pod_trucks(incident, settings.delivery, folder)
        _check_delivery(incident, folder)
    if settings.evacuation:
        _check_evacuation(incident, folder)
    if settings.shelters or settings.supply:
        incident = with_supplies(incident, folder)
    return incident


def _check_pods(incident: Incident, pods: PodSettings, folder: Path) -> None:
    if not any(site.kind == "pod" for site in incident.sites.values()):
        raise BadInputError(f"{folder / 'sites.csv'}, column kind: no site is a pod")
    if pods.forecast and not any(place.mobile for place in incident.places.values()):
        raise BadInputError(
            f"{folder / 'places.csv'}, column population: the forecast is in shares of it, "
            "but it is empty"
        )
    path, coverage = folder / "incident.toml", {"budget", "min_share", "forecast"}
    siting = {"count", "gamma", "appeal_floor"}
    unused = {"coverage": siting, "access": coverage, "longest_trip": coverage | {"max_km"}}
    if idle := sorted(pods.model_fields_set & unused[pods.objective]):
        log.warning("%s: the %s objective does not use %s", path, pods.objective, ", ".join(idle))
    wait = Calendar(incident.settings).when_clock_reads(pods.opens, 1) - incident.settings.start
    if wait > timedelta(hours=12):
        log.warning(
            "%s: each day's proposals commit at %s, %d hours after the day begins; "
            "set opens to soon after the time of start",
            *(path, f"{pods.opens:%H:%M}", wait // timedelta(hours=1)),
        )


def _with_pod_trucks(incident: Incident, delivery: DeliverySettings, folder: Path) -> Incident:
    if not (delivery.trucks_per_pod and delivery.pod_truck):
        return incident
    kind, pods = delivery.truck_types[delivery.pod_truck], incident.settings.pods or PodSettings()
    trucks = [
        PodTruck(
            id=f"{site.id[:190]}-{number}",
            job="delivery",
            home=site.id,
            capacity=kind.people(pods.litres_per_person * pods.supply_days),
            daily_cost=kind.daily_cost,
            cost_per_km=kind.cost_per_km,
            tonnes=kind.tonnes,
        )
        for site in incident.sites.values()
        if site.kind == "pod"
        for number in range(1, delivery.trucks_per_pod + 1)
    ]
    if taken := [truck.id for truck in trucks if truck.id in incident.vehicles]:
        raise BadInputError(
            f"{folder / 'vehicles.csv'}, column id: {quote(taken[0])} is also the name of one of "
            "the trucks_per_pod; rename it"
        )
    return replace(incident, vehicles=incident.vehicles | {truck.id: truck for truck in trucks})


def _check_evacuation(incident: Incident, folder: Path) -> None:
    if not any(site.kind == "hospital" for site in incident.sites.values()):
        raise BadInputError(f"{folder / 'sites.csv'}, column kind: [evacuation] needs a hospital")
    if not any(vehicle.job == "evacuation" for vehicle in incident.vehicles.values()):
        log.warning("%s: has no vehicle for evacuation, so nobody can be fetched", folder)


def _check_delivery(incident: Incident, folder: Path) -> None:
    if not any(site.kind in ("pod", "depot") for site in incident.sites.values()):
        raise BadInputError(
            f"{folder / 'sites.csv'}, column kind: [delivery] needs a depot or a pod to load at"
        )
    if not any(vehicle.job == "delivery" for vehicle in incident.vehicles.values()):
        log.warning("%s: has no vehicle for delivery, so nothing can be delivered", folder)
