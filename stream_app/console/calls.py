"""The queue of open calls, and the search for an address."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from aiohttp import web
from pydantic_core import to_json

from schemas.events import Casualty, Demand, Visit
from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.json_body import read_json
from stream_app.errors import BadInputError, ReliefError
from stream_app.service.call_details import Details, details_of
from stream_app.service.service import Service
from stream_app.state.calls import not_ended, sort_calls
from stream_app.state.fold import Report, State
from stream_app.state.requests import point_of_event, stop_id
from stream_app.state.situation import Situation
from stream_app.web.access import Permission, may_read_details, requires
from stream_app.web.answers import known_incident

_MOST_LISTED, _LONGEST_ADDRESS = 300, 2000
_MOST_URGENT_FIRST = "serious", "urgent", "slight", "high", "normal", "shelter"
_RANK = {urgency: rank for rank, urgency in enumerate(_MOST_URGENT_FIRST)}
_CHANGED_BY = ("demand", "casualty", "visit", "override", "withdrawal")


@dataclass
class OpenCall:
    id: str
    """The `at` of its stop."""
    need: str
    urgency: str
    people: int
    """Those who still wait."""
    serious: int
    since: datetime
    position: tuple[float, float] | None
    merged: list[str] = field(default_factory=list)
    vehicle: str | None = None
    arrive: datetime | None = None
    unserved: str | None = None
    details: list[Details] | None = None
    """Only for operators."""
    is_erased: bool = False
    """Whether it has private details that no key opens."""


def _waiting(incident: Incident, situation: Situation) -> Iterator[tuple[OpenCall, list[Report]]]:
    """Yields each call that somebody still waits on, with its report and those merged into it."""
    casualties, since = Counter[tuple[str, bool]](), dict[str, datetime]()
    for case in situation.casualties.waiting:
        casualties[case.at, case.serious] += case.people
        since[case.at] = min(case.since, since.get(case.at, case.since))
    delivered: dict[str, list[Visit]] = {}
    for visit in (visit for visits in situation.visits.values() for visit in visits):
        if visit.action == "deliver":
            delivered.setdefault(visit.at, []).append(visit)
    for kind in "demand", "casualty":
        reports = [report for report in situation.reports.values() if report.event.type == kind]
        calls = sort_calls(incident, not_ended(reports, situation.now), situation.reports)
        unplaced = [situation.reports[call.subject] for call in calls.unplaced]
        for report in calls.placed + unplaced:
            if not (isinstance(call := report.event, Demand | Casualty) and call.is_request):
                continue
            at, point = stop_id(incident, call), point_of_event(incident, call)
            if isinstance(call, Demand):
                done = sum(v.people for v in delivered.get(at, ()) if v.time >= call.time)
                need, people, serious, first = str(call.need), call.people - done, 0, call.time
                urgency = (call.priority or "normal") if need == "delivery" else need
            else:
                serious = casualties[at, True] if call.is_placed else call.serious
                people = serious + (casualties[at, False] if call.is_placed else call.slight)
                need, first = "evacuation", since.get(at, call.time)
                urgency = "serious" if serious else "slight"
            if people > 0:
                position, merged = point and (point.lat, point.lon), calls.merged.get(at, [])
                ids = sorted(each.event.subject[-1] for each in merged)
                row = OpenCall(at, need, urgency, people, serious, first, position, ids)
                yield row, [report, *merged]


def queue_of(
    incident: Incident, state: State, situation: Situation, keys: Sequence[bytes] | None
) -> dict[str, Any]:
    """The open calls, most urgent first, and unplaced ones before all. Viewers give no `keys`."""
    rows = list(_waiting(incident, situation))
    rows.sort(
        key=lambda r: (
            bool(r[0].position),
            _RANK.get(r[0].urgency, len(_RANK)),
            r[0].since,
            r[0].id,
        )
    )
    listed = rows[:_MOST_LISTED]
    for row, reports in listed if keys is not None else ():
        row.details = details_of(state, reports, keys or ())
        row.is_erased = not row.details and bool(getattr(reports[0].event, "sealed_details", None))
    if state.plan:
        _add_help([row for row, _ in listed], state.plan)
    unplaced = [row for row, _ in rows if row.position is None]
    return {
        "calls": [row for row, _ in listed],
        "total": len(rows),
        "unplaced": {"calls": len(unplaced), "people": sum(row.people for row in unplaced)},
    }


def _add_help(rows: list[OpenCall], plan: Plan) -> None:
    """Adds the first vehicle that is to come, and why any of the people get none."""
    by_stop = {(row.need, row.id): row for row in rows}
    for route in plan.routes:
        for stop in route.stops[1:]:
            row = by_stop.get((route.job, stop.at))
            if row and (row.arrive is None or stop.arrive < row.arrive):
                row.vehicle, row.arrive = route.vehicle, stop.arrive
    for unserved in plan.unserved:
        if row := by_stop.get((unserved.need, unserved.place)):
            row.unserved = unserved.detail


class CallRoutes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._answers: dict[tuple[str, bool], tuple[object, bytes]] = {}

    @requires(Permission.READ)
    async def queue(self, request: web.Request) -> web.Response:
        """For the console: the open calls. Only an operator gets their private details."""
        name, is_operator = (
            known_incident(request, self._service.incidents),
            may_read_details(request),
        )
        keys = await self._service.calls.keys.for_reading(name) if is_operator else None
        if (plan := self._service.plan(name)) is None:
            raise ReliefError(f"this worker has no plan for {name}")
        engine = self._service.runners[name].engine
        state = engine.state
        basis = plan.version, keys, [state.last_position.get(kind) for kind in _CHANGED_BY]
        made_from, body = self._answers.get((name, is_operator), (None, b""))
        if made_from != basis:
            body = to_json(queue_of(self._service.incidents[name], state, engine.situation(), keys))
            self._answers[name, is_operator] = basis, body
        return web.Response(body=body, content_type="application/json")

    @requires(Permission.READ)
    async def find_address(self, request: web.Request) -> web.Response:
        """For the console: where an address may be. It is a POST, since proxies log queries."""
        name, fields = known_incident(request, self._service.incidents), await read_json(request)
        if not (isinstance(fields, dict) and isinstance(address := fields.get("address"), str)):
            raise BadInputError("address is missing")
        (match,) = await self._service.calls.find(name, [address[:_LONGEST_ADDRESS]])
        candidates = [candidate._asdict() for candidate in match.candidates]
        return web.json_response({"candidates": candidates, "is_sure": match.is_sure})
