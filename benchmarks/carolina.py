"""The South Carolina instances: real sites and highways, with the figures of Simon (2024).

The data folder gives shelters, staging areas, PODs, populations and highways. What neither it nor
the thesis gives is generated here: which 47 shelters, their capacities and tiers, the speeds, and
where the three commercial suppliers are.
"""

import csv
import random
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from schemas.kits import kits_per_truck, pallets_per_person
from schemas.supply import DEFAULT_COMMODITIES
from solvers.shelters.problem import ShelterProblem
from solvers.shelters.problem import Truck as ShelterTruck
from solvers.supply.clusters import clusters, handling_factor
from solvers.supply.demand import pod_arrivals, pod_demand, shelter_arrivals, shelter_demand
from solvers.supply.problem import SupplyProblem, Truck

SOUTHERN, CENTRAL, NORTHERN = (0.857, 0.109), (0.742, 0.19), (0.707, 0.227)  # Table A-1.
# SVI (Table 3.1), category (Table 4.1), region, shelters, and places in them (after Table 3.5).
COUNTIES = {
    "Berkeley": (0.2444, 2, CENTRAL, 11, 5668),
    "Charleston": (0.1111, 2, CENTRAL, 9, 4749),
    "Colleton": (0.7111, 1, SOUTHERN, 4, 2900),
    "Dorchester": (0.3111, 1, CENTRAL, 11, 7130),
    "Georgetown": (0.2889, 3, NORTHERN, 4, 2490),
    "Horry": (0.3556, 3, NORTHERN, 5, 1873),
    "Jasper": (0.8222, 0, SOUTHERN, 3, 2500),
}
# Pallets of water, meals, blankets and cots (Table 4.8, with its last two rows swapped back).
STOCK = {"scarce": (778, 907, 200, 250), "ample": (1024, 1194, 684, 855)}
BASE = (33.92, -80.80)  # McEntire Joint National Guard Base.
SUPPLIER_COUNTIES = ("Lexington", "Greenville", "Marion")  # Water, water, meals.
KMH = {"usai": 100, "usaus": 80}
OTHER_KMH, ACCESS_KMH = 70, 50
COST_PER_KM, CREW_COST_PER_HOUR = 0.10 / 1.609344, 4 * 15
HOURS, LANDFALL, CLUSTERS = 144, 72, 21


@dataclass
class Site:
    kind: str
    position: tuple[float, float]
    county: int = -1
    capacity: int = 0
    tier: int = 0


def _rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def _straight_km(one, other):
    (lat, lon), (to_lat, to_lon) = np.radians(one).T, np.radians(other).T
    return 6371 * np.hypot(lat - to_lat, (lon - to_lon) * np.cos((lat + to_lat) / 2))


