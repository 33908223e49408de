"""Requests that look like two calls about the same people. They are named, and never dropped."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from schemas.events import Casualty, Demand
from schemas.incident import Incident
from schemas.plan import Notice
from schemas.road_map import Point
from solvers.roads.geometry import km_between
from stream_app.state.requests import point_of_event, stop_id
from stream_app.state.wording import listed

LIKELY_DUPLICATES = "likely_duplicates"

_NEAR_METRES, _NEAR_MINUTES = 50, 60
_METRES_A_DEGREE = 111_000  # Of latitude.
_MOST_NOTICES = 10


class _Call(NamedTuple):
    at: str
    point: Point
    time: datetime


def likely_duplicates(
    incident: Incident, events: Iterable[Casualty | Demand], waiting: Collection[str]
) -> Iterator[Notice]:
    """Yields a notice for each set of alike requests, while one of its stops is in `waiting`."""
    by_counts = defaultdict[tuple[int, ...], list[_Call]](list)
    for event in events:
        counts = (event.people,) if isinstance(event, Demand) else (event.serious, event.slight)
        at = stop_id(incident, event)
        if any(counts) and at != event.place and (point := point_of_event(incident, event)):
            by_counts[counts].append(_Call(at, point, event.time))
    groups = sorted(
        sorted(call.at for call in group)
        for calls in by_counts.values()
        for group in _close_together(calls)
        if len(group) > 1 and any(call.at in waiting for call in group)
    )
    for ids in groups[:_MOST_NOTICES]:
        text = (
            f"These requests may be about the same people: {listed(ids)}. They give the same head "
            f"count, within {_NEAR_METRES} m and {_NEAR_MINUTES} minutes. Each is planned for. "
            "If they are the same, merge them, or send a count of 0 for all but one."
        )
        yield Notice(kind=LIKELY_DUPLICATES, text=text, ids=tuple(ids))
    if rest := [at for ids in groups[_MOST_NOTICES:] for at in ids]:
        text = f"Each of these requests also looks like another of them: {listed(rest)}."
        yield Notice(kind=LIKELY_DUPLICATES, text=text, ids=tuple(rest))


def _close_together(calls: Iterable[_Call]) -> list[list[_Call]]:
    """Groups the calls from south to north, each with the first that is near in place and time."""
    groups: list[list[_Call]] = []
    for call in sorted(calls, key=lambda call: (call.point.lat, call.time, call.at)):
        south = call.point.lat - _NEAR_METRES / _METRES_A_DEGREE
        for group in reversed(groups):
            if group[0].point.lat < south:
                groups.append([call])
                break
            is_soon = abs(call.time - group[0].time) <= timedelta(minutes=_NEAR_MINUTES)
            if is_soon and 1000 * km_between(call.point, group[0].point) <= _NEAR_METRES:
                group.append(call)
                break
        else:
            groups.append([call])
    return groups
