"""What a map says is where: its houses, streets, named places and towns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.road_map import RoadMap

Position = tuple[float, float]

METRES_A_DEGREE = 111_195


class House(NamedTuple):
    number: str
    street: str
    position: Position
    town: str = ""
    postcode: str = ""


class Area(NamedTuple):
    name: str
    position: Position
    radius_m: float


@dataclass
class Gazetteer:
    houses: list[House] = field(default_factory=list)
    lines: list[tuple[str, list[Position]]] = field(default_factory=list)
    """Each stretch of a street, with the street's name."""
    landmarks: list[Area] = field(default_factory=list)
    """Buildings and sites that have names."""
    towns: list[Area] = field(default_factory=list)
    """Towns, villages and suburbs."""

    @classmethod
    def of_roads(cls, roads: RoadMap) -> "Gazetteer":
        named = ((road, name) for road, name in enumerate(roads.names) if name)
        points = [(lat, lon) for lat, lon in roads.points.tolist()]
        first = roads.first_point.tolist()
        return cls(lines=[(name, points[first[road] : first[road + 1]]) for road, name in named])

    def postal_areas(self) -> list[Area]:
        """The area that the houses of each town and each postcode cover."""
        members = defaultdict(list)
        for house in self.houses:
            for name in {house.town, house.postcode, house.postcode.partition(" ")[0]} - {""}:
                members[name].append(house.position)
        return [area_around(name, positions) for name, positions in members.items()]


def metres(one: Position, other: Position) -> float:
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return METRES_A_DEGREE * math.hypot(one[0] - other[0], east)


def area_around(name: str, positions: Sequence[Position]) -> Area:
    lats, lons = zip(*positions, strict=True)
    middle = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
    return Area(name, middle, max(metres(middle, each) for each in positions))


def distinct(positions: Iterable[Position], apart_m: float) -> list[Position]:
    """Leaves out each position that is near an earlier one."""
    kept: list[Position] = []
    for position in positions:
        if all(metres(position, other) > apart_m for other in kept):
            kept.append(position)
    return kept
