"""Who waits for a delivery, and when the clock alone changes what can be planned."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from operator import attrgetter
from typing import NamedTuple, get_args

from schemas.events import Demand, Priority, Visit
from schemas.incident import Incident
from schemas.road_map import Point
from stream_app.planners.fleet.routes import Fleet
from stream_app.state.due_dates import due_again
from stream_app.state.failed_stops import RETRY_AFTER
from stream_app.state.requests import point_of_event, stop_id
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in

_LEVELS = {name: level for level, name in enumerate(get_args(Priority))}
_LONGEST_NOTICE = timedelta(hours=24)


class DeliveryNeed(NamedTuple):
    point: Point
    people: int
    """The number of people who still wait."""
    level: int = 0
    earliest: datetime | None = None
    latest: datetime | None = None
    has_window: bool = False
    """False if `latest` comes only from its priority. Such a need is served even if late."""


def deliveries_made(situation: Situation) -> dict[str, list[Visit]]:
    made = defaultdict(list)
    for visit in events_in(situation.by_type["visit"], Visit):
        if visit.action == "deliver":
            made[visit.at].append(visit)
    return dict(made)


def delivery_reports(situation: Situation) -> list[Demand]:
    return [e for e in events_in(situation.by_type["demand"], Demand) if e.need == "delivery"]


def needs_in(incident: Incident, situation: Situation) -> dict[str, DeliveryNeed]:
    """Returns who waits, by stop. By default, a place with no report needs its homebound served."""
    settings, made = incident.settings.delivery, deliveries_made(situation)
    assert settings is not None
    due_minutes = {"urgent": settings.urgent_minutes, "high": settings.high_minutes}

    def supplied(visits: Sequence[Visit]) -> tuple[int, datetime | None]:
        """The people who still have supplies, and when others last ran out of theirs."""
        dues = [(due_again(incident.settings, visit), visit.people) for visit in visits]
        ran_out = [due for due, people in dues if people and due <= situation.now]
        return sum(n for due, n in dues if due > situation.now), max(ran_out, default=None)

    needs = {
        at: DeliveryNeed(Point.of(place), place.homebound - supplied(made.get(at, ()))[0])
        for at, place in incident.places.items()
        if place.homebound and settings.unreported == "homebound"
    }
    for event in delivery_reports(situation):
        if point := point_of_event(incident, event):
            at, priority = stop_id(incident, event), event.priority or "normal"
            served, ran_out = supplied([v for v in made.get(at, ()) if v.time >= event.time])
            # A window is for the first delivery, and a priority for every one.
            earliest, latest = (None, None) if ran_out else (event.earliest, event.latest)
            has_window = latest is not None
            if latest is None and priority in due_minutes:
                since = ran_out or earliest or event.time
                latest = since + timedelta(minutes=due_minutes[priority])
            window = earliest, latest, has_window
            needs[at] = DeliveryNeed(point, event.people - served, _LEVELS[priority], *window)
    for at in needs.keys() & made.keys():
        if (last := max(made[at], key=attrgetter("time"))).failed_because:
            retry = last.time + RETRY_AFTER
            needs[at] = needs[at]._replace(earliest=max(retry, needs[at].earliest or retry))
    return {at: needs[at] for at in sorted(needs) if needs[at].people > 0}


def new_chances(
    fleet: Fleet, needs: Iterable[DeliveryNeed], situation: Situation
) -> Iterator[datetime]:
    """Yields the times from which the trucks may do more, though nothing has been reported.

    A window comes within half a shift, a crew's rest ends, or the time off the roads begins or
    ends. Once it has begun, the work after it can be planned.
    """
    shifts = fleet.shifts
    leads = {min(shifts.length(each) / 2, _LONGEST_NOTICE) for each in fleet.vehicles.values()}
    yield from (need.earliest - lead for need in needs if need.earliest for lead in leads)
    for vehicle in fleet.vehicles.keys() & situation.visits.keys():
        yield situation.visits[vehicle][-1].time + shifts.rest
    yield from shifts.off_roads or ()
