"""Turn-by-turn directions for the legs of a route."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from schemas.directions import DirectedRoute, DirectedStop, Direction, Turn
from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.plan import Plan
from schemas.road_map import Point, RoadMap, Stretch
from schemas.routes import RouteStop
from solvers.roads.geometry import km_between
from stream_app.state.names import stop_name
from stream_app.state.streets import UNNAMED, streets_of

_HEADING_KM = 0.025  # A road's heading at a junction is taken over this length.
_OFF_ROAD_KM = 0.1  # A stop that is nearer to its road than this needs no direction.
_SHORT_KM = 0.04
_TURN_DEGREES, _SHARP_DEGREES, _FORK_DEGREES = 40, 140, 35
_COMPASS = "north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"
_VERBS: dict[Turn, str] = {
    "straight": "Continue",
    "keep_left": "Keep left",
    "keep_right": "Keep right",
    "left": "Turn left",
    "right": "Turn right",
    "sharp_left": "Turn sharp left",
    "sharp_right": "Turn sharp right",
    "turn_around": "Turn around",
}

_Position = tuple[float, float]


def directed_route(incident: Incident, plan: Plan, vehicle: str) -> DirectedRoute:
    """The vehicle's route in the plan, with the name of each stop and the way to it."""
    route = next((each for each in plan.routes if each.vehicle == vehicle), None)
    about = {"version": plan.version, "as_of": plan.as_of}
    if route is None:
        idle = {"vehicle": vehicle, "job": incident.vehicles[vehicle].job, "km": 0, "stops": ()}
        return DirectedRoute.model_validate(idle | about)
    ways = [(), *(directions(incident, *leg) for leg in pairwise(route.stops))]
    stops = [
        DirectedStop(**dict(stop), name=stop_name(incident, stop), directions=way)
        for stop, way in zip(route.stops, ways, strict=True)
    ]
    return DirectedRoute.model_validate(dict(route) | about | {"stops": stops})


def directions(incident: Incident, before: RouteStop, stop: RouteStop) -> tuple[Direction, ...]:
    """The way from one stop to the next, or nothing if the leg has no roads on this map."""
    roads, paths = incident.roads, paths_on(incident.roads)
    if not (stop.path and paths.fits(stop.path)):
        return ()
    stretches = paths.decode(stop.path)
    joins = roads.position(stretches[0].road, stretches[0].start)
    leaves = roads.position(stretches[-1].road, stretches[-1].end)
    arrive = f"Arrive at {stop_name(incident, stop)}"
    return (
        *_off_road(incident, (before.lat, before.lon), joins, "to reach the mapped roads"),
        *_Driver(roads).along(stretches),
        *_off_road(incident, leaves, (stop.lat, stop.lon), "off the mapped roads"),
        _direction("arrive", arrive, 0, (stop.lat, stop.lon)),
    )


def _direction(turn: Turn, text: str, km: float, at: _Position, street: str = "") -> Direction:
    lat, lon = round(at[0], 6), round(at[1], 6)
    return Direction(turn=turn, text=text, street=street or None, km=round(km, 3), lat=lat, lon=lon)


def _off_road(incident: Incident, start: _Position, end: _Position, why: str) -> list[Direction]:
    km = km_between(Point("", *start), Point("", *end))
    text = f"Go {_compass(_bearing(start, end))} {why}"
    estimate = km * incident.settings.roads.detour_factor
    return [_direction("off_road", text, estimate, start)] if km > _OFF_ROAD_KM else []


def _bearing(start: _Position, end: _Position) -> float:
    east = ((end[1] - start[1] + 180) % 360 - 180) * math.cos(math.radians(start[0]))
    return math.degrees(math.atan2(east, end[0] - start[0]))


def _compass(bearing: float) -> str:
    return _COMPASS[round(bearing / 45) % 8]


def _ordinal(number: int) -> str:
    return f"{number}{({1: 'st', 2: 'nd', 3: 'rd'}).get(number, 'th')}"


@dataclass
class _Step:
    turn: Turn
    verb: str
    at: _Position
    road: int
    """The road that names the step."""
    km: float = 0


