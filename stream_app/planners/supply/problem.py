"""The live situation as a supply problem, and its solutions as calls at sites. For workers only."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from schemas.road_map import Floats, Point
from solvers.roads.travel import Travel
from solvers.supply.ceiling import ceiling
from solvers.supply.clusters import clusters, handling_factor
from solvers.supply.problem import Solution, SupplyProblem, Truck
from solvers.supply.solve import Itineraries
from stream_app.planners.storm.zones import zone_of
from stream_app.planners.supply.inputs import Limits, SupplyInputs, Terms
from stream_app.planners.supply.ledger import Ledger
from stream_app.planners.supply.schedule import Call, Scheduler

_HUBS = ("supplier", "warehouse", "staging")


class Network:
    """A node is a site or a cluster. A truck that is at neither has a node of its own."""

    def __init__(
        self,
        terms: Terms,
        travel: Travel,
        inputs: SupplyInputs,
        ledger: Ledger,
        scheduler: Scheduler,
    ) -> None:
        self._terms, self._travel, self._inputs, self._ledger = terms, travel, inputs, ledger
        self._periods, self._scheduler = terms.periods(inputs.facts), scheduler
        self._first_hour = inputs.facts.period * terms.settings.period_hours
        self._ends = self._first_hour + terms.settings.period_hours * np.arange(
            1, self._periods + 1
        )
        self._stock = {site: account.stock for site, account in ledger.sites.items()}
        self._committed: dict[str, Call] = {}
        self._members = self._nodes()
        self._node = {site: node for node, sites in enumerate(self._members) for site in sites}
        self._points = [Point.of(terms.incident.sites[sites[0]]) for sites in self._members]
        self._aboard: dict[str, tuple[int, Floats]] = {}
        """By truck, once its committed call is made: the period in which that is, and its load."""
        self._trucks = {v: self._truck(v) for v in inputs.whereabouts if terms.sizes[v]}
        self._members += [[] for _ in self._points[len(self._members) :]]
        self._matrices = [
            travel.matrix(self._points, roads, terms.trucks.heaviest)
            for _, roads in inputs.facts.roads
        ]
        self._exact = self._problem()
        self._ceiling = ceiling(self._exact)
        self.problem = replace(self._exact, kit=self._kits_on_whole_pallets())

    def _nodes(self) -> list[list[str]]:
        terms, facts, sites = self._terms, self._inputs.facts, self._terms.incident.sites
        shelters = [site for site, want in facts.wants.items() if want.need == "shelter"]
        groups: list[list[int]] = []
        if shelters:
            points = [Point.of(sites[site]) for site in shelters]
            km = self._travel.matrix(points, facts.roads[0][1], terms.trucks.heaviest).km
            groups = clusters(
                km, [sites[site].zone for site in shelters], terms.settings.cluster_km
            )
        in_use = {here.at for here in self._inputs.whereabouts.values()} | facts.wants.keys()
        in_use |= {call.site for call in self._scheduler.committed.values()}
        others = [
            [site]
            for site, stock in self._stock.items()
            if site not in shelters
            and (sites[site].kind in _HUBS or site in in_use or stock.max() >= 1)
        ]
        return others + [[shelters[member] for member in group] for group in groups]

    def _truck(self, vehicle: str) -> Truck:
        terms, here = self._terms, self._inputs.whereabouts[vehicle]
        arrives = free = terms.hour(here.ready(self._inputs.now))
        at, aboard = here.at, self._ledger.aboard[vehicle]
        if call := self._scheduler.committed.get(vehicle):
            at, sign = call.site, 1 if call.action == "load" else -1
            most = np.floor(self._stock[at] + 1e-9) if sign > 0 else aboard
            self._committed[vehicle] = call = call._replace(pallets=np.minimum(call.pallets, most))
            aboard = aboard + sign * call.pallets
            self._stock[at] = (self._stock[at] - sign * call.pallets).clip(0)
            arrives += self._scheduler.way(here.point, at).minutes / 60
            free = arrives + call.hours
        if (node := self._node.get(at)) is None:
            node = len(self._points)
            self._points.append(here.point)
        lands, ready = (
            max(round((hour - self._first_hour) / terms.settings.period_hours), 0)
            for hour in (arrives, free)
        )
        self._aboard[vehicle] = min(lands, self._periods - 1), aboard
        return Truck(node, ready, terms.sizes[vehicle])

    def _problem(self) -> SupplyProblem:
        terms, facts, settings = self._terms, self._inputs.facts, self._terms.settings
        nodes, hours, sites = len(self._points), settings.period_hours, terms.incident.sites
        stock, price, kit = np.zeros((3, nodes, len(terms.space)))
        come, served, weight = np.zeros((nodes, self._periods)), np.zeros(nodes), np.zeros(nodes)
        zones = [zone_of(sites[members[0]]) if members else "" for members in self._members]
        for site, node in self._node.items():
            stock[node] += self._stock[site]
            price[node] = terms.prices[site]
            if site in facts.wants and terms.kit(site).any():
                kit[node], weight[node] = terms.kit(site), terms.wants.zones.weight(zones[node])
                come[node] += self._ledger.unserved(site, self._ends)
                served[node] += self._ledger.sites[site].served
        is_sold = (price > 0) | np.isinf(stock)
        supply = np.zeros((*stock.shape, self._periods))
        supply[:, :, 0] = np.where(is_sold, 0, stock)
        for vehicle, (period, pallets) in self._aboard.items():
            supply[self._trucks[vehicle].node, :, period] += pallets

        factor = np.array([handling_factor(len(each)) if each else 0 for each in self._members])
        handling = np.ceil(factor * settings.handling / hours - 1e-9).astype(np.int64)
        stage = np.searchsorted([hour for hour, _ in facts.roads], self._ends - hours, "right") - 1
        km, minutes = (np.array(each)[stage] for each in zip(*self._matrices, strict=True))
        # A site counts only if there is a way back from it. Nothing goes to a truck's own node.
        back = np.isfinite(self._matrices[-1].km.T) | (factor == 0)[:, None]
        is_open = np.isfinite(km) & back & (factor > 0) & ~np.eye(nodes, dtype=bool)
        travel = np.where(is_open, np.ceil(minutes / 60 / hours - 1e-9).clip(1), 0).astype(np.int64)
        per_km = np.mean([terms.trucks.cost_per_km(vehicle) for vehicle in self._trucks] or [0])
        cost = (
            np.where(is_open, km, 0) * per_km
            + (travel + handling) * hours * terms.trucks.cost_per_hour
        )
        return SupplyProblem(
            period_hours=hours,
            travel=travel,
            trip_cost=cost,
            handling=handling,
            supply=supply,
            for_sale=np.where(is_sold, stock, 0),
            price=price,
            space=terms.space,
            kit=kit,
            arriving=np.diff(come, prepend=0).clip(0),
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
        served, spare = self._ceiling.served, np.ones(len(self._terms.space))
        in_part = (served > 0.5) & (served < self._exact.demand[:, -1] - 0.5)
        spare[list(self._ceiling.exhausted)] = 0
        pallets, kit = np.zeros_like(self._exact.kit), self._exact.kit
        for site in self._inputs.facts.wants:
            node, stock = self._node[site], self._stock[site]
            needed = self._ledger.unserved(site, self._ends[-1:])[0] * kit[node]
            lacking = np.ceil(needed - stock - kit[node] / 2)
            pallets[node] += np.where(lacking > 0, stock + lacking + spare * in_part[node], needed)
        return np.asarray(np.maximum(kit, pallets / self._exact.demand[:, -1:].clip(1)))

    def limits(self) -> Limits:
        problem, km = self._exact, self._matrices[-1].km
        has = (problem.supply.sum(axis=2) + problem.for_sale) >= 1
        is_site = np.array([bool(members) for members in self._members])
        linked = (
            np.isfinite(km) & (np.isfinite(km.T) | ~is_site[:, None]) & ~np.eye(len(km), dtype=bool)
        )
        own = problem.supply.sum(axis=2) >= problem.kit * problem.demand[:, -1:] - 1e-6
        elsewhere = has.sum(axis=0) - has > 0
        cut_off = (~own & elsewhere & ~(linked.T @ has)).any(axis=1)
        best = self._ceiling
        return Limits(
            frozenset(site for node in np.flatnonzero(cut_off) for site in self._members[node]),
            tuple(self._terms.commodities[commodity] for commodity in best.exhausted),
            best.penalty,
            best.too_dear,
        )

    def itineraries(self, calls: Mapping[str, Sequence[Call]]) -> Itineraries:
        lists = []
        for vehicle, truck in self._trucks.items():
            nodes = [truck.node]
            for call in calls.get(vehicle, ()):
                if (node := self._node.get(call.site, nodes[-1])) != nodes[-1]:
                    nodes.append(node)
            lists.append(nodes[1:])
        return lists

    def calls(self, solution: Solution) -> dict[str, list[Call]]:
        """At each node a truck leaves what it brought and does not take on."""
        changes = []
        for (vehicle, truck), moves, loads in zip(
            self._trucks.items(), solution.routes, solution.pallets, strict=True
        ):
            node, (period, brought) = truck.node, self._aboard[vehicle]
            for move, taken in zip(moves, loads.round(), strict=True):
                changes.append((period, 0, vehicle, node, (brought - taken).clip(0)))
                changes.append((move.period, 1, vehicle, node, (taken - brought).clip(0)))
                period = move.period + self.problem.travel.item(move[:3])
                node, brought = move.to, taken
            changes.append((period, 0, vehicle, node, brought))

        stock = {site: pallets.copy() for site, pallets in self._stock.items()}
        stays: dict[str, list[list[Call]]] = {vehicle: [] for vehicle in self._trucks}
        for period, is_load, vehicle, node, pallets in sorted(changes, key=lambda each: each[:2]):
            for site, part in self._shared_out(node, pallets, -1 if is_load else 1, stock):
                own = stays[vehicle]
                if not own or self._node[own[-1][0].site] != node:
                    own.append([])
                own[-1].append(
                    Call(site, "load" if is_load else "deliver", part, 0, period + is_load / 2)
                )
        return {vehicle: list(self._timed(vehicle, own)) for vehicle, own in stays.items()}

    def _shared_out(
        self, node: int, pallets: Floats, sign: int, stock: dict[str, Floats]
    ) -> Iterator[tuple[str, Floats]]:
        """Each pallet goes to the member with least for its need, or from that with most."""
        members = self._members[node]
        parts = np.tile(pallets * (len(members) == 1), (len(members), 1))
        if len(members) > 1 and pallets.any():
            people = np.array([self._ledger.unserved(site, self._ends[-1:])[0] for site in members])
            has = np.array([stock[site] for site in members])
            for commodity in np.repeat(np.arange(len(pallets)), pallets.astype(np.int64)):
                level = has[:, commodity] + sign * parts[:, commodity]
                fill = np.where(level + sign < -1e-9, -math.inf, (level + 1e-3) / (people + 1e-6))
                parts[np.argmin(sign * fill), commodity] += 1
        for site, part in zip(members, parts, strict=True):
            if part.any():
                stock[site] += sign * part
                yield site, part

    def _timed(self, vehicle: str, stays: Sequence[Sequence[Call]]) -> Iterator[Call]:
        """The calls of one stay at a node share its handling time."""
        handling = self._terms.settings.handling
        calls = [
            call._replace(hours=handling * handling_factor(len({c.site for c in stay})) / len(stay))
            for stay in stays
            for call in stay
        ]
        if first := self._committed.get(vehicle):
            if calls and calls[0][:2] == first[:2]:
                first = first._replace(pallets=first.pallets + calls.pop(0).pallets)
            yield first
        yield from calls
