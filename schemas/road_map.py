"""An incident's roads, held in arrays because a city has too many for one object each."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.profile import Profile
from schemas.road_rules import Rules, Trait, TurnBan, Unread, When
from schemas.spot import Spot

EARTH_RADIUS_KM = 6371.0088

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Anchor(NamedTuple):
    """The point on a road at which a place, a site or a vehicle joins the network."""

    road: int
    along: float
    """The position on the road, from 0 at its start to 1 at its end."""
    km: float = 0.0
    """The km off the known roads, between the place, site or vehicle and this point."""


class Point(NamedTuple):
    """Somewhere that a vehicle can be."""

    id: str
    """The id under which matrix.csv lists this point, if it does."""
    lat: float
    lon: float
    anchor: Anchor | None = None
    """Set for a vehicle that is known to be on one road. Other points join the nearest road."""

    @classmethod
    def of(cls, spot: Spot) -> "Point":
        return cls(spot.id, spot.lat, spot.lon)


class Stretch(NamedTuple):
    """A part of a road. It runs against the road's direction when `end` is below `start`."""

    road: int
    start: float
    end: float


class Barrier(NamedTuple):
    """A part of a road that is barred to vehicles over `max_tonnes`. A closure has 0."""

    start: float
    end: float
    max_tonnes: float
    depth_m: float = 0.0
    """The depth of water, which stops all that cannot wade deeper. `max_tonnes` applies too."""
    max_height_m: float = math.inf

    def stops(self, profile: Profile) -> bool:
        is_too_large = self.max_tonnes < profile.tonnes or self.max_height_m < profile.height_m
        return is_too_large or 0 < self.depth_m >= profile.wading_m


class ClosedArea(NamedTuple):
    """Ground that is closed or flooded, and so bars the way between a place and its road too."""

    event: str
    shape: bytes
    """The area as well-known binary, in km on the map's plane."""
    depth_m: float = 0.0

    def stops(self, profile: Profile) -> bool:
        return not 0 < self.depth_m < profile.wading_m


@dataclass(frozen=True)
class Conditions:
    """What reports have changed on the map. Both tables are keyed by a road's index."""

    barriers: dict[int, tuple[Barrier, ...]] = field(default_factory=dict)
    speed_factors: dict[int, float] = field(default_factory=dict)
    areas: tuple[ClosedArea, ...] = ()
    timed: frozenset[When] = frozenset()
    """The times, among those of the map's own limits, that hold now or are about to."""


class Piece(NamedTuple):
    """One road from junction to junction, as a reader of a map file finds it."""

    id: str
    first_junction: object
    last_junction: object
    points: Sequence[tuple[float, float]]
    name: str | None = None
    km: float | None = None
    kmh: float | None = None
    oneway: bool = False
    max_tonnes: float | None = None
    bridge: str | None = None
    raised: bool = False
    no_stopping: bool = False
    rules: Rules = Rules()


class Divider(IntEnum):
    """Something that lies between a place and a road."""

    STREAM = 0
    """Narrow water, which is crossed only if there is no road on this side."""
    LINE = 1
    """The middle of a river, or a railway."""
    SHORE = 2
    """The edge of the sea, a lake or a wide river."""


class Dividers(NamedTuple):
    """A map's water and railways, as lines."""

    points: Floats = np.empty((0, 2))
    line_of: Ints = np.empty(0, np.int64)
    """For each point, the index of its line."""
    kinds: Ints = np.empty(0, np.int64)
    """For each line, its `Divider`."""


