"""Finds a house on a street, and where two streets cross."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product

from stream_app.intake.addresses.gazetteer import (
    METRES_A_DEGREE,
    House,
    Position,
    area_around,
    distinct,
    metres,
)

_SAME_HOUSE_M = _SAME_CROSSING_M = 60
_GAP_M = 600  # Stretches of one name that are much further apart than this are two streets.
_LONGEST_INTERPOLATION_M = 70
_MOST_NUMBERS_IN_A_RANGE = 40


def _numbers_in(written: str) -> Iterator[str]:
    """Yields each number that a house answers to: 5-9 is also 5, 7 and 9."""
    for number in re.split("[;,]", written.lower().replace(" ", "")):
        yield number
        if ends := re.fullmatch(r"(\d{1,5})-(\d{1,5})", number):
            first, last = int(ends[1]), int(ends[2])
            if last - first <= _MOST_NUMBERS_IN_A_RANGE:
                yield from map(str, range(first, last + 1, 1 if (last - first) % 2 else 2))


def _digits(number: str) -> int | None:
    return int(match[0]) if (match := re.match(r"\d{1,5}", number)) else None


@dataclass
class Street:
    """One connected street. Several may have the same name."""

    name: str
    houses: list[House] = field(default_factory=list)
    points: list[Position] = field(default_factory=list)

    @cached_property
    def positions(self) -> list[Position]:
        return self.points + [house.position for house in self.houses]

    @cached_property
    def middle(self) -> Position:
        centre = area_around(self.name, self.positions).position
        return min(self.points or self.positions, key=lambda point: metres(point, centre))

    @cached_property
    def _by_number(self) -> dict[str, list[Position]]:
        found = defaultdict(list)
        for house in self.houses:
            for number in _numbers_in(house.number):
                found[number].append(house.position)
        return dict(found)

    @cached_property
    def _by_digits(self) -> dict[int, list[Position]]:
        found = defaultdict[int, list[Position]](list)
        for number, positions in self._by_number.items():
            if (digits := _digits(number)) is not None:
                found[digits] += positions
        return {digits: distinct(each, _SAME_HOUSE_M) for digits, each in found.items()}

    def house(self, number: str) -> list[Position]:
        """Where the map has this number. Failing that, 12a is at 12, and 12 at 12a."""
        exact = distinct(self._by_number.get(number, ()), _SAME_HOUSE_M)
        return exact or self._by_digits.get(_digits(number) or 0, [])

    def between_neighbours(self, number: str) -> Position | None:
        """Interpolates, but only between two houses on the same side that are close together."""
        wanted = _digits(number) or 0
        side = sorted(each for each in self._by_digits if each % 2 == wanted % 2)
        for low, high in pairwise(side):
            ends = self._by_digits[low] + self._by_digits[high]
            if low < wanted < high and len(ends) == 2 and metres(*ends) <= _LONGEST_INTERPOLATION_M:
                (lat, lon), (to_lat, to_lon), share = *ends, (wanted - low) / (high - low)
                return lat + share * (to_lat - lat), lon + share * (to_lon - lon)
        return None

    def nearest_number(self, number: str) -> tuple[int, Position] | None:
        wanted = _digits(number) or 0
        near = min(self._by_digits, key=lambda n: abs(n - wanted) + (n - wanted) % 2, default=None)
        return None if near is None else (near, self._by_digits[near][0])

    def crossings(self, other: "Street") -> list[Position]:
        """Only streets that share a point cross: a bridge does not meet the road below it."""
        return distinct(sorted(set(self.points) & set(other.points)), _SAME_CROSSING_M)


def connected_streets(name: str, lines: list[list[Position]], houses: list[House]) -> list[Street]:
    """Sorts all that has one name into streets, by joining the neighbouring cells of a grid."""
    height = _GAP_M / METRES_A_DEGREE
    width = height / math.cos(math.radians((lines[0][0] if lines else houses[0].position)[0]))

    def cell(position: Position) -> tuple[int, int]:
        return math.floor(position[0] / height), math.floor(position[1] / width)

    links = defaultdict(list)
    for line in [*lines, *([house.position] for house in houses)]:
        for point in line:  # However long a line's segments are, it is all one street.
            links[cell(point)].append(cell(line[0]))
            links[cell(line[0])].append(cell(point))
    streets: list[Street] = []
    street_at: dict[tuple[int, int], Street] = {}
    for start in links:
        if start in street_at:
            continue
        streets.append(Street(name))
        waiting = [start]
        while waiting:
            if (here := waiting.pop()) in links and here not in street_at:
                street_at[here] = streets[-1]
                around = product(range(here[0] - 1, here[0] + 2), range(here[1] - 1, here[1] + 2))
                waiting += [*links[here], *around]
    for line in lines:
        street_at[cell(line[0])].points += line
    for house in houses:
        street_at[cell(house.position)].houses.append(house)
    return streets
