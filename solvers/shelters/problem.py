"""The shelter stocking problem, and a plan for it."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.road_map import Floats, Ints

BASE = 0
"""The node of the base. Shelter `i` is node `i + 1`, and any later nodes are where trucks are."""

TOLERANCE = 1e-6
_INSTANT = 1e-12  # Hours.
_MOST_SHARES = 4  # A full drop is a truckload, or one of up to so many equal shares of it.
_MOST_PARTS_OF_A_DROP = 20  # A shelter so far that its drops would be smaller is left out.


class Truck(NamedTuple):
    capacity: int
    shift_hours: float
    node: int = BASE
    ready: float = 0.0
    """The hours from now until it can leave `node`."""
    aboard: int = 0
    shift_used: float = 0.0
    """The hours of its current loop that will have passed when it is ready."""

    @property
    def is_under_way(self) -> bool:
        return self.node != BASE or self.aboard > 0


class Drop(NamedTuple):
    shelter: int
    kits: int


Loop = tuple[Drop, ...]
Journeys = tuple[tuple[Loop, ...], ...]
"""Each truck's loops. A truck under way first ends its current loop, which may be empty."""


def split(kits: int, load: int) -> list[int]:
    full, rest = divmod(kits, load)
    return [load] * full + [rest] * (rest > 0)


@dataclass(frozen=True, eq=False)
class ShelterProblem:
    hours: Floats
    """[from, to] Driving hours; infinite where there is no way. Every truck can reach the base."""
    km: Floats
    wanted: Ints
    """[shelter] The kits that would fill it."""
    held: Ints
    """[shelter] The kits that it has. One with any is open already."""
    zone: Ints
    tier: Ints
    demand: Ints
    """[zone] The number of people who need a shelter."""
    weight: Floats
    """[zone] The penalty for each person who is left without a shelter place."""
    trucks: tuple[Truck, ...]
    hours_left: float = 72
    budget: float = math.inf
    stock: float = math.inf
    """Kits at the base."""
    tier_share: float = 0.7
    stop_hours: float = 0.5
    kit_hours: float = 30 / 3600 / 4
    """The hours that the crew takes to load one kit, and again to unload it."""
    cost_per_hour: float = 60
    cost_per_km: float = 0.10 / 1.609344
    cost_per_kit: float = 72 * 15 / 100
    """The wages of the shelter's staff, for each kit delivered."""

    @cached_property
    def load(self) -> int:
        """The kits in a full drop: the size that leaves the least of the fleet's room unused."""
        rooms = [truck.capacity for truck in self.trucks]
        sizes = {room // parts for room in rooms for parts in range(1, _MOST_SHARES + 1)} - {0}
        return max(sizes, key=lambda n: (sum(room // n * n for room in rooms), n), default=0)

    @cached_property
    def drops(self) -> list[Drop]:
        """All possible drops. They are smaller where a full one would not fit in a shift."""
        shifts = [truck.shift_hours for truck in self.trucks if truck.capacity >= self.load]
        drops = []
        for shelter, kits in enumerate(self.wanted.tolist()):
            driving = self.hours[BASE, shelter + 1] + self.hours[shelter + 1, BASE]
            spare = max(shifts, default=0) - driving - self.stop_hours
            load = min(self.load, spare / max(2 * self.kit_hours, _INSTANT) + TOLERANCE)
            if load >= max(self.load / _MOST_PARTS_OF_A_DROP, 1):
                drops += [Drop(shelter, size) for size in split(kits, int(load))]
        return drops

    @cached_property
    def can_fill(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self.wanted)), [drop.shelter for drop in self.drops])

    @cached_property
    def tier_rules(self) -> list[tuple[list[int], list[int], int]]:
        """Rules (later, earlier, n): a `later` shelter may open only if n `earlier` ones do.

        Shelters that cannot be stocked are left out, so that they hold up no others.
        """
        rules, is_open = [], self.held > 0
        for zone in range(len(self.demand)):
            counted = (self.zone == zone) & (self.can_fill | is_open)
            tiers = [counted & (self.tier == tier) for tier in np.unique(self.tier[counted])]
            for before, tier in pairwise(tiers):
                needed = math.ceil(self.tier_share * before.sum() - TOLERANCE)
                if (needed := needed - int((before & is_open).sum())) > 0:
                    later, earlier = (np.flatnonzero(t & ~is_open).tolist() for t in (tier, before))
                    rules.append((later, earlier, needed))
        return rules

    def served(self, chosen: NDArray[np.bool_]) -> Floats:
        kits = np.bincount(self.zone, self.held + self.wanted * chosen, len(self.demand))
        return np.asarray(np.minimum(kits, self.demand), dtype=float)

    def penalty(self, chosen: NDArray[np.bool_]) -> float:
        return float(self.weight @ (self.demand - self.served(chosen)))

    def loop_figures(self, loop: Loop, under_way: Truck | None = None) -> tuple[float, float]:
        """The hours of a loop, and its cost without the shelters' staff."""
        nodes = [under_way.node if under_way else BASE, *(d.shelter + 1 for d in loop), BASE]
        legs = [(a, b) for a, b in pairwise(nodes) if a != b]
        hours = sum(self.hours[a, b] + self.stop_hours * (b != BASE) for a, b in legs)
        hours += sum(drop.kits for drop in loop) * self.kit_hours * (1 if under_way else 2)
        km = sum(self.km[leg] for leg in legs)
        return float(hours), float(hours * self.cost_per_hour + km * self.cost_per_km)


@dataclass(frozen=True, eq=False)
class Stocking:
    journeys: Journeys
    chosen: NDArray[np.bool_]
    penalty: float
    level: float
    """The least share served among the zones that could be given more."""
    hours: float
    """The hours from now until the last truck is back."""
    money: float


def stocking_of(problem: ShelterProblem, journeys: Journeys) -> Stocking:
    chosen, hours, money = np.zeros(len(problem.wanted), dtype=bool), 0.0, 0.0
    for truck, loops in zip(problem.trucks, journeys, strict=True):
        clock = truck.ready
        for index, loop in enumerate(loops):
            under_way = truck if truck.is_under_way and not index else None
            length, cost = problem.loop_figures(loop, under_way)
            clock, money = clock + length, money + cost
            hours = max(hours, clock)
            chosen[[drop.shelter for drop in loop]] = True
    served = problem.served(chosen)
    short = served < problem.served(problem.can_fill)
    level = float((served[short] / problem.demand[short]).min(initial=1.0))
    money += problem.cost_per_kit * float(problem.wanted @ chosen)
    return Stocking(journeys, chosen, problem.penalty(chosen), level, hours, money)