class _Driver:
    """Says something only where the driver has a choice to make, or the street's name changes."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads, self._streets = roads, streets_of(roads)
        self._is_circle, self._is_ferry = roads.having("roundabout"), roads.having("ferry")

    def along(self, stretches: Sequence[Stretch]) -> Iterator[Direction]:
        steps: list[_Step] = []
        for step in self._steps(stretches):
            if step.turn == "straight" and step.km < _SHORT_KM:  # Too short to be worth a name.
                steps[-1].km += step.km
            else:
                steps.append(step)
        names = [self._streets.name(step.road) for step in steps]
        for index, (step, name) in enumerate(zip(steps, names, strict=True)):
            if step.turn == "ferry":
                text = f"{step.verb}: {name}" if name else step.verb
            elif step.turn in ("depart", "turn_around"):
                text = f"{step.verb} on {name or UNNAMED}"
            elif name and name == names[index - 1]:
                text = f"{step.verb} to stay on {name}"
            else:
                text = f"{step.verb} onto {name or UNNAMED}"
            if not name and (ahead := next(filter(None, names[index:]), None)):
                text += f", towards {ahead}"
            yield _direction(step.turn, text, step.km, step.at, name)

    def _steps(self, stretches: Sequence[Stretch]) -> list[_Step]:
        roads, first = self._roads, stretches[0]
        head = f"Head {_compass(self._heading(first))}"
        steps = [_Step("depart", head, roads.position(first.road, first.start), first.road)]
        steps[0].km, exits = self._km(first), 0
        for before, stretch in pairwise(stretches):
            step, road, at = steps[-1], stretch.road, roads.position(stretch.road, stretch.start)
            others = self._other_ways(before, stretch)
            was_circling, is_circling = self._is_circle[[before.road, road]]
            if self._is_ferry[road] != self._is_ferry[before.road]:
                boards = self._is_ferry[road]
                verb = "Take the ferry" if boards else "Leave the ferry, and drive"
                steps.append(_Step("ferry" if boards else "depart", verb, at, road))
            elif is_circling and not was_circling:
                steps.append(_Step("roundabout", "Enter the roundabout", at, road))
                exits = 0
            elif is_circling:
                exits += bool(others)
            elif step.turn == "roundabout" and was_circling:
                step.verb = f"At the roundabout, take the {_ordinal(exits + 1)} exit"
                step.road = road
            elif turn := self._turn(before, stretch, others):
                steps.append(_Step(turn, _VERBS[turn], at, road))
            elif self._is_renamed(step.road, road):
                is_unnamed = not self._streets.names(step.road)
                if step.km < _SHORT_KM or (is_unnamed and step.turn == "roundabout"):
                    step.road = road  # The driver will look for this name, not the one before.
                else:
                    steps.append(_Step("straight", _VERBS["straight"], at, road))
            steps[-1].km += self._km(stretch)
        return steps

    def _turn(self, before: Stretch, stretch: Stretch, others: Sequence[Stretch]) -> Turn | None:
        """What to do at a junction, or None if the driver would go this way without being told."""
        if before.road == stretch.road and before.end == stretch.start:
            return "turn_around"
        arriving = self._heading(Stretch(before.road, before.end, before.start)) + 180

        def angle_to(way: Stretch) -> float:
            return (self._heading(way) - arriving + 180) % 360 - 180

        angle, angles = angle_to(stretch), [angle_to(other) for other in others]
        stays = self._is_one_street(before.road, stretch.road)
        if abs(angle) >= _TURN_DEGREES:
            is_renamed = not stays and self._streets.names(stretch.road)
            is_bend = all(abs(other) > abs(angle) + _FORK_DEGREES for other in angles)
            if is_bend and not is_renamed and (stays or not others):
                return None
            if abs(angle) >= _SHARP_DEGREES:
                return "sharp_right" if angle > 0 else "sharp_left"
            return "right" if angle > 0 else "left"
        forks = [
            other
            for way, other in zip(others, angles, strict=True)
            if abs(other) < abs(angle) + _FORK_DEGREES and self._could_mislead(before, stretch, way)
        ]
        if not forks:
            return None
        return "keep_right" if angle > min(forks, key=abs) else "keep_left"

    def _could_mislead(self, before: Stretch, taken: Stretch, other: Stretch) -> bool:
        """A side road does not mislead a driver who is following one street."""
        stays = self._is_one_street(before.road, taken.road)
        return not stays or self._is_one_street(before.road, other.road)

    def _other_ways(self, before: Stretch, stretch: Stretch) -> list[Stretch]:
        """The other roads by which a driver could leave the junction between two stretches."""
        roads = self._roads
        arcs = self._streets.arcs_from(roads.ends.item(stretch.road, round(stretch.start)))
        is_minor = self._streets.is_minor
        if not is_minor[stretch.road]:  # Nobody takes a driveway for the street.
            arcs = [arc for arc in arcs if not is_minor[arc // 2]]
        ways = (Stretch(arc // 2, arc % 2, 1 - arc % 2) for arc in arcs)
        return [
            way
            for way in ways
            if way.road not in (before.road, stretch.road)
            and not (way.start and roads.oneway[way.road])
        ]

    def _is_renamed(self, road: int, next_road: int) -> bool:
        names = self._streets.names(next_road)
        return bool(names) and names[0] not in self._streets.names(road)

    def _is_one_street(self, road: int, other: int) -> bool:
        return not set(self._streets.names(road)).isdisjoint(self._streets.names(other))

    def _heading(self, stretch: Stretch) -> float:
        road, start, end = stretch
        share = _HEADING_KM / max(self._km(stretch), _HEADING_KM)
        ahead = self._roads.position(road, start + share * (end - start))
        return _bearing(self._roads.position(road, start), ahead)

    def _km(self, stretch: Stretch) -> float:
        return float(abs(stretch.end - stretch.start) * self._roads.km[stretch.road])
