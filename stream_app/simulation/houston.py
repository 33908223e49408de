"""Writes the `houston` example: the casualties of Zhu et al. (2019), on a generated map."""

import math
import random
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from schemas.events import Casualty, Event
from schemas.incident import Incident, Place, Road, Site, Vehicle
from stream_app.simulation.generated_map import Corner, grid_position, road_between
from stream_app.simulation.tables import write_table


class Area(NamedTuple):
    serious: int
    reach_hours: float
    ride_hours: float
    slight: int
    slight_reach_hours: float
    slight_ride_hours: float


# Table 1 of the study, by its area numbers. Area 1 is the medical centre.
AREAS = {
    2: Area(3, 1.5, 0.5, 6, 9.5, 2),
    3: Area(1, 3, 2.5, 2, 11, 6),
    4: Area(3, 1.5, 0.5, 6, 9.5, 2),
    5: Area(2, 3, 2.5, 4, 11, 6),
    6: Area(2, 1.5, 0.5, 4, 9.5, 2),
    7: Area(3, 3, 2.5, 6, 11, 6),
    8: Area(4, 0.5, 0.3, 8, 8.5, 1.3),
    9: Area(3, 1.5, 0.5, 6, 9.5, 2),
    10: Area(3, 1.5, 0.5, 6, 9.5, 2),
    11: Area(1, 6, 6, 2, 12.5, 12),
    12: Area(2, 3, 2.5, 4, 11, 6),
    13: Area(2, 3, 2.5, 4, 11, 6),
    14: Area(3, 1.5, 0.5, 6, 9.5, 2),
    15: Area(3, 1.5, 0.5, 6, 9.5, 2),
    16: Area(1, 3, 2.5, 2, 11, 6),
    17: Area(3, 1.5, 0.5, 6, 9.5, 2),
    18: Area(2, 1.5, 0.5, 4, 9.5, 2),
    19: Area(2, 1.5, 0.5, 4, 9.5, 2),
    20: Area(4, 0.5, 0.3, 8, 8.5, 1.3),
}
SEATS, AMBULANCES, KMH = 13, 10, 60

_RADIUS = 8  # Blocks from the medical centre to the edge of the map.
_CENTRE, _SPACING = (29.707, -95.398), (0.0036, 0.0041)  # About 400 m each way.
_position = partial(grid_position, _CENTRE, _SPACING)

_SETTINGS = """\
# The casualties, limits, seats and loading time are those of Zhu, Gong, Xu and Gu's study of the
# 2017 Houston flood. Every street, position and speed factor here is generated, and is not real.
format = 1
id = "houston"
name = "Flood evacuation, Houston (generated map)"
start = 2027-08-27T08:00:00-05:00
timezone = "America/Chicago"
days = 1

[evacuation]
strategy = "hybrid"
load_minutes = 9
speeds = [[0, 0.5], [1, 0.6], [3, 0.8]]
"""


def write_folder(folder: Path) -> None:
    line = range(-_RADIUS, _RADIUS + 1)
    corners = list(product(line, line))
    in_range = [corner for corner in corners if 2 <= math.hypot(*corner) <= _RADIUS]
    drawn = map(_position, random.Random(2017).sample(in_range, len(AREAS)))
    places = [
        Place(id=f"a{number:02}", name=f"Area {number}", lat=lat, lon=lon)
        for number, (lat, lon) in zip(AREAS, drawn, strict=True)
    ]
    centre = Site(id="h1", name="Medical centre", kind="hospital", lat=_CENTRE[0], lon=_CENTRE[1])
    ambulances = [
        Vehicle(id=f"m{number:02}", job="evacuation", home=centre.id, capacity=SEATS)
        for number in range(1, AMBULANCES + 1)
    ]
    (folder / "incident.toml").write_text(_SETTINGS, encoding="utf-8")
    write_table(folder / "places.csv", places)
    write_table(folder / "sites.csv", [centre])
    write_table(folder / "vehicles.csv", ambulances)
    write_table(folder / "roads.csv", list(_streets(corners)))


def calls(incident: Incident) -> list[Event]:
    """Every area reports at the start, as in the study."""
    return [
        Casualty(
            id=f"call-{place}",
            incident=incident.id,
            time=incident.settings.start,
            place=place,
            serious=area.serious,
            slight=area.slight,
            reach_minutes=60 * area.reach_hours,
            ride_minutes=60 * area.ride_hours,
            slight_reach_minutes=60 * area.slight_reach_hours,
            slight_ride_minutes=60 * area.slight_ride_hours,
        )
        for place, area in zip(incident.places, AREAS.values(), strict=True)
    ]


def _streets(corners: list[Corner]) -> Iterator[Road]:
    for row, column in corners:
        for way, end in ("e", (row, column + 1)), ("n", (row + 1, column)):
            if max(end) <= _RADIUS:
                name = f"{way}{row + _RADIUS:02}{column + _RADIUS:02}"
                yield road_between(_position((row, column)), _position(end), id=name, kmh=KMH)
