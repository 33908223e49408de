"""Checks that a folder holds what its planners need, and adds what their settings imply."""

import logging
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from schemas.delivery import DeliverySettings
from schemas.incident import Incident, PodTruck, VehicleJob
from schemas.settings import PodSettings
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote, unknown_id
from stream_app.intake.supplies import with_supplies
from stream_app.planners.registry import PLANNERS
from stream_app.state.calendar import Calendar
from stream_app.state.casualties import CASUALTY_SITES
from stream_app.state.wording import count

log = logging.getLogger(__name__)

_WITH_NO_VEHICLE = {
    "delivery": "nothing can be delivered",
    "evacuation": "nobody can be fetched",
    "shelters": "nothing can be moved",
    "supply": "nothing can be moved",
}


def ready_for_planners(incident: Incident, folder: Path) -> Incident:
    # Supplies are read for any planner, since a `setting` event can switch on one that needs them.
    incident = completed(with_supplies(incident, folder), folder)
    _warn_of_oversights(incident, folder)
    return incident


def completed(incident: Incident, folder: Path = Path()) -> Incident:
    """Checks and completes the incident, and reads no file. `folder` is only named in errors."""
    settings = incident.settings
    if not any(getattr(settings, planner.name) for planner in PLANNERS):
        sections = ", ".join(f"[{planner.name}]" for planner in PLANNERS)
        problem = f"no planner is set to run; add one of {sections}"
        raise BadInputError(f"{folder / 'incident.toml'}: {problem}")
    if settings.pods:
        _check_pods(incident, settings.pods, folder)
    if settings.delivery:
        incident = _with_pod_trucks(incident, settings.delivery, folder)
        problem = "[delivery] needs a depot or a pod to load at"
        _require_site(incident, folder, problem, "pod", "depot")
    if settings.evacuation:
        _require_site(incident, folder, "[evacuation] needs a hospital", *CASUALTY_SITES)
    _check_storm(incident, folder)
    return incident


def _warn_of_oversights(incident: Incident, folder: Path) -> None:
    settings = incident.settings
    if unread := incident.unread:
        log.warning("%s: left out %s: %s", folder, count(len(unread), "bad value"), unread[0])
    if settings.pods:
        _warn_of_pod_settings(incident, settings.pods, folder)
    for job, result in _WITH_NO_VEHICLE.items():
        if getattr(settings, job) and not any(v.job == job for v in incident.vehicles.values()):
            log.warning("%s: has no vehicle for %s, so %s", folder, job, result)
    has_weights = any(each.tonnes_per_pallet for each in incident.commodities.values())
    if not has_weights and any(each.payload_tonnes for each in incident.vehicles.values()):
        problem = "payload_tonnes limits nothing until commodities.csv gives tonnes_per_pallet"
        log.warning("%s: %s", folder / "vehicles.csv", problem)
    named = {row.zone for row in (*incident.places.values(), *incident.sites.values())}
    unknown = sorted(filter(None, named - incident.zones.keys()))
    if (settings.shelters or settings.supply) and incident.zones and unknown:
        log.warning("%s: has no row for: %s", folder / "zones.csv", ", ".join(unknown))


def _require_site(incident: Incident, folder: Path, problem: str, *kinds: str) -> None:
    if not any(site.kind in kinds for site in incident.sites.values()):
        raise BadInputError(f"{folder / 'sites.csv'}, column kind: {problem}")


def _check_pods(incident: Incident, pods: PodSettings, folder: Path) -> None:
    _require_site(incident, folder, "no site is a pod", "pod")
    if pods.forecast and not any(place.mobile for place in incident.places.values()):
        problem = "the forecast is in shares of it, but it is empty"
        raise BadInputError(f"{folder / 'places.csv'}, column population: {problem}")


def _warn_of_pod_settings(incident: Incident, pods: PodSettings, folder: Path) -> None:
    path, coverage = folder / "incident.toml", {"budget", "min_share", "forecast"}
    siting = {"count", "gamma", "appeal_floor"}
    unused = {"coverage": siting, "access": coverage, "longest_trip": coverage | {"max_km"}}
    if ignored := ", ".join(sorted(pods.model_fields_set & unused[pods.objective])):
        log.warning("%s: the %s objective does not use %s", path, pods.objective, ignored)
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
            id=f"{site.id[:190]}-{number}",  # An id has at most 200 characters.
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
        problem = f"{quote(taken[0])} is also the name of one of the trucks_per_pod; rename it"
        raise BadInputError(f"{folder / 'vehicles.csv'}, column id: {problem}")
    return replace(incident, vehicles=incident.vehicles | {truck.id: truck for truck in trucks})


def _check_storm(incident: Incident, folder: Path) -> None:
    if shelters := incident.settings.shelters:
        _check_trucks(incident, "shelters", shelters.trucks, folder)
        _check_shelters(incident, shelters.base, folder)
    if supply := incident.settings.supply:
        _check_trucks(incident, "supply", supply.trucks, folder)
        problem = "[supply] needs a shelter, a pod or a depot to supply"
        _require_site(incident, folder, problem, "shelter", "pod", "depot")


def _check_trucks(incident: Incident, job: VehicleJob, trucks: int | None, folder: Path) -> None:
    listed = sum(vehicle.job == job for vehicle in incident.vehicles.values())
    if (trucks or 0) > listed:
        problem = f"{job}.trucks is {trucks}, but only {listed} vehicles have the job {job}"
        raise BadInputError(f"{folder / 'vehicles.csv'}: {problem}")


def _check_shelters(incident: Incident, base: str | None, folder: Path) -> None:
    _require_site(incident, folder, "no site is a shelter", "shelter")
    for site in incident.sites.values():
        if site.kind == "shelter" and site.capacity is None:
            problem = f"column capacity: is empty for the shelter {quote(site.id)}"
            raise BadInputError(f"{folder / 'sites.csv'}, {problem}")
    if base is not None and base not in incident.sites:
        problem = unknown_id("setting shelters.base", base, incident.sites, "in sites.csv")
        raise BadInputError(f"{folder / 'incident.toml'}: {problem}")