@dataclass(frozen=True, eq=False)
class RoadMap:
    """Each sequence up to `no_stopping` has an entry for each road.

    Arc `2 * road` runs along a road, and arc `2 * road + 1` against it.
    """

    ids: Sequence[str]
    """Roads in a row share an id where a street is cut at driveways or gates."""
    names: Sequence[str]
    bridges: Sequence[str]
    """The id of the bridge that carries the road, or an empty string."""
    ends: Ints
    km: Floats
    kmh: Floats
    """The speed in km/h, or NaN where the map gives none."""
    oneway: Flags
    max_tonnes: Floats
    raised: Flags
    """True where the whole road is the deck of a bridge."""
    no_stopping: Flags
    first_point: Ints
    """The index in `points` of each road's first point, and then the number of points."""
    points: Floats
    junctions: Floats
    drawn: bool
    """Whether the roads have their true shapes, so that a place can join one anywhere."""
    rules: tuple[Rules, ...] = (Rules(),)
    """The distinct sets of rules. They apply as well as `oneway` and `max_tonnes`."""
    rules_of: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The index in `rules` of each road's rules."""
    bans: tuple[TurnBan, ...] = ()
    dividers: Dividers = field(default_factory=Dividers)
    unread: tuple[Unread, ...] = ()
    streets: "RoadMap | None" = None
    """The public streets alone, as release 0.1.0 read them. Its stored plans refer to these."""

    def __post_init__(self) -> None:
        if len(self.rules_of) == 0:
            object.__setattr__(self, "rules_of", np.zeros(len(self.ids), np.int64))

    @classmethod
    def of(cls, pieces: Iterable[Piece] = (), drawn: bool = False) -> "RoadMap":
        rows = list(pieces)
        number: dict[object, int] = {}
        keys = (key for row in rows for key in (row.first_junction, row.last_junction))
        ends = np.array([number.setdefault(key, len(number)) for key in keys], np.int64)
        points = np.array([point for row in rows for point in row.points], float).reshape(-1, 2)
        first_point = np.cumsum([0, *(len(row.points) for row in rows)])
        junctions = np.empty((len(number), 2))
        junctions[ends[0::2]] = points[first_point[:-1]]
        junctions[ends[1::2]] = points[first_point[1:] - 1]
        run = km_along(points)
        km = np.array([row.km for row in rows], float)
        max_tonnes = np.array([row.max_tonnes for row in rows], float)
        rules = {each: n for n, each in enumerate(dict.fromkeys(row.rules for row in rows))}
        return cls(
            ids=[row.id for row in rows],
            names=[row.name or "" for row in rows],
            bridges=[row.bridge or "" for row in rows],
            ends=ends.reshape(-1, 2),
            km=np.where(np.isnan(km), run[first_point[1:] - 1] - run[first_point[:-1]], km),
            kmh=np.array([row.kmh for row in rows], float),
            oneway=np.array([row.oneway for row in rows], bool),
            max_tonnes=np.where(np.isnan(max_tonnes), np.inf, max_tonnes),
            raised=np.array([row.raised for row in rows], bool),
            no_stopping=np.array([row.no_stopping for row in rows], bool),
            first_point=first_point,
            points=points,
            junctions=junctions,
            drawn=drawn,
            rules=tuple(rules),
            rules_of=np.array([rules[row.rules] for row in rows], np.int64),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def named(self) -> dict[str, list[int]]:
        """Road indices by id. The id `w7` also finds `w7-1` and `w7-2`, which were cut from it."""
        lines: dict[str, list[int]] = {}
        own: dict[str, list[int]] = {}
        for road, road_id in enumerate(self.ids):
            own.setdefault(road_id, []).append(road)
            if self.drawn:
                lines.setdefault(road_id.rpartition("-")[0], []).append(road)
        return lines | own

    def having(self, trait: Trait) -> Flags:
        """Whether each road has the trait."""
        return np.array([trait in each.traits for each in self.rules], bool)[self.rules_of]

    def head(self, arc: int) -> int:
        """The junction at which an arc arrives."""
        junction: int = self.ends.item(arc ^ 1)
        return junction

    def arcs_after(self, arc: int) -> list[int]:
        """The arcs that leave the junction at which this one arrives, except against `oneway`."""
        arcs, first = self._leaving
        junction = self.head(arc)
        after: list[int] = arcs[first.item(junction) : first.item(junction + 1)].tolist()
        return after

    @cached_property
    def _leaving(self) -> tuple[Ints, Ints]:
        arcs = np.flatnonzero(np.column_stack([np.ones_like(self.oneway), ~self.oneway]))
        arcs = arcs[np.argsort(self.ends.ravel()[arcs], kind="stable")]
        return arcs, np.searchsorted(self.ends.ravel()[arcs], np.arange(len(self.junctions) + 1))

    @cached_property
    def edition(self) -> str:
        """A short hash of the map's layout, to tell this map from another."""
        layout = self.ends.astype("<i8").tobytes() + self.junctions.astype("<f8").tobytes()
        return hashlib.blake2b(layout, digest_size=3).hexdigest()

    def label(self, road: int) -> str:
        return f"{self.names[road]} ({self.ids[road]})" if self.names[road] else self.ids[road]

    def shape(self, road: int) -> tuple[Floats, Floats]:
        """The road's points, and the position of each along the road, from 0 to 1."""
        rows = slice(self.first_point[road], self.first_point[road + 1])
        run = self._cumulative_km[rows] - self._cumulative_km[rows.start]
        return self.points[rows], run / run[-1] if run[-1] else np.linspace(0, 1, len(run))

    def position(self, road: int, along: float) -> tuple[float, float]:
        first, last = self.first_point.item(road), self.first_point.item(road + 1) - 1
        if along in (0, 1):
            lat, lon = self.points[last if along else first].tolist()
            return lat, lon
        run = self._cumulative_km
        goal = run.item(first) + along * (run.item(last) - run.item(first))
        after = min(max(int(run[first : last + 1].searchsorted(goal)) + first, first + 1), last)
        (lat, lon), (next_lat, next_lon) = self.points[after - 1 : after + 1].tolist()
        share = (goal - run.item(after - 1)) / (run.item(after) - run.item(after - 1) or 1)
        lon += share * (next_lon - lon - 360 * round((next_lon - lon) / 360))
        return lat + share * (next_lat - lat), lon - 360 * round(lon / 360)

    def line(self, stretch: Stretch) -> Floats:
        road, start, end = stretch
        if abs(end - start) == 1:
            points = self.points[self.first_point[road] : self.first_point[road + 1]]
            return points if end else points[::-1]
        points, shares = self.shape(road)
        inner = points[(shares > min(start, end)) & (shares < max(start, end))]
        inner = inner if start <= end else inner[::-1]
        return np.vstack([self.position(road, start), inner, self.position(road, end)])

    @cached_property
    def _cumulative_km(self) -> Floats:
        return km_along(self.points)


def km_along(points: Floats) -> Floats:
    """The km from the first point to each point, along the line, by the haversine formula."""
    lat, lon = np.radians(points).T
    square = np.sin(np.diff(lat) / 2) ** 2
    square += np.cos(lat[:-1]) * np.cos(lat[1:]) * np.sin(np.diff(lon) / 2) ** 2
    steps = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(square, 1)))
    return np.concatenate([[0.0], np.cumsum(steps)])
