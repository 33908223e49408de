"""Finds the roads that a reported line runs along, and not those that it crosses."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from schemas.road_map import Stretch
from solvers.roads.geometry import Floats
from solvers.roads.locating import Locator

LINE_WIDTH_KM = 0.03
_PARALLEL_COSINE = 0.87  # Within 30 degrees, a road runs along a line and not across it.
_CLEARLY_NEARER_KM = 0.012


def stretches_along(line: Any, locator: Locator) -> tuple[Stretch, ...]:
    stretches = []
    for part in shapely.get_parts(line):
        covered: defaultdict[int, list[Any]] = defaultdict(list)
        for start, end in pairwise(shapely.get_coordinates(part)):
            for road, beside in _beside(start, end, locator):
                covered[road].append(beside)
        for road, pieces in sorted(covered.items()):
            whole = locator.lines[road]
            # A line that overshoots a junction by a little must not close the next road.
            least = min(LINE_WIDTH_KM, whole.length / 2, part.length / 2)
            if sum(piece.length for piece in pieces) >= least:
                is_loop = whole.is_closed
                stretches.append(Stretch(road, 0, 1) if is_loop else locator.stretch(road, pieces))
    return tuple(stretches)


def _beside(start: Floats, end: Floats, locator: Locator) -> Iterator[tuple[int, Any]]:
    """Yields the pieces of road that run along a segment, unless another is clearly nearer."""
    length = float(np.linalg.norm(end - start))
    if length == 0:
        return
    ahead = (end - start) / length
    band = shapely.LineString([start, end]).buffer(LINE_WIDTH_KM, cap_style="flat")
    near = locator.tree.query(band, predicate="intersects")
    points, owner = shapely.get_coordinates(locator.lines[near], return_index=True)
    steps = np.diff(points, axis=0)
    parallel = np.abs(steps @ ahead) > _PARALLEL_COSINE * np.linalg.norm(steps, axis=1)
    first = np.flatnonzero(parallel & (np.diff(owner) == 0))
    if len(first) == 0:
        return
    pieces = shapely.intersection(
        shapely.linestrings(np.stack([points[first], points[first + 1]], axis=1)), band
    )
    inside = shapely.length(pieces) > 0
    pieces, roads = pieces[inside], near[owner[first[inside]]]
    middle = shapely.get_coordinates(shapely.centroid(pieces)) - start
    at, offset = middle @ ahead, np.abs(middle @ [-ahead[1], ahead[0]])
    half_length = shapely.length(pieces) / 2
    is_minor = locator.is_minor[roads]  # A service road never hides the street beside it.
    for index, (road, piece) in enumerate(zip(roads.tolist(), pieces, strict=True)):
        side_by_side = (np.abs(at - at[index]) <= half_length) & (is_minor <= is_minor[index])
        if offset[index] <= offset[side_by_side].min() + _CLEARLY_NEARER_KM:
            yield road, piece
