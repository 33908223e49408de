"""The supply problem, and a plan for it. A node is a site, or a cluster of shelters."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints

ANY = -1
"""The cargo of a truck that may mix commodities."""

_FLOOR_WEIGHT = 50


class Truck(NamedTuple):
    node: int
    ready: int = 0
    """The first period in which it can leave."""
    size: float = 1.0
    """Its capacity, as a share of a full-size truck."""


class Move(NamedTuple):
    period: int
    """The period in which the truck leaves."""
    origin: int
    to: int
    cargo: int = ANY
    """With single loads, the one commodity that it may carry."""


Routes = tuple[tuple[Move, ...], ...]
"""The moves of each truck, in order."""


@dataclass(frozen=True, eq=False)
class SupplyProblem:
    period_hours: float
    travel: Ints
    """[period, from, to] Periods until the goods are usable; 0 where there is no way."""
    trip_cost: Floats
    """[period, from, to] The money that one truck's trip costs."""
    handling: Ints
    """[node] Periods for which a truck is held after it arrives."""
    supply: Floats
    """[node, commodity, period] Pallets that are there at first, or come on trucks under way."""
    for_sale: Floats
    """[node, commodity] The pallets that can be bought, which may be infinite."""
    price: Floats
    """[node, commodity] The price of one pallet."""
    space: Floats
    """[commodity] The share of a full-size truck that a pallet takes."""
    kit: Floats
    """[node, commodity] Pallets for one person."""
    arriving: Floats
    """[node, period] The people who arrive in that period and need a kit."""
    weight: Floats
    """[node] The price of one person's wait of an hour."""
    zone: Ints
    """[node] The index of its zone."""
    trucks: tuple[Truck, ...]
    cost_weight: float = 0.01
    single_loads: bool = False
    floor: float = 0.0
    """The share of its demand that every zone must get before anything else counts."""
    served_before: Floats | float = 0.0
    """[node] The people already served, who count towards their zone's share."""

    @property
    def periods(self) -> int:
        return len(self.travel)

    @cached_property
    def demand(self) -> Floats:
        """[node, period] The people who have come so far."""
        return self.arriving.cumsum(axis=1)

    @cached_property
    def earliest(self) -> Floats:
        """[node, commodity] The first period in which any could be there, or infinity."""
        never, nodes = float("inf"), len(self.weight)
        trucks = np.full(nodes, never)
        for truck in self.trucks:
            trucks[truck.node] = min(trucks[truck.node], truck.ready)
        goods = np.where(self.supply.any(axis=2), (self.supply > 0).argmax(axis=2), never)
        goods[self.for_sale > 0] = 0
        for period, travel in enumerate(self.travel):
            way = (travel > 0) & (trucks <= period)[:, None] & (period + travel < self.periods)
            arrival = np.where(way, period + travel, never)
            trucks = np.minimum(trucks, arrival.min(axis=0) + self.handling)
            carried = np.where((goods <= period)[:, None], arrival[:, :, None], never)
            goods = np.minimum(goods, carried.min(axis=0))
        return goods

    @cached_property
    def first_service(self) -> Floats:
        """[node] The first period in which a whole kit could be there, or infinity."""
        return np.asarray(np.where(self.kit > 0, self.earliest, 0).max(axis=1))

    @cached_property
    def zone_shares(self) -> Floats:
        """[zone, node] What one person served adds to the share of a zone.

        Nodes that no kit can reach are left out, or one of them would undo fairness to the rest.
        """
        people = (self.demand[:, -1] + self.served_before) * np.isfinite(self.first_service)
        members = (np.unique(self.zone[people > 0])[:, None] == self.zone) & (people > 0)
        return np.asarray(members / (members @ people)[:, None])

    @cached_property
    def shares_before(self) -> Floats:
        return np.asarray((self.zone_shares * self.served_before).sum(axis=1))

    @cached_property
    def floor_price(self) -> float:
        """The price of missing the floor by a share of 1. It far outweighs all other costs."""
        waiting = self.period_hours * self.weight @ self.demand.sum(axis=1)
        goods = self.demand[:, -1] @ self.kit @ self.price.max(axis=0)
        driving = len(self.trucks) * self.periods * self.trip_cost.max()
        return float(_FLOOR_WEIGHT * (1 + waiting + self.cost_weight * (goods + driving)))


@dataclass(frozen=True, eq=False)
class Solution:
    routes: Routes
    pallets: tuple[Floats, ...]
    """For each truck, the pallets that it carries, indexed [move, commodity]."""
    served: Floats
    """[node, period] The people served up to and including that period."""
    penalty: float
    """Weighted person-hours of waiting."""
    money: float
    worst_share: float
    objective: float
