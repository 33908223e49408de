"""A stocking plan that grows drop by drop, each as large as the limits allow."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solvers.shelters.problem import BASE, TOLERANCE, Drop, Journeys, ShelterProblem


@dataclass(frozen=True)
class FieldRules:
    """The rules that the thesis's model lacks. Hours count from now."""

    shift_left: Sequence[float | None]
    """[truck] The hours that its crew may still work once it is ready, or None for a new crew."""
    nearby: Sequence[Sequence[int]]
    """[zone] The shelters of other zones that its people may use, nearest first."""
    may_fill_partly: bool = True
    rest_hours: float = 0
    """The hours between two shifts, which are 0 with relief crews."""
    off_roads: tuple[float, float] = (math.inf, math.inf)
    """No loop may overlap this time."""


class LoopTime(NamedTuple):
    begins: float
    ends: float
    is_new_shift: bool


class Option(NamedTuple):
    """A way to add a drop. Options sort from the best to the worst."""

    cost_per_kit: float
    truck_back: float
    truck: int
    loop: int
    position: int
    drop: Drop


def timetable(
    problem: ShelterProblem, rules: FieldRules, truck: int, lengths: Iterable[float]
) -> Iterator[LoopTime]:
    """Times a truck's loops. A crew drives loops for as long as the next one fits in its shift."""
    row, left, (closes, reopens) = problem.trucks[truck], rules.shift_left[truck], rules.off_roads
    clock = row.ready
    must_stop = None if left is None else clock + left

    def clear(begins: float, length: float) -> float:
        return reopens if begins + length > closes and begins < reopens else begins

    for index, length in enumerate(lengths):
        is_begun = row.is_under_way and not index
        begins = clock if is_begun else clear(clock, length)
        if must_stop is None:
            must_stop = begins + row.shift_hours
        if is_new := not is_begun and begins + length > must_stop + TOLERANCE:
            begins = clear(max(begins, clock + rules.rest_hours), length)
            must_stop = begins + row.shift_hours
        clock = begins + length
        yield LoopTime(begins, clock, is_new)


class Draft:
    def __init__(self, problem: ShelterProblem, rules: FieldRules) -> None:
        self._problem, self._rules = problem, rules
        self._hours, self._km = problem.hours.tolist(), problem.km.tolist()
        self.loops: list[list[list[Drop]]] = [
            [[]] if t.is_under_way else [] for t in problem.trucks
        ]
        home = [problem.loop_figures((), t) if t.is_under_way else None for t in problem.trucks]
        self.lengths = [[way[0]] if way else [] for way in home]
        self.money = sum(way[1] for way in home if way)
        self.stock = problem.stock
        self.kits = [0] * len(problem.wanted)

    @property
    def journeys(self) -> Journeys:
        return tuple(tuple(map(tuple, loops)) for loops in self.loops)

    @property
    def hours(self) -> float:
        """The hours from now until the last truck is back."""
        trucks = (truck for truck, lengths in enumerate(self.lengths) if lengths)
        return max((self._back(truck, self.lengths[truck]) for truck in trucks), default=0.0)

    def lacks(self, shelter: int) -> int:
        return int(self._problem.wanted[shelter]) - self.kits[shelter]

    def may_open(self, shelter: int) -> bool:
        return all(
            sum(self.kits[each] > 0 for each in earlier) >= needed
            for later, earlier, needed in self._problem.tier_rules
            if shelter in later
        )

    def best_option(self, shelter: int, most: int) -> Option | None:
        """The cheapest way, for each kit, to bring a shelter up to so many kits."""
        if self.lacks(shelter) <= 0 or not self._problem.can_fill[shelter]:
            return None
        options = (
            self.option(Drop(shelter, most), truck, loop, self._position(shelter, truck, loop))
            for truck, loops in enumerate(self.loops)
            for loop in range(len(loops) + 1)
        )
        return min(filter(None, options), default=None) if self.may_open(shelter) else None

    def option(self, drop: Drop, truck: int, loop: int, position: int) -> Option | None:
        """As much of a drop as fits at this place. `loop` may be the index of a new last loop."""
        problem, row = self._problem, self._problem.trucks[truck]
        is_begun, drops = row.is_under_way and not loop, self._drops(truck, loop)
        room = (row.aboard if is_begun else row.capacity) - sum(each.kits for each in drops)
        most = min(drop.kits, self.lacks(drop.shelter), room, math.inf if is_begun else self.stock)
        if most < 1:
            return None
        hours, km = self._detour(drop.shelter, truck, loop, position)
        kit_hours = problem.kit_hours * (1 if is_begun else 2)
        lengths = self.lengths[truck] + [0.0] * (loop == len(self.loops[truck]))
        length, longest = lengths[loop] + hours, row.shift_hours - row.shift_used * is_begun

        def figures(kits: int) -> tuple[float, float]:
            lengths[loop] = length + kits * kit_hours
            cost = (hours + kits * kit_hours) * problem.cost_per_hour + km * problem.cost_per_km
            return cost + kits * problem.cost_per_kit, self._back(truck, lengths)

        def is_too_many(kits: int) -> bool:
            cost, back = figures(kits)
            over = lengths[loop] - longest, back - problem.hours_left
            return max(*over, self.money + cost - problem.budget) > TOLERANCE

        if not math.isfinite(hours) or is_too_many(1):
            return None
        if is_too_many(kits := int(most)):
            kits = bisect_left(range(1, kits), True, key=is_too_many)
        cost, back = figures(kits)
        return Option(round(cost / kits, 6), back, truck, loop, position, Drop(drop.shelter, kits))

    def add(self, option: Option) -> None:
        problem, (truck, loop, position, drop) = self._problem, option[2:]
        if loop == len(self.loops[truck]):
            self.loops[truck].append([])
            self.lengths[truck].append(0)
        row, drops = problem.trucks[truck], self.loops[truck][loop]
        begun = row if row.is_under_way and not loop else None
        self.money -= problem.loop_figures(tuple(drops), begun)[1]
        drops.insert(position, drop)
        self.lengths[truck][loop], cost = problem.loop_figures(tuple(drops), begun)
        self.money += cost + drop.kits * problem.cost_per_kit
        self.stock -= 0 if begun else drop.kits
        self.kits[drop.shelter] += drop.kits

    def _drops(self, truck: int, loop: int) -> Sequence[Drop]:
        return self.loops[truck][loop] if loop < len(self.loops[truck]) else ()

    def _back(self, truck: int, lengths: Sequence[float]) -> float:
        *_, last = timetable(self._problem, self._rules, truck, lengths)
        return last.ends

    def _position(self, shelter: int, truck: int, loop: int) -> int:
        positions = range(len(self._drops(truck, loop)) + 1)
        return min(positions, key=lambda position: self._detour(shelter, truck, loop, position))

    def _detour(self, shelter: int, truck: int, loop: int, position: int) -> tuple[float, float]:
        """The hours and the km that a stop adds, apart from the handling of its kits."""
        row, drops, node = self._problem.trucks[truck], self._drops(truck, loop), shelter + 1
        first = row.node if row.is_under_way and not loop else BASE
        before = drops[position - 1].shelter + 1 if position else first
        after = drops[position].shelter + 1 if position < len(drops) else BASE
        if node in (before, after):
            return 0.0, 0.0
        hours, km = (
            table[before][node] + table[node][after] - table[before][after]
            for table in (self._hours, self._km)
        )
        return hours + self._problem.stop_hours, km