class Carolina:
    """Sites in order: the base, FEMA, three suppliers, shelters, staging areas, PODs."""

    def __init__(self, folder):
        census = {row["COUNAME"]: row for row in _rows(folder / "cenpop_county2020.csv")}
        self.population = [int(census[name]["POPULATION"]) for name in COUNTIES]
        self.svi = np.array([county[0] for county in COUNTIES.values()])
        known = _rows(folder / "clemson_locations.csv")
        at = [(float(row["latitude"]), float(row["longitude"])) for row in known]
        self.sites = [Site("warehouse", BASE), Site("supplier", at[0])]
        for row in map(census.get, SUPPLIER_COUNTIES):
            self.sites.append(Site("supplier", (float(row["LATITUDE"]), float(row["LONGITUDE"]))))
        self.sites += self._shelters(_rows(folder / "fema_nss_shelter_points.csv"), census)
        for row, position in zip(known[1:], at[1:], strict=True):
            county = list(COUNTIES).index(row["County"]) if row["County"] else -1
            self.sites.append(Site("pod" if row["County"] else "staging", position, county))
        self.km, self.hours = self._travel(_rows(folder / "highways_waypoints.csv"))
        self.shelters = [i for i, site in enumerate(self.sites) if site.kind == "shelter"]

    @staticmethod
    def _shelters(points, census):
        draws = random.Random(2024)
        for county, (name, (*_, count, places)) in enumerate(COUNTIES.items()):
            fips = "45" + census[name]["COUNTYFP"]
            inside = {
                (float(p["Y"]), float(p["X"])) for p in points if p["county_fips_derived"] == fips
            }
            weights = [draws.lognormvariate(0, 0.6) for _ in range(count)]
            sizes = [round(places * weight / sum(weights)) for weight in weights]
            sizes[0] += places - sum(sizes)
            for rank, position in enumerate(draws.sample(sorted(inside), count)):
                yield Site("shelter", position, county, sizes[rank], 1 + min(rank // 2, 4))

    def _travel(self, waypoints):
        """Km and hours between sites, by the quickest way."""
        junctions, edges = {}, {}
        for one, other in pairwise(waypoints):
            if one["route"] == other["route"] and int(other["seq"]) == int(one["seq"]) + 1:
                ends = [(float(row["lat"]), float(row["lon"])) for row in (one, other)]
                pair = tuple(sorted(junctions.setdefault(end, len(junctions)) for end in ends))
                edges[pair] = max(edges.get(pair, 0), KMH.get(one["system"], OTHER_KMH))
        positions, (tails, heads) = np.array(list(junctions)), np.array(list(edges)).T
        hours = _straight_km(positions[tails], positions[heads]) / list(edges.values())
        graph = coo_array((hours, (tails, heads)), (len(positions),) * 2).tocsr()
        part = connected_components(graph, directed=False)[1]
        main = np.flatnonzero(part == np.bincount(part).argmax())
        away = np.array([_straight_km(site.position, positions[main]) for site in self.sites])
        entry, access = main[away.argmin(axis=1)], 1.3 * away.min(axis=1)
        times, previous = dijkstra(graph, False, entry, return_predecessors=True)
        km = np.zeros((len(entry),) * 2)
        for row, tree in enumerate(previous):
            step, along = _straight_km(positions, positions[tree.clip(0)]), np.zeros(len(tree))
            for junction in np.argsort(times[row])[1 : len(main)]:
                along[junction] = along[tree[junction]] + step[junction]
            km[row] = along[entry]
        ends = (access[:, None] + access) * (1 - np.eye(len(entry)))
        return km + ends, times[:, entry] + ends / ACCESS_KMH

    def groups(self):
        """The sites of each node, with the shelters in the thesis's 21 clusters."""
        km = self.km[np.ix_(self.shelters, self.shelters)]
        counties = [self.sites[index].county for index in self.shelters]
        tries = (clusters(km, counties, limit) for limit in np.unique(km))
        grouped = next(groups for groups in tries if len(groups) <= CLUSTERS)
        others = [[i] for i, site in enumerate(self.sites) if site.kind != "shelter"]
        return others + [[self.shelters[member] for member in group] for group in grouped]

    def _arrivals(self, group, ends):
        first = self.sites[group[0]]
        if first.county < 0:
            return np.zeros(len(ends))
        svi, category, (leaving, sheltering), _, places = list(COUNTIES.values())[first.county]
        population = self.population[first.county]
        if first.kind == "pod":
            so_far = pod_demand(population, svi, leaving, category) * pod_arrivals(
                ends, LANDFALL, HOURS
            )
        else:
            share = sum(self.sites[index].capacity for index in group) / places
            people = shelter_demand(population, svi, leaving, sheltering, category)
            so_far = share * people * shelter_arrivals(ends, LANDFALL)
        return np.diff(so_far, prepend=0)

    def supply(self, cots, trucks, single_loads=False, period_hours=4):
        ends = np.arange(1.0, HOURS // period_hours + 1) * period_hours
        groups = [
            g for g in self.groups() if self.sites[g[0]].county < 0 or self._arrivals(g, ends).any()
        ]
        heads = [group[0] for group in groups]
        kinds = np.array([self.sites[head].kind for head in heads])
        county = np.array([self.sites[head].county for head in heads])
        handling = np.array([handling_factor(len(group)) for group in groups])
        travel = np.ceil(self.hours[np.ix_(heads, heads)] / period_hours).astype(np.int64)
        across = np.outer(kinds == "pod", kinds == "shelter")
        travel[across | across.T] = 0
        cost = COST_PER_KM * self.km[np.ix_(heads, heads)]
        cost += (travel + handling) * period_hours * CREW_COST_PER_HOUR

        water, meals, blankets, beds = STOCK[cots]
        supply, for_sale = np.zeros((len(heads), 4, len(ends))), np.zeros((len(heads), 4))
        supply[0, 2:, 0] = blankets, beds
        for_sale[1:5, 0] = water / 2, water / 4, water / 4, 0
        for_sale[1:5, 1] = meals * 2 / 3, 0, 0, meals / 3
        price = np.array([each.price for each in DEFAULT_COMMODITIES]) * (for_sale > 0)
        price[1] *= 1.5
        kit = [[pallets_per_person(each, kind) for each in DEFAULT_COMMODITIES] for kind in kinds]
        return SupplyProblem(
            period_hours=period_hours,
            travel=np.tile(travel, (len(ends), 1, 1)),
            trip_cost=np.tile(cost, (len(ends), 1, 1)),
            handling=handling,
            supply=supply,
            for_sale=for_sale,
            price=price,
            space=np.array([1 / each.pallets_per_truck for each in DEFAULT_COMMODITIES]),
            kit=np.array(kit) * (county >= 0)[:, None],
            arriving=np.array([self._arrivals(group, ends) for group in groups]),
            weight=self.svi[county] * (county >= 0),
            zone=county,
            trucks=(Truck(0),) * trucks,
            single_loads=single_loads,
        )

    def stocking(self, budget, trucks):
        """Chapter 3 has a storm of category 3 in every county."""
        sites, nodes = [self.sites[index] for index in self.shelters], [0, *self.shelters]
        counties = zip(self.population, COUNTIES.values(), strict=True)
        return ShelterProblem(
            hours=self.hours[np.ix_(nodes, nodes)],
            km=self.km[np.ix_(nodes, nodes)],
            wanted=np.array([site.capacity for site in sites]),
            held=np.zeros(len(sites), dtype=np.int64),
            zone=np.array([site.county for site in sites]),
            tier=np.array([site.tier for site in sites]),
            demand=np.array([shelter_demand(people, c[0], *c[2]) for people, c in counties]),
            weight=self.svi,
            trucks=(ShelterTruck(kits_per_truck(DEFAULT_COMMODITIES), 10),) * trucks,
            budget=budget,
        )
