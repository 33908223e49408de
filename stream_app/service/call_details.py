"""Reads the private details of calls, for operators and for the crew that is sent to them."""

from collections.abc import Iterable, Mapping, Sequence

from schemas.directions import CallDetails, DirectedRoute
from schemas.events import Call, Casualty, Demand
from stream_app.intake.private import plain_details, unsealed
from stream_app.service.service import Service
from stream_app.state.calls import sort_calls
from stream_app.state.fold import Report, State
from stream_app.state.requests import stop_id

Details = dict[str, str]
"""Any of `address`, `contact` and `note`."""


def details_of(state: State, reports: Iterable[Report], keys: Sequence[bytes]) -> list[Details]:
    """One item for each call that has readable details. An update keeps those that it omits."""
    found = []
    for report in reports:
        is_request = isinstance(call := report.event, Demand | Casualty) and call.is_request
        events = state.history_of(report) if is_request else [call]
        opened = (plain_details(unsealed(event, keys)) for event in events)
        found.append({name: text for details in opened for name, text in details.items()})
    return list(filter(None, found))


async def details_of_stops(service: Service, name: str, vehicle: str) -> dict[str, list[Details]]:
    """The details of the calls on a vehicle's present route, by the `at` of their stops.

    A stop has several if duplicates were merged. The caller must check who is asking.
    """
    keys = await service.calls.keys.for_reading(name)
    if (plan := service.plan(name)) is None:
        return {}
    incident, state = service.incidents[name], service.runners[name].engine.state
    routes = [route for route in plan.routes if route.vehicle == vehicle]
    stops = {(route.job, stop.at) for route in routes for stop in route.stops[1:]}
    found = {}
    for kind in "demand", "casualty":
        reports = [report for report in state.standing.values() if report.event.type == kind]
        calls = sort_calls(incident, reports, state.standing)
        for report in calls.placed:
            call = report.event
            assert isinstance(call, Demand | Casualty)
            if (_job_for(call), at := stop_id(incident, call)) in stops:
                found[at] = details_of(state, [report, *calls.merged.get(at, ())], keys)
    return {at: details for at, details in found.items() if details}


def with_details(route: DirectedRoute, details: Mapping[str, list[Details]]) -> DirectedRoute:
    calls = {at: tuple(CallDetails(**call) for call in found) for at, found in details.items()}
    stops = (stop.model_copy(update={"calls": calls.get(stop.at)}) for stop in route.stops)
    return route.model_copy(update={"stops": tuple(stops)})


def _job_for(call: Call) -> str:
    return call.need if isinstance(call, Demand) else "evacuation"
