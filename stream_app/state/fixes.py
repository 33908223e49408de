"""A vehicle's latest position reports (fixes), and which of them to believe."""

import math
from bisect import bisect_left
from datetime import timedelta
from itertools import pairwise
from typing import Protocol, cast

from schemas.events import Position, event_json
from schemas.road_map import EARTH_RADIUS_KM
from stream_app.state.history import Report

_FIXES_KEPT = 4  # Enough that two true fixes in a row are kept beside any one jump.
_FASTEST_KMH = 200
_GPS_ERROR_KM = 0.5


class _Located(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


def could_drive(start: _Located, end: _Located, time: timedelta) -> bool:
    """Whether any vehicle could get from one position to the other in this time."""
    north, east = end.lat - start.lat, (end.lon - start.lon + 180) % 360 - 180
    degrees = math.hypot(north, east * math.cos(math.radians(start.lat + north / 2)))
    km = EARTH_RADIUS_KM * math.radians(degrees)
    return km <= _GPS_ERROR_KM + _FASTEST_KMH * time.total_seconds() / 3600


def _agree(earlier: Report, later: Report) -> bool:
    start, end = cast(Position, earlier.event), cast(Position, later.event)
    return could_drive(start, end, end.time - start.time)


def _precedence(report: Report) -> tuple[str, int, str]:
    return report.event.id, report.event.revision, event_json(report.event)


class Fixes:
    """Keeps the latest few, one for each time. So the order of arrival never changes the result."""

    def __init__(self) -> None:
        self._kept: list[Report] = []

    def add(self, report: Report) -> Report | None:
        """Returns the report that is no longer kept, which may be this one."""
        kept, time = self._kept, report.event.time
        index = bisect_left(kept, time, key=lambda each: each.event.time)
        if index < len(kept) and kept[index].event.time == time:
            if _precedence(report) <= _precedence(replaced := kept[index]):
                return report
            kept[index] = report
            return replaced
        kept.insert(index, report)
        return kept.pop(0) if len(kept) > _FIXES_KEPT else None

    def has_jumped(self) -> bool:
        """Whether the latest fix is set aside."""
        return self.believed()[0] is not self._kept[-1]

    def believed(self) -> tuple[Report, bool]:
        """The fix to go by, and whether an earlier one confirms it.

        A fix is believed if the vehicle could have got there from the last one that was believed,
        or from the one just before it. So a jump counts only once the next fix agrees with it.
        """
        kept = self._kept
        if len(kept) > 1 and _agree(kept[-2], kept[-1]):
            return kept[-1], True
        believed = kept[0]
        for before, fix in pairwise(kept):
            if _agree(before, fix) or _agree(believed, fix):
                believed = fix
        return believed, believed is not kept[0]
