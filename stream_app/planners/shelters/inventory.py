"""Works out, from counts and visits, where the kits are and what has been spent."""

from itertools import pairwise

from schemas.road_map import Point
from solvers.roads.geometry import km_between
from stream_app.planners.shelters.inputs import ShelterInputs
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.trucks import HOUR


def kits_at_shelters(setup: ShelterSetup, inputs: ShelterInputs) -> dict[str, int]:
    """Returns the kits by shelter. Counts miss kits in use, so they can only raise the figure."""
    delivered = dict.fromkeys(setup.shelters, 0)
    counted = {site: kits for site, (_, kits) in inputs.facts.counts.items()}
    for visit in inputs.all_visits():
        if visit.action == "deliver" and visit.at in delivered:
            delivered[visit.at] += visit.people
            if visit.at in counted and visit.time > inputs.facts.counts[visit.at][0]:
                counted[visit.at] += visit.people
    return {
        site: min(max(delivered[site], counted.get(site, 0)), capacity)
        * (site not in inputs.facts.lost)
        for site, capacity in inputs.facts.capacity.items()
    }


def kits_to_deliver(setup: ShelterSetup, inputs: ShelterInputs) -> tuple[dict[str, int], float]:
    """Returns the kits on each truck and at the base. A delivery implies any unreported load."""
    start = float("inf") if setup.settings.stock is None else setup.settings.stock
    counted_at, stock = inputs.facts.counts.get(setup.base.id, (None, start))
    aboard = {}
    for vehicle in setup.trucks.listed:
        kits = 0
        for visit in inputs.visits.get(vehicle, ()):
            implied = max(visit.people - kits, 0)
            taken = {"load": visit.people, "deliver": implied, "return": -kits}.get(visit.action, 0)
            kits += taken - visit.people * (visit.action == "deliver")
            stock -= taken * (counted_at is None or visit.time > counted_at)
        if assumed := inputs.assumed_loads.get(vehicle):
            since = inputs.visits_after(vehicle, assumed.after)
            if all(visit.action == "deliver" for visit in since):
                left = max(assumed.people - sum(visit.people for visit in since), 0)
                kits, stock = left, stock - (left - kits)
        aboard[vehicle] = kits
    return aboard, max(stock, 0)


def money_spent(setup: ShelterSetup, inputs: ShelterInputs) -> float:
    """Estimates the money spent, with the crews' hours from visits and km from straight lines."""
    money, sites, settings = 0.0, setup.incident.sites, setup.settings
    for vehicle, visits in inputs.visits.items():
        known = [visit for visit in visits if visit.at in sites]
        shift = setup.incident.vehicles[vehicle].shift_hours or settings.shift_hours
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
