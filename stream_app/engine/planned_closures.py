"""Names the routes that a planned closure will cut. Planners avoid it only once it has begun."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise

from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.plan import Notice
from schemas.routes import Route
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation
from stream_app.state.streets import describe_roads
from stream_app.state.wording import in_brief, listed


def planned_closure_notices(
    incident: Incident, routes: Iterable[Route], situation: Situation
) -> Iterator[Notice]:
    vehicles, roads = defaultdict[datetime, set[str]](set), defaultdict[datetime, set[str]](set)
    for route in routes if situation.planned_restrictions else ():
        for begins, road in _closures_met(incident, route, situation):
            vehicles[begins].add(route.vehicle)
            roads[begins].add(incident.roads.ids[road])
    for begins in sorted(vehicles):
        text = (
            "These vehicles may meet a closure that is planned for "
            f"{Calendar(incident.settings).local(begins):%d %b %H:%M}: {listed(vehicles[begins])}. "
            "Their routes will avoid it only from then, so warn their crews about: "
            f"{in_brief(describe_roads(incident, roads[begins]))}."
        )
        yield Notice(kind="planned_closure", text=text, ids=tuple(sorted(vehicles[begins])))


def _closures_met(
    incident: Incident, route: Route, situation: Situation
) -> Iterator[tuple[datetime, int]]:
    """Yields the start and the road of each that is in force during a leg which passes it."""
    if route.vehicle not in incident.vehicles:
        return
    profile, paths = incident.profile(incident.vehicles[route.vehicle]), paths_on(incident.roads)
    for before, stop in pairwise(route.stops):
        for road, *ends in paths.decode(stop.path) if stop.path and paths.fits(stop.path) else ():
            for barrier, event, _ in situation.planned_restrictions.get(road, ()):
                assert event.not_before is not None
                is_passed = min(ends) <= barrier.end and barrier.start <= max(ends)
                has_ended = event.until is not None and event.until <= before.leave
                is_in_force = event.not_before < stop.arrive and not has_ended
                if is_passed and is_in_force and barrier.stops(profile):
                    yield event.not_before, road
