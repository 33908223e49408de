"""Builds the supply solver's problem, and maps between its nodes and the stops at sites."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from schemas.events import Action
from schemas.road_map import Floats, Point
from solvers.roads.travel import Travel
from solvers.supply.ceiling import ceiling
from solvers.supply.clusters import clusters, handling_factor
from solvers.supply.problem import Solution, SupplyProblem, Truck
from solvers.supply.solve import Itineraries
from stream_app.planners.storm.zones import zone_of
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.inputs import Limits
from stream_app.planners.supply.journey import UntimedStop
from stream_app.planners.supply.schedule import Scheduler

_HUBS = ("supplier", "warehouse", "staging")
_Stay = list[UntimedStop]  # A truck's stops in a row at one node.


class ProblemBuilder:
    """Builds one problem. A node is a site, a cluster of shelters, or a truck at neither."""

    def __init__(self, handouts: Handouts, travel: Travel, scheduler: Scheduler) -> None:
        setup, inputs = handouts.setup, handouts.inputs
        self._setup, self._inputs, self._handouts = setup, inputs, handouts
        self._travel, self._scheduler = travel, scheduler
        self._periods, hours = setup.periods_from(inputs.facts.period), setup.settings.period_hours
        self._first_hour = inputs.facts.period * hours
        self._period_ends = self._first_hour + hours * np.arange(1, self._periods + 1)
        self._stock = {site: stock.pallets for site, stock in handouts.sites.items()}
        self._unserved = {s: handouts.unserved(s, self._period_ends) for s in inputs.facts.demand}
        self._room = {site: handouts.room(site) for site in self._stock}
        self._committed: dict[str, UntimedStop] = {}
        self._members = self._nodes()
        self._node = {site: node for node, sites in enumerate(self._members) for site in sites}
        self._points = [Point.of(setup.incident.sites[sites[0]]) for sites in self._members]
        self._aboard: dict[str, tuple[int, Floats]] = {}
        """By truck: the period in which it reaches its committed stop, and its load after that."""
        self._trucks = {v: self._truck(v) for v in inputs.whereabouts if setup.max_truckloads[v]}
        self._members += [[] for _ in self._points[len(self._members) :]]
        self._matrices = [
            travel.matrix(self._points, roads, setup.trucks.strictest)
            for _, roads in inputs.facts.roads
        ]
        self._is_site = np.array([bool(members) for members in self._members])
        # A site counts only if there is a way back from it.
        has_way_back = np.isfinite(self._matrices[-1].km.T) | ~self._is_site[:, None]
        self._may_link = has_way_back & ~np.eye(len(self._points), dtype=bool)
        self._exact = self._with_exact_kits()
        self._ceiling = ceiling(self._exact)
        self._problem = replace(self._exact, kit=self._kits_on_whole_pallets())

    def build(self, fair_share: float | None) -> SupplyProblem:
        """Returns the problem. If `fair_share` is None, it is estimated from the stock."""
        if fair_share is None and (fairness := self._setup.settings.fairness):
            fair_share = fairness * ceiling(replace(self._problem, floor=1)).worst_share
        return replace(self._problem, floor=fair_share or 0.0)

    def _nodes(self) -> list[list[str]]:
        setup, facts, sites = self._setup, self._inputs.facts, self._setup.incident.sites
        shelters = [site for site, demand in facts.demand.items() if demand.need == "shelter"]
        groups: list[list[int]] = []
        if shelters:
            points = [Point.of(sites[site]) for site in shelters]
            km = self._travel.matrix(points, facts.roads[0][1], setup.trucks.strictest).km
            zones = [sites[site].zone for site in shelters]
            groups = clusters(km, zones, setup.settings.cluster_km)
        in_use = {here.at for here in self._inputs.whereabouts.values()} | facts.demand.keys()
        in_use |= {stop.site for stop in self._scheduler.committed.values()}
        others = [
            [site]
            for site, stock in self._stock.items()
            if site not in shelters
            and (sites[site].kind in _HUBS or site in in_use or stock.max() >= 1)
        ]
        return others + [[shelters[member] for member in group] for group in groups]

    def _truck(self, vehicle: str) -> Truck:
        setup, here = self._setup, self._inputs.whereabouts[vehicle]
        arrives = free = setup.hour(here.ready(self._inputs.now))
        at, aboard = here.at, self._handouts.aboard[vehicle]
        if stop := self._scheduler.committed.get(vehicle):
            at, sign = stop.site, 1 if stop.action == "load" else -1
            most = np.floor(self._stock[at] + 1e-9) if sign > 0 else aboard
            most = most if sign > 0 else np.minimum(most, self._room[at])
            self._committed[vehicle] = stop = stop._replace(pallets=np.minimum(stop.pallets, most))
            aboard = aboard + sign * stop.pallets
            self._stock[at] = (self._stock[at] - sign * stop.pallets).clip(0)
            arrives += self._scheduler.way(here.point, at).minutes / 60
            free = arrives + stop.hours
        if (node := self._node.get(at)) is None:
            node = len(self._points)
            self._points.append(here.point)
        arrival_period, ready = (
            max(round((hour - self._first_hour) / setup.settings.period_hours), 0)
            for hour in (arrives, free)
        )
        self._aboard[vehicle] = min(arrival_period, self._periods - 1), aboard
        return Truck(node, ready, setup.max_truckloads[vehicle])

    def _with_exact_kits(self) -> SupplyProblem:
        setup, facts, settings = self._setup, self._inputs.facts, self._setup.settings
        nodes, hours, sites = len(self._points), settings.period_hours, setup.incident.sites
        stock, price, kit = np.zeros((3, nodes, len(setup.pallet_truckloads)))
        arrived, served, weight = np.zeros((nodes, self._periods)), np.zeros(nodes), np.zeros(nodes)
        zones = [zone_of(sites[members[0]]) if members else "" for members in self._members]
        for site, node in self._node.items():
            stock[node] += self._stock[site]
            price[node] = setup.prices[site]
            if site in facts.demand and setup.kit(site).any():
                kit[node], weight[node] = setup.kit(site), setup.zones.weight(zones[node])
                arrived[node] += self._unserved[site]
                served[node] += self._handouts.sites[site].served
        is_sold = (price > 0) | np.isinf(stock)
        supply = np.zeros((*stock.shape, self._periods))
        supply[:, :, 0] = np.where(is_sold, 0, stock)
        for vehicle, (period, pallets) in self._aboard.items():
            supply[self._trucks[vehicle].node, :, period] += pallets

        factor = np.array([handling_factor(len(each)) if each else 0 for each in self._members])
        handling = np.ceil(factor * settings.handling / hours - 1e-9).astype(np.int64)
        period_starts = self._period_ends - hours
        reopened = np.searchsorted([hour for hour, _ in facts.roads], period_starts, "right") - 1
        km, minutes = (np.array(each)[reopened] for each in zip(*self._matrices, strict=True))
        # Nothing goes to a truck's own node.
        is_open = np.isfinite(km) & self._may_link & self._is_site
        is_open &= minutes / 60 <= setup.longest_shift
        closes, reopens = setup.off_roads
        leaves = period_starts[:, None, None]
        is_open &= (leaves + minutes / 60 <= closes) | (leaves + hours > reopens)
        travel = np.where(is_open, np.ceil(minutes / 60 / hours - 1e-9).clip(1), 0).astype(np.int64)
        per_km = np.mean([setup.trucks.cost_per_km[vehicle] for vehicle in self._trucks] or [0])
        cost = np.where(is_open, km, 0) * per_km
        cost += (travel + handling) * hours * setup.trucks.cost_per_hour
        return SupplyProblem(
            period_hours=hours,
            travel=travel,
            trip_cost=cost,
            handling=handling,
            supply=supply,
            for_sale=np.where(is_sold, stock, 0),
            price=price,
            space=setup.pallet_truckloads,
            kit=kit,
            arriving=np.diff(arrived, prepend=0).clip(0),
            weight=weight,
            zone=np.unique(zones, return_inverse=True)[1],
            trucks=tuple(self._trucks.values()),
            cost_weight=settings.cost_weight,
            single_loads=settings.loads == "single",
            served_before=served,
        )

    def _kits_on_whole_pallets(self) -> Floats:
        """Kits grown just enough that serving everyone takes whole pallets to each site.

        Where the stock runs out part of the way, the other goods get a pallet to spare, so that
        rounding wastes none of the scarce ones.
        """
        served, spare = self._ceiling.served, np.ones(len(self._setup.pallet_truckloads))
        in_part = (served > 0.5) & (served < self._exact.demand[:, -1] - 0.5)
        spare[list(self._ceiling.exhausted)] = 0
        pallets, kit = np.zeros_like(self._exact.kit), self._exact.kit
        for site in self._inputs.facts.demand:
            node, stock = self._node[site], self._stock[site]
            needed = self._unserved[site][-1] * kit[node]
            lacking = np.ceil(needed - stock - kit[node] / 2)
            more = np.minimum(lacking + spare * in_part[node], self._room[site])
            pallets[node] += np.where(lacking > 0, stock + more, needed)
        return np.asarray(np.maximum(kit, pallets / self._exact.demand[:, -1:].clip(1)))

    def limits(self) -> Limits:
        problem, minutes = self._exact, self._matrices[-1].minutes
        has = (problem.supply.sum(axis=2) + problem.for_sale) >= 1
        enough = problem.supply.sum(axis=2) >= problem.kit * problem.demand[:, -1:] - 1e-6
        elsewhere = has.sum(axis=0) - has > 0

        def beyond(is_linked: NDArray[np.bool_]) -> frozenset[str]:
            lacks = ~enough & elsewhere & ~((is_linked & self._may_link).T @ has)
            return frozenset(s for n in np.flatnonzero(lacks.any(axis=1)) for s in self._members[n])

        best = self._ceiling
        return Limits(
            beyond(np.isfinite(minutes)),
            tuple(self._setup.commodities[commodity] for commodity in best.exhausted),
            best.penalty,
            best.too_dear,
            beyond(minutes / 60 <= self._setup.longest_shift),
        )

    def itineraries(self, stops: Mapping[str, Sequence[UntimedStop]]) -> Itineraries:
        lists = []
        for vehicle, truck in self._trucks.items():
            nodes = [truck.node]
            for stop in stops.get(vehicle, ()):
                if (node := self._node.get(stop.site, nodes[-1])) != nodes[-1]:
                    nodes.append(node)
            lists.append(nodes[1:])
        return lists

    def stops(self, solution: Solution) -> dict[str, list[UntimedStop]]:
        """Turns a solution into stops. At a node, a truck unloads what its next move omits."""
        changes = []
        for (vehicle, truck), moves, loads in zip(
            self._trucks.items(), solution.routes, solution.pallets, strict=True
        ):
            node, (period, brought) = truck.node, self._aboard[vehicle]
            for move, taken in zip(moves, loads.round(), strict=True):
                changes.append((period, 0, vehicle, node, (brought - taken).clip(0)))
                changes.append((move.period, 1, vehicle, node, (taken - brought).clip(0)))
                period = move.period + self._problem.travel.item(move[:3])
                node, brought = move.to, taken
            changes.append((period, 0, vehicle, node, brought))

        stock = {site: pallets.copy() for site, pallets in self._stock.items()}
        stays: dict[str, list[_Stay]] = {vehicle: [] for vehicle in self._trucks}
        for period, is_load, vehicle, node, pallets in sorted(changes, key=lambda each: each[:2]):
            for site, part in self._split_in_cluster(node, pallets, -1 if is_load else 1, stock):
                so_far = stays[vehicle]
                if not so_far or self._node[so_far[-1][0].site] != node:
                    so_far.append([])
                action: Action = "load" if is_load else "deliver"
                so_far[-1].append(UntimedStop(site, action, part, 0, period + is_load / 2))
        return {v: list(self._with_handling_hours(v, each)) for v, each in stays.items()}

    def _split_in_cluster(
        self, node: int, pallets: Floats, sign: int, stock: dict[str, Floats]
    ) -> Iterator[tuple[str, Floats]]:
        """Shares pallets among a node's sites: to the least stocked, or from the best stocked."""
        members = self._members[node]
        parts = np.tile(pallets * (len(members) == 1), (len(members), 1))
        if len(members) > 1 and pallets.any():
            people = np.array([self._unserved[site][-1] for site in members])
            has = np.array([stock[site] for site in members])
            most = np.array([self._handouts.sites[s].pallets + self._room[s] for s in members])
            for commodity in np.repeat(np.arange(len(pallets)), pallets.astype(np.int64)):
                level = has[:, commodity] + sign * parts[:, commodity]
                fill = np.where(level + sign < -1e-9, -math.inf, (level + 1e-3) / (people + 1e-6))
                is_full = (level + 1 > most[:, commodity] + 1e-6) & (sign > 0)
                parts[np.argmin(np.where(is_full, math.inf, sign * fill)), commodity] += 1
        for site, part in zip(members, parts, strict=True):
            if part.any():
                stock[site] += sign * part
                yield site, part

    def _with_handling_hours(self, vehicle: str, stays: list[_Stay]) -> Iterator[UntimedStop]:
        """The stops of one stay at a node share its handling time."""
        handling = self._setup.settings.handling
        stops = [
            stop._replace(hours=handling * handling_factor(len({s.site for s in stay})) / len(stay))
            for stay in stays
            for stop in stay
        ]
        if first := self._committed.get(vehicle):
            if stops and stops[0][:2] == first[:2]:
                first = first._replace(pallets=first.pallets + stops.pop(0).pallets)
            yield first
        yield from stops
