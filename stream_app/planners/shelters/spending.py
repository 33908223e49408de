"""What the shelter trucks' work has cost so far."""

from itertools import pairwise

from schemas.road_map import Point
from solvers.roads.geometry import km_between
from stream_app.planners.shelters.inputs import ShelterInputs
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.trucks import HOUR


def money_spent(setup: ShelterSetup, inputs: ShelterInputs) -> float:
    """Estimates the money spent, with the crews' hours from visits and km from straight lines."""
    money, sites, settings = 0.0, setup.incident.sites, setup.settings
    for vehicle, visits in inputs.visits.items():
        known = [visit for visit in visits if visit.at in sites]
        shift = setup.trucks.shifts.length(setup.incident.vehicles[vehicle]) / HOUR
        hours = sum(v.people * settings.kit_hours for v in known[:1] if v.action == "load")
        km = 0.0
        for before, visit in pairwise(known):
            km += km_between(Point.of(sites[before.at]), Point.of(sites[visit.at]))
            # After a return the crew rests, and is paid only for the next load.
            longest = visit.people * settings.kit_hours if before.action == "return" else shift
            hours += min((visit.time - before.time) / HOUR, longest)
        km *= setup.incident.settings.roads.detour_factor
        money += km * setup.trucks.cost_per_km[vehicle]
        money += hours * setup.trucks.cost_per_hour
        money += settings.cost_per_kit * sum(v.people for v in known if v.action == "deliver")
    return round(money, 2)
