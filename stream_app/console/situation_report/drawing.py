"""The report's map, as shapes for an SVG. It can be read when it is printed without colour."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from schemas.paths import paths_on
from schemas.plan import Plan, Unserved
from schemas.road_map import Floats
from stream_app.console.situation_report.needs import LIVES
from stream_app.console.situation_report.record import Record
from stream_app.planners.display import Locations, SheetContext
from stream_app.planners.sections import sections_of

Position = tuple[float, float]

WIDTH, HEIGHT, _MARGIN = 1240, 800, 45
_MOST_ROADS, _MOST_NAMES = 20_000, 8
_LARGEST_RADIUS, _SMALLEST_RADIUS = 24, 5
_NAME_WIDTH, _NAME_HEIGHT, _LONGEST_NAME = 330, 34, 28
_KM_A_DEGREE, _KM_A_MILE = 111.2, 1.609344


class _Frame:
    """Fits some positions into the drawing, with north at the top."""

    def __init__(self, positions: Floats) -> None:
        self._origin = positions[0]
        self._km = _KM_A_DEGREE * np.array([math.cos(math.radians(positions[:, 0].mean())), -1])
        flat = self._flat(positions)
        self._centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
        room = np.array([WIDTH, HEIGHT]) - 2 * _MARGIN
        self.per_km = float((room / np.maximum(np.ptp(flat, axis=0), 1)).min())

    def _flat(self, positions: Floats) -> Floats:
        degrees = (positions - self._origin + 180) % 360 - 180  # It may span the date line.
        return np.asarray(degrees[:, ::-1] * self._km)

    def points(self, positions: Any) -> list[list[int]]:
        flat = self._flat(np.array(positions, float).reshape(-1, 2)) - self._centre
        return list(np.rint(flat * self.per_km + (WIDTH / 2, HEIGHT / 2)).astype(int).tolist())

    def path(self, lines: Iterable[Any]) -> str:
        drawn = (dict.fromkeys(f"{x} {y}" for x, y in self.points(line)) for line in lines)
        return "".join(dict.fromkeys(f"M{' '.join(line)}" for line in drawn if len(line) > 1))


def map_shapes(record: Record, context: SheetContext) -> dict[str, Any]:
    incident, plan, roads = record.incident, record.plan, record.incident.roads
    # A far-off store would shrink the stricken area to a corner.
    near = (site for site in incident.sites.values() if site.kind not in ("warehouse", "supplier"))
    spots = [*incident.places.values(), *near]
    frame = _Frame(np.array([*((s.lat, s.lon) for s in spots), *record.points.values()]))
    # Of a large map, the faster roads are enough to find one's way by.
    ranked = np.lexsort((-roads.km, -np.nan_to_num(roads.kmh), roads.having("minor")))
    closed = [road for name in plan.closed_roads for road in roads.named.get(name, ())]
    crossed = [incident.bridges.get(name) for name in plan.closed_bridges]
    used = [incident.sites[name] for name in _sites_in_use(plan) if name in incident.sites]
    unserved = _unserved(record, plan.unserved)
    largest = max(unserved.values(), default=1)
    discs = [
        (*frame.points(at)[0], max(_LARGEST_RADIUS * (n / largest) ** 0.5, _SMALLEST_RADIUS))
        for (at, _), n in unserved.most_common()
    ]
    stops = (stop for route in plan.routes for stop in route.stops[1:])
    casualties = [(stop.lat, stop.lon) for stop in stops if stop.action == "pickup"]
    casualties += (at for at, _ in _unserved(record, [r for r in plan.unserved if r.need == LIVES]))
    named = [spot for spot, _ in unserved.most_common()]
    named += [((site.lat, site.lon), site.name or site.id) for site in used]

    def lines(indexes: Iterable[int]) -> str:
        first = roads.first_point
        return frame.path(roads.points[first[road] : first[road + 1]] for road in indexes)

    return {
        "size": (WIDTH, HEIGHT),
        "roads": lines(ranked[:_MOST_ROADS].tolist()),
        "routes": frame.path(_legs(record)),
        "closed_roads": lines(closed),
        "crosses": frame.points(
            [(s.lat, s.lon) for s in (*crossed, *map(incident.sites.get, record.closed_sites)) if s]
        ),
        "sites": frame.points([(site.lat, site.lon) for site in used]),
        "unserved": discs,
        "casualties": frame.points(casualties),
        "names": _spaced((frame.points(at)[0], name) for at, name in named if name),
        "scale": _scale(frame, context.miles),
    }


def _sites_in_use(plan: Plan) -> list[str]:
    sites = [
        s for _, display, section in sections_of(plan) for s in display.waypoints(section, plan)
    ]
    stops = (stop for route in plan.routes for stop in route.stops[1:])
    return list(dict.fromkeys([*sites, *(stop.at for stop in stops)]))


def _unserved(record: Record, rows: Iterable[Unserved]) -> Counter[tuple[Position, str]]:
    """The unserved people by their position and its name."""
    locations, places = Locations(record.incident, record.points), record.incident.places.values()
    found = Counter[tuple[Position, str]]()
    for row in rows:
        if "lat" in (spot := locations.unserved(row)):
            at, name = (spot["lat"], spot["lon"]), spot.get("name") or ""
        elif "zone" in spot and (own := [(p.lat, p.lon) for p in places if p.zone == spot["zone"]]):
            at, name = tuple(np.mean(own, axis=0).tolist()), row.place
        else:
            continue
        found[at, name] += row.people
    return found


def _legs(record: Record) -> Iterable[Any]:
    roads, paths = record.incident.roads, paths_on(record.incident.roads)
    for route in record.plan.routes:
        for before, stop in pairwise(route.stops):
            if stop.path and paths.fits(stop.path):
                yield from map(roads.line, paths.decode(stop.path))
            else:
                yield [(before.lat, before.lon), (stop.lat, stop.lon)]


def _spaced(names: Iterable[tuple[list[int], str]]) -> list[tuple[int, int, str]]:
    """Keeps the first few names that do not overlap."""
    kept: list[tuple[int, int, str]] = []
    for (x, y), name in names:
        is_inside = 0 < x < WIDTH and _NAME_HEIGHT < y < HEIGHT - _MARGIN
        if is_inside and all(
            abs(x - a) > _NAME_WIDTH or abs(y - b) > _NAME_HEIGHT for a, b, _ in kept
        ):
            kept.append((x, y, name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"))
        if len(kept) == _MOST_NAMES:
            break
    return kept


def _scale(frame: _Frame, miles: bool) -> tuple[int, str]:
    """A bar of a round length, and its caption."""
    per_unit = frame.per_km * (_KM_A_MILE if miles else 1)
    most = WIDTH / 5 / per_unit
    power = 10 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most)
    return round(length * per_unit), f"{length:g} {'mi' if miles else 'km'}"
