"""What an officer calls a vehicle, a call, a stop and the money."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from schemas.events import Visit
from schemas.incident import Incident, Vehicle
from schemas.plan import Reason, Unserved
from schemas.road_map import Floats
from schemas.routes import RouteStop
from stream_app.state.wording import capital, label

REASON_WORDS: dict[Reason, str] = {
    "cut_off": "cut off",
    "road_closed": "waiting for a road to reopen",
    "too_far": "too far from a site",
    "capacity": "not enough capacity",
    "budget": "not enough budget",
    "no_vehicle": "not enough vehicles",
    "deadline": "not enough time",
    "override": "an operator's decision",
    "stock": "no stock",
    "staff": "not enough staff",
    "openings": "no more PODs can open today",
}
_SAYS_ITS_KIND = re.compile("truck|van|ambulance|medic|vehicle|bus|lorry", re.IGNORECASE)


def vehicle_noun(vehicle: Vehicle) -> str:
    if vehicle.kind == "high_water":
        return "high-water vehicle"
    return vehicle.kind or ("ambulance" if vehicle.job == "evacuation" else "truck")


def vehicle_name(incident: Incident, vehicle: str) -> str:
    """Such as "truck t1". An id such as "Medic 7" is left as it is."""
    if _SAYS_ITS_KIND.match(vehicle):
        return vehicle
    row = incident.vehicles.get(vehicle)
    return f"{vehicle_noun(row) if row else 'vehicle'} {vehicle}"


def _on_the_globe(positions: Iterable[tuple[float, float]]) -> Floats:
    """The solvers have the same sum, but the checks import this module and must not reach them."""
    lat, lon = np.radians(list(positions)).reshape(-1, 2).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@lru_cache(maxsize=16)
def _place_tree(incident: Incident) -> tuple[Any, list[str]]:
    places = [each for each in incident.places.values() if each.name] or [*incident.places.values()]
    names = [(place.name or place.id).removeprefix("Near ") for place in places]
    return KDTree(_on_the_globe((place.lat, place.lon) for place in places)), names


def call_name(incident: Incident, call: str, position: tuple[float, float] | None) -> str:
    """Such as "call near Elm Park (c17)". It never uses the caller's address, which is private."""
    return call_names(incident, {call: position})[call] if position else f"call {call}"


def call_names(incident: Incident, calls: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    """The names of many calls at once, given their positions."""
    tree, names = _place_tree(incident)
    _, nearest = tree.query(_on_the_globe(calls.values()))
    return {
        call: f"call near {names[at]} ({call})" for call, at in zip(calls, nearest, strict=True)
    }


def stop_name(incident: Incident, stop: RouteStop) -> str:
    """Returns a stop's name. If a site and a place share its id, the action tells which it is."""
    is_at_people = stop.action in ("deliver", "pickup")
    if stop.at in incident.sites and not (is_at_people and stop.at in incident.places):
        return incident.sites[stop.at].label
    if is_at_people and stop.at not in incident.places:
        return f"the {call_name(incident, stop.at, (stop.lat, stop.lon))}"
    return label(incident.places, stop.at)


def visit_place(incident: Incident, visit: Visit) -> str:
    spot = incident.sites.get(visit.at) or incident.places.get(visit.at)
    if visit.action in ("deliver", "pickup"):
        spot = incident.places.get(visit.at, spot)
    return spot.label if spot else f"a call ({visit.at})"


def unserved_name(
    incident: Incident, row: Unserved, position: tuple[float, float] | None = None
) -> str:
    """The row's `place` is a zone, a site, a place or a call, which may all share an id."""
    if row.need == "shelter":
        return row.place or "No zone"
    if row.need == "supply":
        return label(incident.sites, row.place)
    if row.place in incident.places:
        place = incident.places[row.place]
        return place.label if place.name else f"Place {place.id}"
    if row.place in incident.vehicles:  # Casualties who are aboard.
        return f"Aboard {vehicle_name(incident, row.place)}"
    return capital(call_name(incident, row.place, position))


def cost_unit(incident: Incident, planner: str) -> str:
    """The unit of a planner's budget. PODs that cost 1 a day, as by default, count in POD-days."""
    settings = incident.settings
    if settings.console.currency:
        return settings.console.currency
    if planner == "pods" and settings.pods:
        sites = (site for site in incident.sites.values() if site.kind == "pod")
        costs = {settings.pods.daily_cost if s.daily_cost is None else s.daily_cost for s in sites}
        if costs == {1}:
            return "POD-days"
    return "cost units"


@lru_cache(maxsize=16)
def _unique_names(incident: Incident) -> dict[str, list[str]]:
    """By id: the names that no other row of their table has."""
    found = defaultdict[str, list[str]](list)
    for table in incident.places, incident.sites, incident.bridges:
        uses = Counter(row.name for row in table.values())
        for row in table.values():
            if row.name and uses[row.name] == 1:
                found[row.id].append(row.name)
    return dict(found)


def without_ids(incident: Incident, text: str) -> str:
    """Leaves out each id in brackets whose name is enough, and those that the console made up."""
    names = _unique_names(incident)

    def kept(found: re.Match[str]) -> str:
        is_named = text.endswith(tuple(names.get(found[1], ())), 0, found.start())
        return "" if is_named or found[1].startswith("operator-") else found[0]

    return re.sub(r" \(([^()]+)\)", kept, text)
